"""Where samples come from when there is no device: files and the simulator."""

from importlib import import_module
from typing import TYPE_CHECKING

from plethflow.recordings.recording import Recording

if TYPE_CHECKING:
    from plethflow.recordings.allowance import memory_for_reading as memory_for_reading
    from plethflow.recordings.discovery import find_recordings
    from plethflow.recordings.listing import overview
    from plethflow.recordings.reader import read
    from plethflow.recordings.simulator import PATIENTS as PATIENTS
    from plethflow.recordings.simulator import Simulation, simulate
    from plethflow.recordings.streaming.decoder import LineDecoder as LineDecoder

__all__ = ["Recording", "Simulation", "find_recordings", "overview", "read", "simulate"]

# A program that only passes samples on should wait neither for the formats nor for SciPy.
_HOMES = {
    "find_recordings": "discovery",
    "overview": "listing",
    "read": "reader",
    "Simulation": "simulator",
    "simulate": "simulator",
    # For the commands and the server; these are not public.
    "LineDecoder": "streaming.decoder",
    "memory_for_reading": "allowance",
    "PATIENTS": "simulator",
}


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
