"""Signals as an EDF+ file, a piece at a time, so that a recording of any length takes little memory.

EDF has no missing value, so the lowest digital value is kept for it, and each signal's prefiltering field says so.
Other programs show that as -1 for a measure, and just under the least sample for a waveform, so annotations name such
stretches. The last data record is filled up with it, after the annotation "Recording ends". Our own reader undoes both.

edfio, which reads EDF for us, does not stream, and fails to write long recordings at most rates that are not whole.
"""

from plethflow_service.exports.edf.annotations import Blanks, Event
from plethflow_service.exports.edf.writer import edf_pieces

__all__ = ["Blanks", "Event", "edf_pieces"]
