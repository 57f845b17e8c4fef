"""Delimited text that is still being written, as by a serial logger."""

import codecs
import itertools
import re
import time
from collections.abc import Callable, Iterator

from plethflow.arrays import Floats
from plethflow.errors import InputError
from plethflow.recordings.choice import choose
from plethflow.recordings.decoding import encoding_of
from plethflow.recordings.layout import filled_width, kind_of, split
from plethflow.recordings.numerals import to_numbers
from plethflow.recordings.recording import Request
from plethflow.recordings.reshaping import SerialForm
from plethflow.recordings.survey import survey

HEAD_SECONDS = 2.0  # of lines from which the column is chosen
LONGEST_LINE = 1 << 20


def read_lines(
    blocks: Iterator[bytes], sample_rate: float, column: str | None, tell: Callable[[str], None]
) -> Iterator[Floats]:
    """Samples as their lines come. The column is chosen from the first lines as `read` would, and `tell` says which.

    Each row is one sample. A garbled row is a missing sample, and a line of words is skipped.
    """
    batches = _whole_lines(blocks)
    head = _take_head(batches, sample_rate)
    text, request = "\n".join(head) + "\n", Request(None, () if column is None else (column,), True, lambda _: None)
    form = SerialForm.of(text)
    found = survey(form.strip(text), form.labels, request)
    layout = found.layout
    (chosen,), note = choose(layout.names, found.candidates, request)
    tell(note)
    last = max(at for at, kind in enumerate(layout.kinds) if kind == "number" or at == chosen)
    whole = range(last + 1, len(layout.names) + 1)
    for lines in itertools.chain([head[len(layout.preamble) :]], batches):
        rows = filter(_is_sample, (split(form.strip(line), layout.separator) for line in lines))
        if cells := [row[chosen] if filled_width(row) in whole else "" for row in rows]:
            yield to_numbers(cells, found.marks.get(chosen, "."))


def _whole_lines(blocks: Iterator[bytes]) -> Iterator[list[str]]:
    first, rest = next(blocks, b""), ""
    for text in codecs.iterdecode(itertools.chain([first], blocks), encoding_of(first[:512]), errors="replace"):
        *lines, rest = re.split("[\r\n]", rest + text)
        if len(rest) > LONGEST_LINE:
            raise InputError("the input has no line ends; it must be text with one sample in each line")
        yield [line for line in lines if line.strip()]
    yield [rest] if rest.strip() else []


def _take_head(batches: Iterator[list[str]], sample_rate: float) -> list[str]:
    head: list[str] = []
    began = None
    for lines in batches:
        head += lines
        began = began or (time.monotonic() if len(head) > 20 else None)  # a banner alone starts no clock
        if began and (len(head) > HEAD_SECONDS * sample_rate or time.monotonic() - began > HEAD_SECONDS):
            break
    return head


def _is_sample(row: list[str]) -> bool:
    if any(kind_of(cell) != "text" for cell in row):
        return True
    text = "".join(row)
    return sum(map(str.isdigit, text)) > sum(map(str.isalpha, text))
