"""Five published methods for whole records. Each takes `values` and `sample_rate`, and raises InputError to refuse."""

import numpy as np

from plethflow.methods.denoise import Denoised, projective_filter
from plethflow.methods.figures import plot
from plethflow.methods.fraction import FractionCurve, singular_value_fraction
from plethflow.methods.motion import MotionRemoval, remove_motion
from plethflow.methods.oscillators import Oscillator, OscillatorDecomposition, decompose_oscillators
from plethflow.methods.portrait import Portrait, phase_portrait
from plethflow.methods.ssa import IteratedSSA, StageResult, iterated_ssa
from plethflow.methods.ssa_stages import Stage

__all__ = [
    "Denoised",
    "FractionCurve",
    "IteratedSSA",
    "MotionRemoval",
    "Oscillator",
    "OscillatorDecomposition",
    "Portrait",
    "Stage",
    "StageResult",
    "compile_kernels",
    "decompose_oscillators",
    "iterated_ssa",
    "phase_portrait",
    "plot",
    "projective_filter",
    "remove_motion",
    "singular_value_fraction",
]


def compile_kernels() -> None:
    """Compile the methods' kernels, or load them from the cache, so that no later call has to."""
    values = np.sin(np.arange(40.0))
    decompose_oscillators(values, 1, count=1)
    projective_filter(values, 1, neighbourhoods="nearest")
    iterated_ssa(values, 1)
