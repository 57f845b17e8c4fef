"""Where samples come from when there is no device: files and the simulator."""

from importlib import import_module
from typing import TYPE_CHECKING

from plethflow.recordings.finding import find_recordings
from plethflow.recordings.listing import overview
from plethflow.recordings.reader import read
from plethflow.recordings.recording import Recording

if TYPE_CHECKING:
    from plethflow.recordings.lines import LineDecoder as LineDecoder
    from plethflow.recordings.simulator import Simulation, simulate

__all__ = ["Recording", "Simulation", "find_recordings", "overview", "read", "simulate"]


def __getattr__(name: str) -> object:
    # The simulator needs SciPy, which a program that only passes samples on should not wait for.
    if name in ("Simulation", "simulate"):
        return getattr(import_module("plethflow.recordings.simulator"), name)
    if name == "LineDecoder":  # for the commands; it is not public
        return import_module("plethflow.recordings.lines").LineDecoder
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
