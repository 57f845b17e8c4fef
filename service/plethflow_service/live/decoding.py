"""Reading what a device sends."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, get_args

import numpy as np
import orjson
from numpy.typing import NDArray
from pydantic import AwareDatetime, BaseModel, Field, ValidationError, field_validator

from plethflow import InputError, Settings
from plethflow_client.messages import HIGHEST_READINGS, EndReason, decode_samples
from plethflow_service.live.summary import Readings
from plethflow_service.protocol.models import SETTINGS, with_optional_settings
from plethflow_service.protocol.refusal import Refusal, explain

Samples = NDArray[np.floating]

_NUMBERS = frozenset({float, int, type(None)})
_ID = "[A-Za-z0-9.-]{1,64}"
_REFERENCE = rf"^((https?://[!-~]+/)?[A-Z][A-Za-z]+/{_ID}(/_history/{_ID})?|urn:[!-~]+)$"


def invalid(message: str) -> Refusal:
    return Refusal("invalid_message", message)


@with_optional_settings
class Start(BaseModel, extra="forbid", strict=True):
    type: Literal["start"]
    sample_rate: float | None = None
    episode: str | None = None
    start_time: Annotated[AwareDatetime, Field(strict=False)] | None = None
    replay: bool | None = None
    patient: Annotated[str, Field(max_length=256, pattern=_REFERENCE)] | None = None
    token: str | None = Field(None, repr=False)

    @field_validator("start_time")
    @classmethod
    def _plausible(cls, time: AwareDatetime | None) -> AwareDatetime | None:
        if time is not None and not 1900 <= time.year < 3000:
            raise ValueError("must be between the years 1900 and 3000, such as 2025-03-01T08:30:00Z")
        return time

    def given_settings(self) -> dict[str, Any]:
        return self.model_dump(include=SETTINGS, exclude_none=True)

    def settings(self) -> Settings:
        if self.sample_rate is None:
            raise invalid('sample_rate is required, in Hz: {"type": "start", "sample_rate": 125}')
        try:
            return Settings(**self.given_settings())
        except InputError as fault:
            raise invalid(str(fault)) from None


@dataclass(frozen=True, slots=True)
class End:
    reason: str


def read_object(frame: str | bytes) -> dict[str, Any]:
    """A text message as the JSON object that it must be."""
    if isinstance(frame, bytes):
        raise invalid("a binary message is not expected here; send JSON in a text message")
    try:
        message = orjson.loads(frame)
    except orjson.JSONDecodeError as fault:
        raise invalid(f"the message is not JSON ({fault}); a missing value is null, never NaN") from None
    if type(message) is not dict:
        raise invalid('a message must be a JSON object with a "type"')
    return message


def read_start(frame: str | bytes) -> Start:
    message = read_object(frame)
    if message.get("type") != "start":
        raise invalid('the first message must have the type "start": {"type": "start", "sample_rate": 125}')
    try:
        return Start.model_validate(message)
    except ValidationError as fault:
        findings = explain(fault.errors())
        if findings.startswith("patient"):
            findings = 'patient must be a FHIR reference of up to 256 characters, such as "Patient/123"'
        raise invalid(findings) from None


def read_samples(frame: str | bytes) -> tuple[int, Samples] | Readings | End:
    """A message that follows `start`: most often an index and values. Too hot a path for pydantic."""
    if isinstance(frame, bytes):
        try:
            return decode_samples(frame)
        except ValueError as fault:
            raise invalid(str(fault)) from None
    message = read_object(frame)
    kind, index, values = message.get("type"), message.get("index"), message.get("values")
    if kind != "samples":
        return _read_other(message)
    if type(index) is not int or index < 0:
        raise invalid("index must be a whole number from 0: the place of the first value in the episode")
    if type(values) is not list or not _are_numbers(values, frame):
        raise invalid("values must be a list of numbers, with null for a missing sample")
    return index, np.fromiter(values, np.float64, len(values))


def _are_numbers(values: list[Any], frame: str) -> bool:
    """Or null. Summing is the quickest check, but takes `true` and `false`, which an r or an f gives away."""
    try:
        sum(values)
        if "r" not in frame and "f" not in frame:
            return True
    except TypeError:
        pass
    return _NUMBERS.issuperset(map(type, values))


def _read_other(message: dict[str, Any]) -> Readings | End:
    if message.get("type") == "end":
        # Any other reason was ignored before there were reasons, and still is.
        return End(message["reason"] if message.get("reason") in get_args(EndReason) else "device")
    if message.get("type") != "readings":
        raise invalid('type must be "samples", "readings" or "end" once the episode has started')
    if type(index := message.get("index")) is not int or index < 0:
        raise invalid("index must be a whole number from 0: the place in the episode that the readings are of")
    for name, highest in HIGHEST_READINGS.items():
        if type(value := message.get(name)) not in _NUMBERS or not 0 <= (value or 0) <= highest:
            raise invalid(f"{name} must be a number from 0 to {highest}, or null if the device has none")
    return Readings(index, message.get("spo2"), message.get("pulse_rate"))
