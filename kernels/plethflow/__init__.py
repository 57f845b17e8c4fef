"""Separate a pulse oximeter's waveform into pulse and respiration, live or from a recording.

The public names are those listed here, in `plethflow.methods` and in `plethflow.recordings`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from plethflow.errors import InputError
from plethflow.live.result import Result, Vitals
from plethflow.live.settings import Settings
from plethflow.summary.overview import Summary
from plethflow.summary.windows import Window

if TYPE_CHECKING:
    from plethflow.live.separator import Separator, separate

__all__ = ["InputError", "Result", "Separator", "Settings", "Summary", "Vitals", "Window", "separate"]


def __getattr__(name: str) -> object:
    # Numba takes a second to import, which a program that only passes samples on should not pay.
    if name in ("Separator", "separate"):
        globals()[name] = getattr(import_module("plethflow.live.separator"), name)
        return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
