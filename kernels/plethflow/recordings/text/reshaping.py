"""Text that is a table in all but form."""

import re
from dataclasses import dataclass

LABEL = re.compile(r"\b([A-Za-z]\w{0,30}) ?[=:] ?(?=-?\d)")
ARROW = " -> "  # the Arduino serial monitor puts it after its own time stamp


@dataclass(frozen=True, slots=True)
class SerialLogFormat:
    """The names before the values, as in `red=97521, ir=119881`, and the separator that stands in for an arrow."""

    labels: list[str]
    arrow: str | None

    @classmethod
    def of(cls, text: str) -> "SerialLogFormat":
        middle = len(text) // 2
        lines = text[max(0, middle - 2000) : middle + 2000].split("\n")[1:-1] or [""]
        example = lines[len(lines) // 2]
        labels = LABEL.findall(example)
        if sum(LABEL.findall(line) == labels for line in lines) <= 0.8 * len(lines):
            labels = []
        if sum(ARROW in line for line in lines) <= 0.8 * len(lines):
            return cls(labels, None)
        separator = next((each for each in "\t;," if each in example.partition(ARROW)[2]), " ")
        return cls(labels and ["", *labels], separator)

    def strip(self, text: str) -> str:
        text = LABEL.sub("", text) if self.labels else text
        return text.replace(ARROW, self.arrow) if self.arrow else text


def row_to_column(text: str) -> str:
    """Samples written along a single line, as a column."""
    if text.find("\n") < len(text) - 1:
        return text
    separator = next((each for each in ";\t, " if text.count(each) > 20), "\n")
    return text.strip("[]\n ").replace(separator, "\n") + "\n"
