"""What a monitor's HL7 v2 message holds for us, and the answer to it. No I/O."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, timezone
from functools import cached_property, lru_cache
from itertools import islice

import hl7
import numpy as np

from plethflow_client.bridges.events import Readings, Samples
from plethflow_client.bridges.hl7.mllp import LARGEST_MESSAGE
from plethflow_client.bridges.hl7.patient import age_on, days_meant

# IEEE 11073-10101 terms. Senders get either the number or the name wrong at times, so the name decides if it is there.
PLETH, SPO2, PULSE_RATE = "MDC_PULS_OXIM_PLETH", "MDC_PULS_OXIM_SAT_O2", "MDC_PULS_OXIM_PULS_RATE"
RATE, PERIOD, INVALID = "MDC_ATTR_SAMP_RATE", "MDC_ATTR_TIME_PD_SAMP", "MDC_EVT_INOP"
NAMES = {"150452": PLETH, "150456": SPO2, "149530": PULSE_RATE, "67981": PERIOD, "196660": INVALID, "262196": INVALID}
# Other names for the rate, and for a value that stands for no sample.
NAMES |= dict.fromkeys(("68320", "MDC_ATTR_SAMPLE_RATE"), RATE)
NAMES |= dict.fromkeys(("197376", "MDC_EVT_DATA_INVALID", "197378", "MDC_EVT_DATA_MISSING"), INVALID)
WANTED = re.compile("MDC_PULS_OXIM_(PLETH|SAT_O2|PULS_RATE)|150452|150456|149530")

SLOWEST, FASTEST = 20, 1000  # Hz, as the server takes them
MOST_SEGMENTS, MOST_PARTS = 2000, 50_000  # of what is read in one message; they bound the time that it takes
OPENING = re.compile(r"MSH(([!-/:-@\[-`{-~])[!-/:-@\[-`{-~]{4})#?\2")  # the delimiters, which are punctuation
TWO_BYTE_SETS = re.compile("BIG-5|GB 18030")  # of MSH-18; a character's second byte may be that of a delimiter
NUMBER = re.compile(r"[-+]?(\d{1,15}(\.\d{0,20})?|\.\d{1,20})([eE][-+]?\d)?", re.A)
ZONE = re.compile(r"(?:([-+])(\d\d):?(\d\d)|(Z))$", re.A)
STAMP = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)\.?(\d{0,6})" + f"(?:{ZONE.pattern})?", re.A)


class Malformed(ValueError):
    """The text goes back to the sender, so it names the field and never quotes the message."""


@dataclass(frozen=True, slots=True)
class Wave:
    """`start` is in Unix seconds. A rate that is not `stated` was worked out from the times.

    `room` is how many samples fit between the times of its start and its end, or 0 if the sender gives no end.
    """

    values: Samples
    sample_rate: float
    start: float
    stated: bool = True
    channel: str = ""
    room: int = 0


@dataclass(slots=True)
class Report:
    """One patient's part of a message. `patient` is PID-3: empty if that is, and None if there is no PID.

    `place` is the unit, room and bed, and `site` the facility, building and floor that they are in. `age` is the
    setting that PID-7 gives, if it gives one; the date of birth itself goes no further.
    """

    patient: str | None = None
    place: tuple[str, ...] = ()
    site: tuple[str, ...] = ()
    waves: list[Wave] = field(default_factory=list)
    readings: Readings | None = None
    age: str | None = None


def _parse(delimiters: str, line: str) -> list[list[list[str]]]:
    """A segment's fields, their repetitions, and their components.

    Only blanks are trimmed: what Python takes for other space may be the last byte of a character in UTF-8.
    """
    line += delimiters[0]  # or the library would trim the last field
    segment = hl7.parse(line if line.startswith("MSH") else f"MSH{delimiters}{delimiters[0]}\r{line}")[-1]
    rows = ([[each] if isinstance(each, str) else map(str, each) for each in found] for found in segment)
    return [[[part.strip(" \t").replace('""', "") for part in row] for row in each] for each in rows]


_remembered = lru_cache(maxsize=4096)(_parse)  # a monitor repeats most of its segments in every message


class Segment:
    """Fields and components by their HL7 numbers; what is absent is empty. Escapes stay, as nothing here is prose.

    `array` has all the components of an OBX's value.
    """

    def __init__(self, delimiters: str, line: str) -> None:
        self.name, self.array = line[:3], [""]
        if self.name == "OBX" and len(fields := line.split(delimiters[0], 6)) > 5:
            # The library would take longer over a wave's samples than over all the rest.
            self.array, fields[5] = fields[5].split(delimiters[1]), fields[5].partition(delimiters[1])[0]
            line = delimiters[0].join(fields)
        self._fields = (_remembered if len(line) < 200 else _parse)(delimiters, line)

    def repetitions(self, number: int) -> list[list[str]]:
        return self._fields[number] if number < len(self._fields) else [[""]]

    def parts(self, number: int) -> list[str]:
        return self.repetitions(number)[0]

    def __getitem__(self, number: int) -> str:
        return self.parts(number)[0]

    @cached_property
    def term(self) -> str:
        code, name, *_ = *self.parts(3), ""
        return NAMES.get(name, name) if name.startswith("MDC_") else NAMES.get(code, code)


class Message:
    def __init__(self, text: str) -> None:
        self._text = text
        self._lines = [line for line in re.split("[\r\n]", text.removeprefix("\xef\xbb\xbf")) if line.strip()]
        opening = OPENING.match(self._lines[0]) if self._lines else None
        if not opening or len(set(opening[1])) < 5:
            raise Malformed("a message must begin with MSH and its five delimiters")
        self._delimiters = opening[1]
        self._has_pairs = bool(TWO_BYTE_SETS.search(self._lines[0]))
        if self._has_pairs:
            self._lines = [re.sub("[\x81-\xfe].", self._escape_pair, line) for line in self._lines]
        self.header = Segment(self._delimiters, self._lines[0][:4096])
        self.control_id = self.header[10]
        self.kind = tuple(self.header.parts(9)[:2])
        application = self.header.parts(3)
        self.device = next(filter(None, application[1:2]), application[0])

    def _escape_pair(self, pair: re.Match[str]) -> str:
        first, second = pair[0][0], pair[0][1]
        return f"{first}\\X{ord(second):02X}\\" if second in self._delimiters[:3] else pair[0]

    def as_sent(self, text: str) -> str:
        """A text of this message, with its characters whole again."""
        escaped = r"(?<=[\x81-\xfe])\\X([2-7][0-9A-F])\\"
        return re.sub(escaped, lambda found: chr(int(found[1], 16)), text) if self._has_pairs else text

    def wants_answer(self, taken: bool) -> bool:
        """MSH-15 and MSH-16 may each ask for one never, only on an error, or only on success."""
        return not {self.header[15], self.header[16]} <= {"NE", "ER" if taken else "SU"}

    def segments(self) -> list[Segment]:
        """Those that we read. A monitor's other waves are most of a message, and would take most of the time."""
        kept, in_wanted = [], False
        for line in self._lines[1:]:
            name, *fields = line.split(self._delimiters[0], 4)
            if not re.fullmatch("[A-Z][A-Z0-9]{2}", name) or name == "MSH":
                raise Malformed("each segment must begin with its three-letter name, and only the first be MSH")
            if name == "OBX" and len(fields) > 2:
                if WANTED.search(fields[2]):
                    in_wanted = True
                elif fields[1] == "NA":
                    in_wanted = False
            if name in ("PID", "PV1", "OBR", "MSA") or (name == "OBX" and in_wanted):
                kept.append(line)
        text = "".join(kept)
        if len(kept) > MOST_SEGMENTS or sum(map(text.count, self._delimiters)) > MOST_PARTS:
            raise Malformed("the message has too many segments or samples; send fewer in each")
        return [Segment(self._delimiters, line) for line in kept]

    def reports(self, today: date | None = None) -> list[Report]:
        """Nothing, for a message of another kind or with no pleth and no oximeter's numbers.

        Ages are as of `today`, or else of the message's own date.
        """
        if len(self._text) > LARGEST_MESSAGE:
            raise Malformed(f"the message is larger than {LARGEST_MESSAGE} bytes")
        if not self.kind[0] or not self.control_id:
            raise Malformed("MSH-9 must have the message type, and MSH-10 a control id")
        if self.kind[0] != "ORU" or self.kind[1:] in (("R40",), ("R41",), ("R42",)):  # those are alarms and events
            return []
        reports = (self._report(group, today) for group in _groups(self.segments(), "PID"))
        return [report for report in reports if report.waves or report.readings]

    def _report(self, segments: list[Segment], today: date | None) -> Report:
        report, numbers, born = Report(), dict[str, float | None](), ""
        for segment in segments:
            if segment.name == "PID":
                report.patient = "~".join("^".join(each).rstrip("^") for each in segment.repetitions(3) if each[0])
                born = segment[7]
            elif segment.name == "PV1":
                if report.place:
                    raise Malformed("each PV1 must follow a PID of its own")
                parts = (*segment.parts(3), *[""] * 7)
                report.place, report.site = parts[:3], (parts[3], *parts[6:8])
            elif segment.name == "OBX" and segment.term in (SPO2, PULSE_RATE):
                numbers.setdefault(segment.term, _reading(segment))
        if numbers:
            report.readings = Readings.plausible(numbers.get(SPO2), numbers.get(PULSE_RATE))
        for order in _groups(segments, "OBR"):
            for at, segment in enumerate(order):
                if segment.name == "OBX" and segment.term == PLETH and segment.array not in ([""], ['""']):
                    report.waves.append(self._wave(order[0], segment, islice(order, at + 1, None)))
        if born and (today := today or self._date(report.waves)):
            report.age = age_on(today, born)
        return report

    def _date(self, waves: list[Wave]) -> date | None:
        """That of MSH-7, or else of the samples."""
        if (days := days_meant(self.header[7])) and days[0] == days[1]:
            return days[0]
        return date.fromtimestamp(waves[0].start) if waves else None

    def _wave(self, order: Segment, wave: Segment, following: Iterable[Segment]) -> Wave:
        attributes: dict[str, Segment] = {}
        marks = []
        for each in following:
            if each.name != "OBX" or each.term == PLETH:
                break
            if not wave[4] or f"{each[4]}.".startswith(f"{wave[4]}."):
                attributes.setdefault(each.term, each)
                if each.term == INVALID and each[5]:
                    marks.append(_number(each))
        cells = [cell.strip().replace('""', "") for cell in wave.array]
        if not all(map(NUMBER.fullmatch, set(cells) - {""})):
            raise Malformed("OBX-5 of the pleth must be one row of numbers")
        values = np.array([cell or "nan" for cell in cells], np.float64)
        if marks:
            values[np.isin(values, marks)] = np.nan
        if _is_withdrawn(wave):
            values[:] = np.nan
        first, last = (order[7], order[8]) if order.name == "OBR" else ("", "")
        start = self._time(first or wave[14] or self.header[7])
        if RATE in attributes:
            rate = _number(attributes[RATE])
        elif PERIOD in attributes:
            unit = 1e-3 if {"ms", "264338", "MDC_DIM_MILLI_SEC"} & set(attributes[PERIOD].parts(6)) else 1
            rate = round(1 / (_number(attributes[PERIOD]) * unit or np.inf), 3)
        elif first and last:
            rate = round(len(values) / (self._time(last) - start or np.inf), 1)
        else:
            raise Malformed(f"the pleth needs its sample rate: send {RATE} after it, or both OBR-7 and OBR-8")
        if not SLOWEST <= rate <= FASTEST:
            raise Malformed(f"the pleth's sample rate must be from {SLOWEST} to {FASTEST} Hz")
        stated, room = RATE in attributes or PERIOD in attributes, 0
        if stated and first and last:
            with suppress(Malformed):  # the wave can do without its end
                room = round((self._time(last) - start) * rate)
        return Wave(values, rate, start, stated, wave[4], room)

    def _time(self, text: str) -> float:
        """A time with no zone has that of MSH-7."""
        zone = ZONE.search(self.header[7])
        return _time(text + zone[0] if zone and not ZONE.search(text) else text)


