"""Delimited text that is still being written, as by a serial logger."""

import re

import numpy as np

from plethflow.arrays import Floats
from plethflow.recordings import names
from plethflow.recordings.decoding import decode
from plethflow.recordings.layout import filled_width, kind_of, split
from plethflow.recordings.numerals import to_numbers
from plethflow.recordings.recording import Request
from plethflow.recordings.reshaping import SerialForm
from plethflow.recordings.survey import survey


class LineReader:
    """Chooses the column from the first lines, as `read` would. From then on, each row is one sample."""

    def __init__(self, head: bytes, column: str | None) -> None:
        request = Request(None, () if column is None else (column,), True, lambda _: None)
        text = decode(head, [])
        self._form = SerialForm.of(text)
        found = survey(self._form.strip(text), self._form.labels, request)
        (self._column,), self.note = names.choose(found.layout.names, found.candidates, request)
        self._layout, self._mark = found.layout, found.marks.get(self._column, ".")
        self.first = self._convert(text.split("\n")[len(found.layout.preamble) :])

    def read(self, lines: bytes) -> Floats:
        """The samples in whole lines. A garbled row is a missing sample, and a line of words is skipped."""
        return self._convert(re.split("[\r\n]", lines.decode(errors="replace")))

    def _convert(self, lines: list[str]) -> Floats:
        rows = [split(self._form.strip(line), self._layout.separator) for line in lines if line.strip()]
        rows = [row for row in rows if any(kind_of(cell) != "text" for cell in row) or _is_garbled(row)]
        last = max(at for at, kind in enumerate(self._layout.kinds) if kind == "number" or at == self._column)
        whole = range(last + 1, len(self._layout.names) + 1)
        cells = [row[self._column] if filled_width(row) in whole else "" for row in rows]
        return to_numbers(cells, self._mark) if cells else np.empty(0)


def _is_garbled(row: list[str]) -> bool:
    text = "".join(row)
    return sum(map(str.isdigit, text)) > sum(map(str.isalpha, text))
