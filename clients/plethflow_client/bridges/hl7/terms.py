"""What an OBX holds, by the code and the name in its OBX-3."""

import re
from enum import Enum, auto
from functools import lru_cache


class Term(Enum):
    CHOSEN_PLETH = auto()
    PLETH = auto()
    LIKELY_PLETH = auto()
    OTHER_WAVE = auto()
    SPO2 = auto()
    PULSE_RATE = auto()
    SAMPLE_RATE = auto()
    SAMPLE_PERIOD = auto()
    NO_SAMPLE = auto()  # a value that stands for none


PLETHS = (Term.CHOSEN_PLETH, Term.PLETH, Term.LIKELY_PLETH)  # the surest first
WAVES = (*PLETHS, Term.OTHER_WAVE)
ATTRIBUTES = (Term.SAMPLE_RATE, Term.SAMPLE_PERIOD, Term.NO_SAMPLE)
ARRAYS = ("NA", "MA", "ED")  # in OBX-2: the types that waves come in

# IEEE 11073-10101. Senders get either the number or the name wrong at times, so the name decides if it is there.
_STANDARD = {
    Term.PLETH: "150452 MDC_PULS_OXIM_PLETH",
    Term.SPO2: "150456 MDC_PULS_OXIM_SAT_O2",
    Term.PULSE_RATE: "149530 MDC_PULS_OXIM_PULS_RATE",
    Term.SAMPLE_RATE: "68320 MDC_ATTR_SAMP_RATE MDC_ATTR_SAMPLE_RATE",
    Term.SAMPLE_PERIOD: "67981 MDC_ATTR_TIME_PD_SAMP",
    Term.NO_SAMPLE: "196660 262196 MDC_EVT_INOP 197376 MDC_EVT_DATA_INVALID 197378 MDC_EVT_DATA_MISSING",
}
_BY_WORD = {word: term for term, words in _STANDARD.items() for word in words.split()}
# Senders' own names, in lower case and with no punctuation.
_LIKELY_PLETH = re.compile(r"(spo2|ppg|(photo)?pleth(ysmogra(m|ph|phy))?){1,2}(wav|wave|waveform)?")
_NUMBERS = {"spo2": Term.SPO2, "plethspo2": Term.SPO2, "plethhr": Term.PULSE_RATE, "spo2pr": Term.PULSE_RATE}


@lru_cache(maxsize=4096)
def term_of(kind: str, code: str, name: str, chosen: tuple[str, ...]) -> Term | None:
    """`kind` is OBX-2, and `chosen` are the codes or names that the user calls a pleth."""
    name = name.partition("@")[0]  # Vital Recorder writes DEVICE/TRACK@RATE
    words = {code.lower(), name.lower(), name.rpartition("/")[2].lower()} - {""}
    if kind in ARRAYS and {*words, f"{code}^{name}".lower()} & {each.partition("@")[0].lower() for each in chosen}:
        return Term.CHOSEN_PLETH
    is_standard = name.startswith("MDC_")
    term = _BY_WORD.get(name if is_standard else code)
    plain = [] if is_standard else sorted(re.sub("[^a-z0-9]", "", word) for word in words)
    if kind not in ARRAYS or term == Term.PLETH:
        return term or next(filter(None, map(_NUMBERS.get, plain)), None)
    if term in ATTRIBUTES:
        return term
    return Term.LIKELY_PLETH if any(map(_LIKELY_PLETH.fullmatch, plain)) else Term.OTHER_WAVE
