"""What the notes and the refusals have in common."""

# Refusals reach the command line, Python and REST alike, so they give both spellings.
RATE_OPTION = "--sample-rate (sample_rate in Python and REST)"
COLUMN_OPTION = "--column (column in Python and REST)"

CUT_SHORT = "The file is cut short, and was read as far as it goes."


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quote(text: str, most: int = 40) -> str:
    """A file's own words, made short and safe to print."""
    return repr(text.strip()[:most])


def cause_of(refusal: Exception) -> str:
    """Its message without the mend, for a note."""
    return str(refusal).partition(";")[0]
