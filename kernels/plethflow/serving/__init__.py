"""What the service needs of the kernels beyond their public names. It is not public, and does not import Numba."""

from plethflow.live.result import SIGNALS
from plethflow.live.settings import LAG_RANGE, SAMPLE_RATE_RANGE, Method
from plethflow.serving.backlog import BRIEF_SIGNALS, Backlog, make_brief
from plethflow.serving.compiling import is_prepared, prepare, watching_compiler
from plethflow.serving.packing import pack_signals, packed_size, unpack_result

__all__ = [
    "BRIEF_SIGNALS",
    "LAG_RANGE",
    "SAMPLE_RATE_RANGE",
    "SIGNALS",
    "Backlog",
    "Method",
    "is_prepared",
    "make_brief",
    "pack_signals",
    "packed_size",
    "prepare",
    "unpack_result",
    "watching_compiler",
]
