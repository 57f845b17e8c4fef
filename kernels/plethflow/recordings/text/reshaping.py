"""Text that is a table in all but form, and the rewriting that makes it a plain one."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from plethflow.recordings.text.cells import likeliest_separator
from plethflow.recordings.text.layout import sample_lines
from plethflow.recordings.text.rows import blocks
from plethflow.recordings.text.split_decimals import find_split_decimals

Rewrite = tuple[re.Pattern[str], str]

WORD = r"[^\W\d][\w/%*]{0,30}"
LABEL = re.compile(
    rf">?\b(?![AP]M )({WORD}(?: {WORD}){{0,2}}(?: ?[(\[][^\s)\]]{{1,12}}[)\]])?)"  # up to three words, and a unit
    r" *[=:][ \t\xa0]*(?=[-+.\d]|(?i:nan|inf)\b)"
)
UNIT = re.compile(r"(?<=\d) ?(%|bpm\b)", re.I)
ARROW = " -> "  # the Arduino serial monitor puts it after its own time stamp
DOTTED = re.compile(r"(?<![\d.])(\d\d?)\.([0-5]\d)\.([0-5]\d)(?!\d)")
MOST_LINES = 0.8  # a log has the odd line of another kind


@dataclass(frozen=True, slots=True)
class Reshaping:
    """`labels` are the names that stood before the values, as in `red=97521, ir=119881`."""

    labels: list[str]
    rewrites: list[Rewrite]
    notes: list[str]

    @classmethod
    def of(cls, text: str) -> "Reshaping":
        head, spread = sample_lines(text)
        lines = [line[:4000] for line in head + spread if line.strip()]
        labels, rewrites = _find_labels(lines[len(lines) // 3 :: len(lines) // 100 + 1])
        rewrites += _find_dotted_clock(lines)
        if labels or not (joining := find_split_decimals([_rewrite(line, rewrites) for line in lines])):
            return cls(labels, rewrites, [])
        notes = ["Decimal commas had split numbers in two, which were joined again."]
        return cls(labels, [*rewrites, joining], notes if any(map(joining[0].match, lines)) else [])

    def apply(self, text: str) -> str:
        """Every line keeps its number."""
        return "".join(_rewrite(block, self.rewrites) for block in blocks(text)) if self.rewrites else text


def row_to_column(text: str) -> str:
    """Samples written along a single line, as a column."""
    if text.find("\n") < len(text) - 1:
        return text
    separator = next((each for each in ";\t, " if text.count(each) > 20), "\n")
    return text.strip("[]\n ").replace(separator, "\n") + "\n"


def _rewrite(text: str, rewrites: list[Rewrite]) -> str:
    for pattern, replacement in rewrites:
        text = pattern.sub(replacement, text)
    return text


def _find_labels(lines: list[str]) -> tuple[list[str], list[Rewrite]]:
    """A serial log's labels, and what takes them and its arrows out."""
    found = Counter(tuple(LABEL.findall(line)) if "=" in line or ":" in line else () for line in lines)
    labels = next((list(each) for each, times in found.items() if times > MOST_LINES * len(lines)), [])
    rewrites = [(LABEL, ""), (UNIT, "")] if labels else []
    arrowed = [line.partition(ARROW)[2] for line in lines if ARROW in line]
    if len(arrowed) <= MOST_LINES * len(lines):
        return labels, rewrites
    separator = likeliest_separator(_rewrite(arrowed[len(arrowed) // 2], rewrites))
    return labels and ["", *labels], [*rewrites, (re.compile(ARROW), separator)]


def _find_dotted_clock(lines: list[str]) -> list[Rewrite]:
    """09.30.05 is a clock if its last field changes the most, or if it can be no date. A date may stand beside it."""
    found = [each for line in lines if (each := DOTTED.findall(line))]
    for place in range(2):
        fields = [each[place] for each in found if len(each) > place]
        if len(fields) <= len(lines) / 2:
            break
        first, second, last = (sum(a != b for a, b in pairwise(field)) for field in zip(*fields, strict=True))
        dates = all(int(day) and 1 <= int(month) <= 12 for day, month, _ in fields)
        if last > max(first, second) or not (dates or first or second):
            date = r".*?\d\.\d\d\.\d\d\b" * place
            return [(re.compile(rf"^({date}.*?){DOTTED.pattern}", re.M), r"\1\2:\3:\4")]
    return []
