"""Separate a pulse oximeter's waveform into pulse and respiration, live or from a recording.

The public names are those listed here, in `plethflow.methods` and in `plethflow.recordings`.
"""

from plethflow.errors import InputError
from plethflow.live.result import Result, Vitals
from plethflow.live.separator import Separator, separate
from plethflow.live.settings import Settings

__all__ = ["InputError", "Result", "Separator", "Settings", "Vitals", "separate"]
