"""From the lines of a growing text to its samples, once its first lines have shown the layout."""

import numpy as np

from plethflow.arrays import Floats
from plethflow.recordings.channels import names
from plethflow.recordings.channels.choice import choose
from plethflow.recordings.options import Options
from plethflow.recordings.spo2 import in_per_cent
from plethflow.recordings.text.cells import filled_width, kind_of_cell, split
from plethflow.recordings.text.numerals import to_numbers
from plethflow.recordings.text.reshaping import Reshaping
from plethflow.recordings.text.schema import infer_schema


class RowParser:
    """How to read the rows, as `read` would choose from these first lines."""

    def __init__(self, head: list[str], column: str | None) -> None:
        text = "\n".join(head) + "\n"
        options = Options(None, () if column is None else (column,), True, lambda _: None)
        self._reshaping = Reshaping.of(text)
        self.schema = infer_schema(self._reshaping.apply(text), self._reshaping.labels, options)
        layout = self.schema.layout
        (self._chosen,), self.note = choose(layout.names, self.schema.candidates, options)
        named = (at for at, name in enumerate(layout.names) if at != self._chosen and names.is_spo2(name))
        self.spo2_column = next((at for at in named if not names.is_optical(layout.names[at])), None)
        last = max((at for at, kind in enumerate(layout.kinds) if kind == "number"), default=0)
        self._whole = range(max(last, self._chosen) + 1, len(layout.names) + 1)

    def rows(self, lines: list[str]) -> list[list[str]]:
        """A line of words is no row."""
        rows = (split(self._reshaping.apply(line), self.schema.layout.separator) for line in lines)
        return [row for row in rows if _is_sample(row)]

    def cells(self, rows: list[list[str]], column: int) -> list[str]:
        """Empty for a row that is garbled."""
        return [row[column] if filled_width(row) in self._whole and column < len(row) else "" for row in rows]

    def values(self, rows: list[list[str]]) -> Floats:
        return to_numbers(self.cells(rows, self._chosen), self.schema.marks.get(self._chosen, "."))

    def spo2(self, rows: list[list[str]]) -> Floats | None:
        if self.spo2_column is None:
            return None
        numbers = to_numbers(self.cells(rows, self.spo2_column), self.schema.marks.get(self.spo2_column, "."))
        readings = in_per_cent(numbers)
        return np.full(len(rows), np.nan) if readings is None else readings


def _is_sample(row: list[str]) -> bool:
    if any(kind_of_cell(cell) != "text" for cell in row):
        return True
    text = "".join(row)
    return sum(map(str.isdigit, text)) > sum(map(str.isalpha, text))
