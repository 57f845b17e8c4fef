"""What the name of a column says of time: that it is a clock or a count, and in what unit."""

import re

from plethflow.recordings.channels.words import any_of, has_word

TIME = any_of(
    r"time\w*|\w*stamp|^t|ts|elapsed|date\w*|clock|epoch|unix"
    r"|\w*zeit\w*|datum|temps|t[ie]+mpo|tijd|tid|hora|heure|czas|время"
)
COUNTER = any_of(r"index|idx|^[ni]$|nr|no|num\w*|samples?|seq\w*|count|counter|frame|packet|tick?s?|row|unnamed")
TICKS = any_of(r"\w*ticks?|tics?|cycles|jiffies")
SECONDS_IN = {
    any_of(r"ns|nanos\w*"): 1e-9,
    any_of(r"[uμ]s(ec)?|mi[ck]ros\w*"): 1e-6,
    any_of(r"ms(ecs?)?|millis\w*|мс"): 1e-3,
    any_of(r"s|se[ck]s?|se[ckg][ou]nd\w*"): 1.0,
    any_of(r"mins?|minute[sn]?"): 60.0,
    any_of(r"h|hours?"): 3600.0,
    any_of(r"days?"): 86400.0,
    any_of(r"months?"): 86400 * 365.25 / 12,
    any_of(r"years?|jahr"): 86400 * 365.25,
}


def time_unit(name: str) -> float | None:
    """The length in seconds of the unit that the name gives."""
    return next((seconds for pattern, seconds in SECONDS_IN.items() if has_word(name, pattern)), None)


def counts_ticks(name: str) -> bool:
    """Ticks may be of any length, so no unit is guessed for them."""
    return has_word(name, TICKS) and time_unit(name) is None


def is_time(name: str) -> bool:
    bare_unit = time_unit(name) is not None and len(re.findall(r"[^\W_]+", name)) == 1
    return bare_unit or has_word(name, TIME)