def _groups(segments: list[Segment], opener: str) -> Iterator[list[Segment]]:
    cuts = [at for at, segment in enumerate(segments) if at == 0 or segment.name == opener]
    return (segments[start:end] for start, end in zip(cuts, [*cuts[1:], len(segments)], strict=False))


def _number(segment: Segment) -> float:
    if not NUMBER.fullmatch(segment[5]):
        raise Malformed(f"OBX-5 of {segment.term} must be a number")
    return float(segment[5])


def _is_withdrawn(segment: Segment) -> bool:
    return segment[11] in ("X", "D", "W") or any(flag[0] == "INV" for flag in segment.repetitions(8))


def _reading(segment: Segment) -> float | None:
    return float(segment[5]) if NUMBER.fullmatch(segment[5]) and not _is_withdrawn(segment) else None


def _time(text: str) -> float:
    """The library's own reading fails on milliseconds with no point before them. No zone means local time."""
    try:
        if (match := STAMP.fullmatch(text)) and 1970 <= int(match[1]) < 3000:
            offset = timedelta(hours=int(match[9] or 0), minutes=int(match[10] or 0)) * (-1 if match[8] == "-" else 1)
            zone = timezone(offset) if match[8] or match[11] else None
            year, month, day, hour, minute, second = map(int, match.groups()[:6])
            return datetime(year, month, day, hour, minute, second, tzinfo=zone).timestamp() + float(f"0.{match[7]}")
    except (ValueError, OSError):
        pass
    raise Malformed("the pleth needs its time, to the second or better, in OBR-7: YYYYMMDDHHMMSS[.SSS][+HHMM]")
