"""The words in a name, in any letter case and however they are joined."""

import re
import unicodedata


def any_of(alternatives: str) -> re.Pattern[str]:
    return re.compile(rf"\b({alternatives})\b")


def words_of(name: str) -> str:
    """ppgRed_2 becomes "ppg red 2"."""
    return _spaced(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))


def has_word(name: str, pattern: re.Pattern[str]) -> bool:
    """A capital may begin a word, as in ppgRed, or be part of one, as in SpO2."""
    name = unicodedata.normalize("NFKC", name)
    return bool(pattern.search(_spaced(name)) or pattern.search(words_of(name)))


def _spaced(name: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+|\d+", name.casefold()))
