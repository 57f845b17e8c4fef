"""What the name of a column or channel says of the signal in it."""

import re
from collections.abc import Sequence
from typing import Literal

from plethflow.recordings.channels.words import any_of, has_word

# What a channel is taken for. Only a "lead" or a "rate" with a pulse in its numbers can be the pleth.
ChannelKind = Literal["pleth", "pulse", "unknown", "lead", "rate", "other"]


PLETH_ITSELF = any_of(r"\w*plet(h|ism|ys)\w*|\w*ppg\w*|bvp|фпг|blood volume")
PLETH = any_of(rf"{PLETH_ITSELF.pattern}|(pulse?|spo 2) ?(wave\w*|kurve|welle)")
PULSE = any_of(r"pulse?|cardiac|finger|(pulse?)?ox(im\w*)?")
RAW = any_of("raw")
PROCESSED = any_of(r"filt\w*|smooth\w*|clean\w*|avg|average\w*|mean|norm\w*|scaled|detrend\w*|deriv\w*")
# Infrared has the larger pulse and depends less on saturation than red.
COLOURS = [any_of(r"ir|infra ?red|infrarot"), any_of("green"), any_of("red|rot")]
RATES = any_of(r"hr|pr|rr|bpm|rate|s[pa] ?o 2|sat\w*|oxygen|pi|pvi|ibi|heart ?rate|\w*frequenz")
SPO2 = any_of(
    r"s[pa] ?[o0] 2|o 2 ?sat\w*|sat ?o 2|osat|^sats?$|^(oxygen )?saturation|blood oxygen|^oxygen|\w*sättigung"
)
ABOUT_SPO2 = any_of(
    r"wave\w*|status|state|quality|sqi|valid\w*|conf\w*|flags?|alarm\w*|limit|low|high|events?|time\w*"
    r"|hr|pr|rate|bpm|pi|perf\w*|ir|red|raw"
)
OTHER_SIGNALS = any_of(
    r"resp\w*|breath\w*|atm\w*|(et)?co 2|e[ckemo]g|abp|art|cvp|pap|i{1,3}|av[rlf]|mlii|acc\w*|gyr\w*|temp|temperature"
    r"|eda|gsr|\w*flow|thor\w*|abd\w*|pressure|ambient|battery"
    r"|quality|sqi|status|flags?|valid|peaks?|events?|marker|label|gain|id"
)
# These count only where the name has no word for the pleth, as "PPG chest" has.
FURTHER_SIGNALS = any_of(
    r"mcl|ml|lead|[ni]*bp|icp|[ulr]ap|awp|paw|rsp|chest|belt|nasal|snor\w*|sound|mic|audio|position|xyz|mag\w*|scl|scr"
    r"|[ag] ?[xyz]|trig\w*|length|packet|version|reliability|checksum|crc|rssi|n?seq|annotations?"
)
LEAD = re.compile(r"(v\d?|d[123]|c[cms]\d)$|.*[(\[]\s*[mµμu]v\s*[)\]]", re.I)  # or R's V1, or an amplifier's output
ELECTRODE_UNITS = re.compile(r"[mµμu]v(olts?)?|m(illi|icro)volts?", re.I)
RATE_UNITS = re.compile(r"%|bpm|rpm|(1|beats|breaths) ?/min|/min", re.I)
OTHER_UNITS = re.compile(
    r"mm ?hg|cm ?h2o|[hk]?pa|mbar|(°|deg\w*) ?[cf]?|celsius|[µμu]s|microsiemens|[µμu]?mho|k?ohms?|m?g|m/s\^?[2²]"
    r"|m?l(/(s|sec|min))?|db",
    re.I,
)


def is_processed(name: str) -> bool:
    """By a word such as "filtered", or by a sum such as PPG/7."""
    return has_word(name, PROCESSED) or bool(re.search(r"[/*] ?\d", name))


def is_optical(name: str) -> bool:
    return any(has_word(name, pattern) for pattern in (PLETH, *COLOURS))


def is_spo2(name: str) -> bool:
    return has_word(name, SPO2) and not has_word(name, ABOUT_SPO2)


def is_rate(names: Sequence[str], index: int) -> bool:
    name = names[index]
    if has_word(name, PLETH):  # monitors call the probe SpO2, and name its waveform after it
        return has_word(re.sub(r"(?i)spo2", "", name), RATES)
    # A column named just "pulse" may be a waveform, but beside a saturation it is the pulse rate.
    return any(has_word(each, RATES) for each in (names if name.casefold() in ("pulse", "puls") else [name]))


def kind_of_channel(names: Sequence[str], index: int, unit: str = "") -> ChannelKind:
    """By its name, and failing that by its unit, which a table puts in brackets after the name."""
    name = names[index]
    if has_word(name, OTHER_SIGNALS):
        return "other"
    if is_optical(name) and not is_rate(names, index):
        return "pleth"
    any_unit = unit.strip() or "".join(re.findall(r"[(\[]([^)\]]*)[)\]]$", name)).strip()
    if has_word(name, FURTHER_SIGNALS) or OTHER_UNITS.fullmatch(any_unit):
        return "other"
    if is_rate(names, index) or RATE_UNITS.fullmatch(any_unit):
        return "rate"
    if has_word(name, PULSE):
        return "pulse"
    return "other" if ELECTRODE_UNITS.fullmatch(unit.strip()) else "lead" if LEAD.match(name) else "unknown"


def descriptive_part(path: Sequence[str]) -> str:
    """Of a nested name such as data/ppg/v, the innermost part that says what the channel is."""
    descriptive = (part for part in reversed(path) if kind_of_channel([part], 0) not in ("unknown", "lead"))
    return next(descriptive, path[-1] if path else "")


def is_signal(name: str) -> bool:
    return is_optical(name) or has_word(name, RATES) or has_word(name, OTHER_SIGNALS)
