"""What the service needs of the kernels beyond their public names. It is not public, and does not import Numba."""

from plethflow.live.fields import AsChannel, VitalsField
from plethflow.live.result import MARK_ARRAYS, MARK_VALUES, MARKS, SIGNALS, VITALS_FIELDS, mark_columns, observe
from plethflow.live.settings import HISTORY_SECONDS, LAG_RANGE, SAMPLE_RATE_RANGE, Method
from plethflow.live.stored_settings import dump_settings, load_settings
from plethflow.serving.backlog import BRIEF_SIGNALS, Backlog
from plethflow.serving.compiling import cache_state, is_prepared, prepare, watching_compiler
from plethflow.serving.packing import pack_signals, packed_size, unpack_result
from plethflow.serving.results import WITHHELD, MarkArrays, marks_between, marks_from, marks_of, shifted, vitals_from
from plethflow.summary.observations import Observations, Stretch
from plethflow.summary.overview import CONTEXT, Judged, Spread, summarise
from plethflow.summary.series import runs, spreads

__all__ = [
    "BRIEF_SIGNALS",
    "CONTEXT",
    "HISTORY_SECONDS",
    "LAG_RANGE",
    "MARKS",
    "MARK_ARRAYS",
    "MARK_VALUES",
    "SAMPLE_RATE_RANGE",
    "SIGNALS",
    "VITALS_FIELDS",
    "WITHHELD",
    "AsChannel",
    "Backlog",
    "Judged",
    "MarkArrays",
    "Method",
    "Observations",
    "Spread",
    "Stretch",
    "VitalsField",
    "cache_state",
    "dump_settings",
    "is_prepared",
    "load_settings",
    "mark_columns",
    "marks_between",
    "marks_from",
    "marks_of",
    "observe",
    "pack_signals",
    "packed_size",
    "prepare",
    "runs",
    "shifted",
    "spreads",
    "summarise",
    "unpack_result",
    "vitals_from",
    "watching_compiler",
]
