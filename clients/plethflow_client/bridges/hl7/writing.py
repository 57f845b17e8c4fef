"""The HL7 v2.6 messages that the bridges write: acknowledgements, and a bed's rates. No I/O."""

import re
import secrets
from dataclasses import dataclass
from datetime import UTC, datetime
from urllib.parse import unquote

from plethflow_client.bridges.hl7.message import Message
from plethflow_client.bridges.hl7.patient import PATIENT_URN

FHIR_PATIENT = re.compile(r"(?:.+/)?Patient/([^/]+)(?:/_history/[^/]+)?")
LONGEST_BED = 20  # in PV1-3's third part
OBSERVATIONS = (
    ("149530^MDC_PULS_OXIM_PULS_RATE^MDC", "264864^MDC_DIM_BEAT_PER_MIN^MDC"),
    ("151658^MDC_PULS_OXIM_PLETH_RESP_RATE^MDC", "264928^MDC_DIM_RESP_PER_MIN^MDC"),
)


@dataclass(frozen=True, slots=True)
class Rates:
    stream: str
    patient: str | None
    time: datetime
    pulse_rate: float | None = None
    respiration_rate: float | None = None
    replay: bool = False


def acknowledgement(message: Message | None, code: str, why: str, now: datetime) -> str:
    """`code` is AA (taken), AE (malformed) or AR (cannot be taken now). `message` is None if it had no header."""
    to, event, control_id, processing, version = "|", "", "", "P", "2.6"
    characters = ""
    if message is not None:
        header = message.header
        to = "|".join("^".join(map(_plain, header.parts(number))) for number in (3, 4))
        to, characters = message.as_sent(to), "" if to.isascii() else _plain(header[18])
        event, control_id = _plain("".join(message.kind[1:])), _plain(message.control_id)
        processing, version = _plain(header[11]) or processing, _plain(header[12]) or version
    return (
        f"MSH|^~\\&|plethflow||{to}|{_stamp(now)}||ACK^{event}^ACK|{new_control_id()}|{processing}|{version}"
        f"{_declaring(characters)}\r"
        f"MSA|{code}|{control_id}\r"
    ) + (f"ERR|||207^Application internal error^HL70357|E||||{_escaped(why)[:250]}\r" if why else "")


def report(rates: Rates, control_id: str, now: datetime) -> str:
    """An ORU^R01. A blank has no value and the status X; a rate has R, since nobody has verified it.

    A replay's is marked as IHE marks a demonstration, both in the header and on each value.
    """
    time, bed = _stamp(rates.time), rates.stream if len(rates.stream) <= LONGEST_BED else ""
    identifiers = _identifiers(rates.patient)
    characters = _declaring(_set_of(identifiers))
    processing, flag = ("D", "DEMO") if rates.replay else ("P", "")
    segments = [
        f"MSH|^~\\&|plethflow||||{_stamp(now)}||ORU^R01^ORU_R01|{control_id}|{processing}|2.6{characters}",
        f"PID|||{identifiers}||^^^^^^U",
        f"PV1||U|^^{bed}^^^^^^{rates.stream}",
        f"OBR|1||{control_id}^plethflow|182777000^monitoring of patient^SCT|||{time}",
    ]
    values = rates.pulse_rate, rates.respiration_rate
    for number, ((term, unit), value) in enumerate(zip(OBSERVATIONS, values, strict=True), 1):
        shown, status = ("", "X") if value is None else (f"{value:.1f}", "R")
        segments.append(f"OBX|{number}|NM|{term}|1.1.1.{number}|{shown}|{unit}||{flag}|||{status}|||{time}")
    return "\r".join(segments) + "\r"


def new_control_id() -> str:
    return secrets.token_hex(10)


def _identifiers(patient: str | None) -> str:
    if patient is None:
        return '""'
    if patient.startswith(PATIENT_URN):
        return re.sub(r"[|\x00-\x1f]", "", unquote(patient.removeprefix(PATIENT_URN), encoding="latin-1")) or '""'
    if patient.startswith("urn:"):
        return f"{_escaped(patient)}^^^FHIR"
    named = FHIR_PATIENT.fullmatch(patient)
    return f"{_escaped(named[1])}^^^FHIR" if named else '""'


def _set_of(text: str) -> str:
    """An episode does not keep its monitor's MSH-18, and only UTF-8 can be told from the bytes."""
    try:
        return "" if text.encode("latin-1").decode().isascii() else "UNICODE UTF-8"
    except UnicodeError:
        return ""


def _declaring(characters: str) -> str:
    """The header from after MSH-12 to MSH-18, without which a receiver expects ASCII."""
    return characters and f"||||||{characters}"


def _stamp(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y%m%d%H%M%S}+0000"


def _plain(text: str) -> str:
    """The sender's own text, which is escaped already unless it used other delimiters."""
    return re.sub(r"[|^~\x00-\x1f]", "", text)


def _escaped(text: str) -> str:
    text = re.sub(r"[^ -~]", "?", text)
    return re.sub(r"[\\|^~&]", lambda found: "\\" + "EFSRT"["\\|^~&".index(found[0])] + "\\", text)
