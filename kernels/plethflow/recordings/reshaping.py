"""Text that is a table in all but form."""

import re

LABEL = re.compile(r"\b([A-Za-z]\w{0,30}) ?[=:] ?(?=-?\d)")
ARROW = " -> "  # the Arduino serial monitor puts it after its own time stamp


def make_table(text: str) -> tuple[str, list[str]]:
    """The text as plain rows, and the column names if each value had one before it, as in `red=97521, ir=119881`."""
    if text.find("\n") == len(text) - 1:
        separator = next((each for each in ";\t, " if text.count(each) > 20), "\n")
        return text.strip("[]\n ").replace(separator, "\n") + "\n", []
    middle = len(text) // 2
    lines = text[max(0, middle - 2000) : middle + 2000].split("\n")[1:-1]
    if not lines:
        return text, []
    example = lines[len(lines) // 2]
    labels = LABEL.findall(example)
    if labels and sum(LABEL.findall(line) == labels for line in lines) > 0.8 * len(lines):
        text = LABEL.sub("", text)
    else:
        labels = []
    if sum(ARROW in line for line in lines) > 0.8 * len(lines):
        text = text.replace(ARROW, next((each for each in "\t;," if each in example.partition(ARROW)[2]), " "))
        labels = labels and ["", *labels]
    return text, labels
