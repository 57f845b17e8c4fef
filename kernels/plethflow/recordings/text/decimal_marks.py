"""Which of point and comma is each column's decimal mark."""

import re
from itertools import islice

from plethflow.recordings.text.layout import Layout
from plethflow.recordings.text.numerals import find_decimal_mark


def find_marks(text: str, layout: Layout) -> tuple[dict[int, str], set[int]]:
    """Each numeric column's decimal mark: by its own cells, else by the other columns', else by custom.

    With them come the columns for which custom is a weak guide, as for 32,768 between tabs.
    """
    evident = {i: find_decimal_mark(layout.sample[i]) for i, kind in enumerate(layout.kinds) if kind == "number"}
    unsure = {",": "", ";": ".,"}.get(layout.separator, ",")
    doubtful = {index for index in evident if set(unsure) & set("".join(layout.sample[index]))}
    for index in sorted(doubtful):
        if not any(evident.values()):
            evident[index] = find_decimal_mark(layout.sample[index] + _unambiguous_cells(text, layout, index))
    shown = next(filter(None, evident.values()), None)

    def customary(index: int) -> str:
        cells = "".join(layout.sample[index])
        if "," in cells:
            return "." if layout.separator == "," else ","
        return "," if layout.separator == ";" and "." not in cells else "."

    return {index: mark or shown or customary(index) for index, mark in evident.items()}, set() if shown else doubtful


def _unambiguous_cells(text: str, layout: Layout, index: int) -> list[str]:
    """Some numbers from the whole of a column that do not have the shape of 32,768."""
    mark = re.escape(layout.separator)
    before = r" *[^ \n]++ " if layout.separator == " " else rf"[^{mark}\n]*+{mark}"
    cell = re.compile(rf'^(?:{before}){{{index}}}[ "+-]*+(?![1-9]\d{{0,2}}[.,]\d{{3}}(?![\d.,]))(\d[\d.,]*)', re.M)
    return [found[1] for found in islice(cell.finditer(text, sum(len(line) + 1 for line in layout.preamble)), 100)]
