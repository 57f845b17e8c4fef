"""Compiling what some settings need. Run as a program, it does the same backwards, to meet a process half-way."""

import sys
from functools import cache
from types import ModuleType

from plethflow.compiler.helper import helped_by
from plethflow.compiler.linking import link
from plethflow.live import step
from plethflow.live.breath import breathing
from plethflow.live.input import guard, intake
from plethflow.live.motion import movement
from plethflow.live.output import events, release, short_lag, tape, vitals
from plethflow.live.pulse import denoise, envelope, frequency, heartbeats, oscillators, rhythm, subspace
from plethflow.live.settings import Settings
from plethflow.live.ssa.breath import breathing as ssa_breathing
from plethflow.live.ssa.pulse import heart, projection

EVERYONES = (guard, intake, frequency, envelope, subspace, rhythm, release, short_lag, tape, vitals, events)
CHOSEN: dict[str, tuple[ModuleType, ...]] = {
    "kalman": (oscillators, *heartbeats.STAGES, *breathing.STAGES),
    "ssa": (projection, heart, ssa_breathing),
    "motion": (movement,),
    "denoise": (denoise,),
}


def _stages(choices: tuple[str, ...]) -> list[ModuleType]:
    return [*EVERYONES, *(module for choice in choices for module in CHOSEN[choice])]


@cache
def _compile(choices: tuple[str, ...]) -> None:
    with helped_by(__name__, *choices):
        link(*_stages(choices))
        step.advance()
        step.recall()


def compile_for(settings: Settings) -> None:
    """Or load from the cache. Sample rate and lag need no code of their own."""
    _compile((settings.method, *["motion"] * settings.motion, *["denoise"] * settings.denoise))


if __name__ == "__main__":
    step.advance()
    link(*reversed(_stages(tuple(sys.argv[1:]))))
