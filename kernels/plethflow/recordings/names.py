"""What the name of a column or channel says, and the choice among them."""

import re
import unicodedata
from collections.abc import Sequence

from plethflow.errors import InputError
from plethflow.live.settings import SAMPLE_RATE_RANGE
from plethflow.recordings.recording import COLUMN_OPTION, Request, quote


def _any_of(alternatives: str) -> re.Pattern[str]:
    return re.compile(rf"\b({alternatives})\b")


PLETH = _any_of(r"\w*plet(h|ism|ys)\w*|\w*ppg\w*|bvp|(pulse?|spo 2) ?(wave\w*|kurve|welle)|фпг")
# Infrared has the larger pulse and depends less on saturation than red.
COLOURS = [_any_of(r"ir|infra ?red|infrarot"), _any_of("green"), _any_of("red|rot")]
RATES = _any_of(r"hr|pr|rr|bpm|rate|s[pa] ?o 2|sat\w*|oxygen|pi|pvi|ibi|heart ?rate|\w*frequenz")
OTHER_SIGNALS = _any_of(
    r"resp\w*|breath\w*|atm\w*|(et)?co 2|e[ckemo]g|abp|art|cvp|pap|i{1,3}|av[rlf]|mlii|acc\w*|gyr\w*|temp|temperature"
    r"|eda|gsr|\w*flow|thor\w*|abd\w*|pressure|ambient|battery"
    r"|quality|sqi|status|flags?|valid|peaks?|events?|marker|label|gain|id"
)
TIME = _any_of(
    r"time\w*|\w*stamp|^ts?|elapsed|date\w*|clock|epoch|unix|\w*zeit\w*|datum|temps|t[ie]+mpo|tijd|tid|hora|heure|czas|время"
)
COUNTER = _any_of(r"index|idx|^[ni]$|nr|no|num\w*|samples?|seq\w*|count|counter|frame|packet|ticks?|row|unnamed")
SECONDS_IN = {
    _any_of(r"ns|nanos\w*"): 1e-9,
    _any_of(r"[uμ]s(ec)?|mi[ck]ros\w*"): 1e-6,
    _any_of(r"ms(ecs?)?|millis\w*|мс"): 1e-3,
    _any_of(r"s|se[ck]s?|se[ckg][ou]nd\w*"): 1.0,
    _any_of(r"mins?|minute[sn]?"): 60.0,
    _any_of(r"h|hours?"): 3600.0,
    _any_of(r"days?"): 86400.0,
    _any_of(r"months?"): 86400 * 365.25 / 12,
    _any_of(r"years?|jahr"): 86400 * 365.25,
}


def says(name: str, pattern: re.Pattern[str]) -> bool:
    """Whether the name has such a word, in any letter case and however its words are joined."""
    name = unicodedata.normalize("NFKC", name)
    spellings = (name, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return any(pattern.search(" ".join(re.findall(r"[^\W\d_]+|\d+", each.casefold()))) for each in spellings)


def time_unit(name: str) -> float | None:
    """The length in seconds of the unit that the name gives."""
    return next((seconds for pattern, seconds in SECONDS_IN.items() if says(name, pattern)), None)


def is_optical(name: str) -> bool:
    return any(says(name, pattern) for pattern in (PLETH, *COLOURS))


def is_rate(names: Sequence[str], index: int) -> bool:
    name = names[index]
    if says(name, PLETH):  # monitors call the probe SpO2, and name its waveform after it
        return says(re.sub(r"(?i)spo2", "", name), RATES)
    # A column named just "pulse" may be a waveform, but beside a saturation it is the pulse rate.
    return any(says(each, RATES) for each in (names if name.casefold() in ("pulse", "puls") else [name]))


def is_signal(name: str) -> bool:
    return is_optical(name) or says(name, RATES) or says(name, OTHER_SIGNALS)


def is_time(name: str) -> bool:
    bare_unit = time_unit(name) is not None and len(re.findall(r"[^\W_]+", name)) == 1
    return bare_unit or says(name, TIME)


def find(names: Sequence[str], wanted: str) -> int:
    """The column with this name, in any letter case and with or without its unit, or with this number from 1."""
    target = wanted.strip().casefold()
    bare = [re.sub(r"\s*[(\[].*", "", name).casefold() for name in names]
    for spellings, spelled in ((names, wanted), ([name.casefold() for name in names], target), (bare, target)):
        matches = [index for index, name in enumerate(spellings) if name == spelled]
        if len(matches) > 1:
            raise InputError(f"{quote(wanted)} could be {describe(names, *matches)}; give the column's number")
        if matches:
            return matches[0]
    if re.fullmatch(r"\d{1,6}", target) and 1 <= int(target) <= len(names):
        return int(target) - 1
    raise InputError(f"there is no column {quote(wanted)}; the file has {describe(names, *range(len(names)))}")


def describe(names: Sequence[str], *indices: int) -> str:
    shown = [f"{quote(names[i])} (column {i + 1})" if names[i] else f"column {i + 1}" for i in indices[:30]]
    return ", ".join(shown) + (" and more" if len(indices) > len(shown) else "")


def choose(names: Sequence[str], candidates: Sequence[int], request: Request) -> tuple[list[int], str]:
    """The columns to read, and a note that says why those."""
    if request.columns:
        chosen = [find(names, wanted) for wanted in request.columns]
        return chosen, f"Read {describe(names, *chosen)}, as asked."
    if not candidates:
        raise InputError(f"no column holds a signal: the file has {describe(names, *range(len(names)))}")
    likely = [i for i in candidates if not is_rate(names, i) and not says(names[i], OTHER_SIGNALS)]
    reason = "the only column that can be the signal"
    if named := [i for i in likely if says(names[i], PLETH)]:
        likely, reason = named, "its name says that it is the pleth"
    if len(likely) > 1 and (lit := next(filter(None, ([i for i in likely if says(names[i], c)] for c in COLOURS)), [])):
        likely, reason = lit, "infrared comes before green, and green before red"
    if not request.pleth and not named and not any(says(names[i], colour) for i in likely for colour in COLOURS):
        likely = list(candidates)
    if len(likely) == 1:
        others = [i for i in candidates if i not in likely]
        passed_over = f" Not read: {describe(names, *others)}." if others else ""
        return likely, f"Read {describe(names, *likely)}: {reason}.{passed_over}"
    if likely:
        raise InputError(f"the signal could be any of {describe(names, *likely)}; pick one with {COLUMN_OPTION}")
    finding = "no column is named as a pleth waveform"
    if any(is_rate(names, index) for index in candidates):
        finding = "by its names the file holds rates, not a waveform"
    raise InputError(
        f"{finding}: it has {describe(names, *candidates)}; if one of them is the pleth, pick it with {COLUMN_OPTION}"
    )


def refuse_slow(sample_rate: float, what: str) -> None:
    """Refuse a monitor's numerics, and any other signal that is too slow to be a usable pleth."""
    least = SAMPLE_RATE_RANGE[0]
    if sample_rate < least:
        finding = "is too slow a waveform" if sample_rate > 4 else "holds rates, not a waveform"
        raise InputError(
            f"the file {finding}: {what} at {sample_rate:.4g} Hz. The pleth waveform is needed, sampled at "
            f"{least:g} Hz or more; look for a waveform or raw export on the device"
        )
