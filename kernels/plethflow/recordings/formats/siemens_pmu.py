"""The physiological logs of Siemens MR scanners (.puls): a run of numbers with markers among them, then a footer."""

import re

import numpy as np

from plethflow.recordings.contents import Channel, Contents, Signal
from plethflow.recordings.source import Source
from plethflow.recordings.time.start import from_midnight
from plethflow.recordings.time.units import SCANNER_RATES

NAME = "Siemens PMU log"
OPENING = re.compile(r"\s*(?:\d[\s,;]+){2,3}\d{1,3}[\s,;]+\d{1,3}[\s,;]+")  # how the scanner was triggered
MESSAGE = re.compile(r"\b5002\b.*?(\b6002\b|$)", re.S)
END = re.compile(r"\b5003\b")
SWELLING = 30  # from the text to a list of its words
LARGEST_SAMPLE = 4095  # anything above is a marker, such as 5000 for a trigger, and takes no time


def recognises(source: Source) -> bool:
    head = source.head_text
    if not OPENING.match(head):
        return False
    ending = source.content[-4000:].replace(b"\0", b"")
    return b"LogStart" in ending or bool(re.match(r"\s*1\W2\W40\W280\W", head) or re.search(r"5002\W+LOG", head, re.I))


def read(source: Source) -> Contents:
    notes: list[str] = []
    source.options.allowance.check(SWELLING * len(source.content))
    text = OPENING.sub("", source.text(notes), count=1)
    messages = " ".join(match[0] for match in MESSAGE.finditer(text))
    body, *footer = END.split(MESSAGE.sub(" ", text), maxsplit=1)
    numbers = np.array(re.sub("[,;]", " ", body).split(), dtype=np.float64)
    values = numbers[numbers <= LARGEST_SAMPLE]
    if len(values) < len(numbers):
        notes.append(f"Left out the scanner's {len(numbers) - len(values):,} markers among the samples.")
    logged = {name: int(ms) for name, ms in re.findall(r"Log(St\w+?)Time\W+(\d+)", "".join(footer))}
    begun, ended = (logged.get(f"{end}MDH", logged.get(f"{end}MPCU")) for end in ("Start", "Stop"))
    rate, origin = None, "the log is cut short before its times"
    if stated := re.search(r"SAMPLES_PER_SECOND\W+(\d+)", messages):
        rate, origin = float(stated[1]), "from the header"
    elif begun is not None and ended is not None and begun != ended:
        measured = len(values) / ((ended - begun) % 86_400_000 / 1000)
        rate = next((float(each) for each in SCANNER_RATES if abs(measured / each - 1) < 0.08), None)
        origin = "from the count of samples and the logged times"
        if rate is None:
            origin = f"the log's samples and times come to {measured:.4g} Hz, which no scanner uses"
    start = None if begun is None else from_midnight(begun / 1000)
    signal = Signal(values, rate, origin, start, tuple(notes))
    return Contents(NAME, [Channel(_signal_name(source, messages), lambda: signal, sample_rate=rate)])


def _signal_name(source: Source, messages: str) -> str:
    """The scanner logs breathing and the ECG in the same form."""
    if named := re.search(r"(?:LOGVERSION_|Logging )([A-Z]+)", messages):
        return named[1]
    if source.name.suffix.lower() in (".puls", ".resp", ".ecg", ".ext"):
        return source.name.suffix[1:].upper()
    opening = re.findall(r"\d+", source.head_text[:40])
    return "ECG" if opening[1] == "1" else "RESP" if opening[2:4] == ["20", "2"] else "PULS"
