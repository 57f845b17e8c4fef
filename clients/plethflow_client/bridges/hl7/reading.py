"""What a monitor's message holds for each of its patients. No I/O."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from plethflow_client.bridges.events import Readings
from plethflow_client.bridges.hl7.message import NUMBER, Malformed, Message, Segment
from plethflow_client.bridges.hl7.mllp import LARGEST_MESSAGE
from plethflow_client.bridges.hl7.patient import age_on
from plethflow_client.bridges.hl7.terms import PLETHS, Term
from plethflow_client.bridges.hl7.times import days_meant
from plethflow_client.bridges.hl7.waves import Wave, read_wave

ALARMS = (("R40",), ("R41",), ("R42",))  # as events of an ORU
NOT_PRODUCTION = ("D", "T")  # in MSH-11: debugging, which IHE uses for a demonstration, and training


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
    demonstration: bool = False


def read_reports(message: Message, today: date | None = None) -> list[Report]:
    """Nothing, for a message of another kind or with no pleth and no oximeter's numbers.

    Ages are as of `today`, or else of the message's own date.
    """
    if message.length > LARGEST_MESSAGE:
        raise Malformed(f"the message is larger than {LARGEST_MESSAGE} bytes")
    if not message.kind[0] or not message.control_id:
        raise Malformed("MSH-9 must have the message type, and MSH-10 a control id")
    reports = (_report(message, group, today) for group in _groups(_observed(message), "PID"))
    return [report for report in reports if report.waves or report.readings]


def waves_passed_over(message: Message) -> list[str]:
    """The code and the name of each wave that is not known to be a pleth."""
    return ["^".join(each.parts(3)[:2]) for each in _observed(message) if each.term == Term.OTHER_WAVE]


def _observed(message: Message) -> list[Segment]:
    return message.segments if message.kind[0] == "ORU" and message.kind[1:] not in ALARMS else []


def _report(message: Message, segments: list[Segment], today: date | None) -> Report:
    report, numbers, born = Report(), dict[Term, float | None](), ""
    for segment in segments:
        if segment.name == "PID":
            report.patient = "~".join("^".join(each).rstrip("^") for each in segment.repetitions(3) if each[0])
            born = segment[7]
        elif segment.name == "PV1":
            if report.place:
                raise Malformed("each PV1 must follow a PID of its own")
            parts = (*segment.parts(3), *[""] * 7)
            report.place, report.site = parts[:3], (parts[3], *parts[6:8])
        elif segment.term in (Term.SPO2, Term.PULSE_RATE):
            is_sound = NUMBER.fullmatch(segment[5]) and not segment.is_withdrawn
            numbers.setdefault(segment.term, float(segment[5]) if is_sound else None)
    if numbers:
        report.readings = Readings.plausible(numbers.get(Term.SPO2), numbers.get(Term.PULSE_RATE))
    report.demonstration = message.header[11] in NOT_PRODUCTION or any(each.is_simulated for each in segments)
    report.waves = _waves(segments, message.header[7])
    if born:
        report.age = age_on(today or _date(message.header[7], report.waves), born)
    return report


def _waves(segments: list[Segment], header_time: str) -> list[Wave]:
    """Those under one name: the first of the surest."""
    pleths = [
        (order, at)
        for order in _groups(segments, "OBR")
        for at, segment in enumerate(order)
        if segment.term in PLETHS and segment.array not in ([""], ['""'])
    ]
    names = sorted((order[at] for order, at in pleths), key=lambda each: PLETHS.index(each.term))
    return [read_wave(order, at, header_time) for order, at in pleths if order[at].parts(3) == names[0].parts(3)]


def _date(header_time: str, waves: list[Wave]) -> date:
    """That of MSH-7, or else of the samples, or else of their arrival."""
    if (days := days_meant(header_time)) and days[0] == days[1]:
        return days[0]
    return date.fromtimestamp(waves[0].start) if waves and waves[0].start else date.today()


def _groups(segments: list[Segment], opener: str) -> Iterator[list[Segment]]:
    cuts = [at for at, segment in enumerate(segments) if at == 0 or segment.name == opener]
    return (segments[start:end] for start, end in zip(cuts, [*cuts[1:], len(segments)], strict=False))
