"""Separating a whole segment, sent as JSON or as a file."""

import re
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field

import plethflow
from plethflow.errors import TooLargeError
from plethflow.recordings import Recording, memory_for_reading, read
from plethflow.serving import LAG_RANGE, SAMPLE_RATE_RANGE
from plethflow_service.access.callers import Analyst
from plethflow_service.exports import separation
from plethflow_service.exports.excerpt import FORMS, Timeline, cut, parse_moment
from plethflow_service.exports.report import report_html
from plethflow_service.exports.report.subject import Subject
from plethflow_service.live.summary import Readings
from plethflow_service.protocol.encoding import DEFAULT_SIGNALS
from plethflow_service.protocol.models import CHOICES, SummaryOfResults, with_choices, with_marks
from plethflow_service.protocol.refusal import Refusal
from plethflow_service.rest.jobs import Offloaded
from plethflow_service.rest.json_routes import MAX_VALUES, Body, Values, parse, schema_of
from plethflow_service.runtime.memory import taking_at_most
from plethflow_service.workers.worker import Answer

router = APIRouter(tags=["segments"])

CSV, HTML = "text/csv", "text/html"
FILE = {"schema": {"type": "string", "format": "binary"}}
FOR_LIBRARIES = 384 << 20  # bytes, for those that a format's first file loads


def _within(ends: tuple[float, float]) -> dict[str, Any]:
    """For the schema alone: `Settings` does the checking."""
    return {"minimum": ends[0], "maximum": ends[1]}


@with_choices
class Choices(BaseModel):
    lag: float = Field(2.0, description="Seconds.", json_schema_extra=_within(LAG_RANGE))
    signals: list[str] | None = Field(None, description=f"By default {' and '.join(DEFAULT_SIGNALS)}; CSV adds input.")


class Segment(Body, Choices):
    values: Values
    spo2: list[float | None] | None = Field(None, fail_fast=True, description="The device's, for each of the values.")
    sample_rate: float = Field(description="Hz.", json_schema_extra=_within(SAMPLE_RATE_RANGE))


class FileFields(Choices, extra="forbid"):
    sample_rate: float | None = Field(None, description="Hz. Left out, it comes from the file.")
    column: str | None = Field(None, description="A name, or a number from 1. Left out, it is chosen.")
    start: str | None = Field(None, description=f"Where to begin: {FORMS}.")
    end: str | None = Field(None, description="Where to stop, written as start is.")
    name: str | None = Field(None, max_length=255, description="The file's name, which may say what it holds.")


@with_marks
class Separation(BaseModel, extra="allow"):
    """Has each signal that was asked for, with a value for each sample."""

    sample_rate: float
    lag_samples: int
    notes: list[str] = Field(description="What was chosen in reading a file, and why.")
    first_index: int = Field(description="Where in the file's samples `start` fell. All other indices count from it.")
    start_time: str | None = Field(description="Of the first sample, if the file tells: ISO 8601, or a time of day.")
    pulse: list[float | None] = []
    respiration: list[float | None] = []
    vitals: list[plethflow.Vitals]
    readings: list[Readings] = Field(description="The device's SpO2 in each second, if it was given.")
    summary: SummaryOfResults


@router.post(
    "/v1/separate",
    response_model=Separation,
    responses={200: {"content": {CSV: FILE, HTML: FILE}}},
    openapi_extra={
        "requestBody": {
            "required": True,
            "content": {
                "application/json": {"schema": schema_of(Segment)},
                "text/csv": FILE,
                "application/octet-stream": FILE,
            },
        }
    },
)
async def separate(_: Analyst, request: Request, fields: Annotated[FileFields, Query()]) -> Offloaded:
    """Separate a segment into pulse and respiration, with the numbers that the same samples give live.

    The body is JSON, or a file in any known format, whose fields go in the query. `Accept: text/csv` gives CSV, and
    `Accept: text/html` the summary as a page to print.
    """
    kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if kind.startswith("multipart/"):
        raise Refusal("invalid_input", "send the file itself as the body, not a form: curl --data-binary @FILE", 415)
    accepted = request.headers.get("accept", "").strip().lower()
    # A list that only begins with HTML is some libraries' default, and those callers expect JSON.
    form = CSV if accepted.startswith(CSV) else HTML if accepted == HTML else None
    return Offloaded(separate_body, kind.endswith("json"), fields, form)


def separate_body(body: bytes, said_json: bool, fields: FileFields, form: str | None) -> Answer:
    if said_json or re.match(rb"(\xef\xbb\xbf)?\s*\{", body):  # curl calls any body a form unless told otherwise
        if fields.model_dump(exclude_defaults=True):
            raise Refusal("invalid_input", "with a JSON body, the fields go in the body and not in the query")
        segment = parse(body, Segment)
        spo2 = None if segment.spo2 is None else np.array(segment.spo2, np.float64)
        given = Recording(np.array(segment.values, np.float64), segment.sample_rate, (), (), spo2=spo2)
        return _answer(given, Timeline(), segment, form, "A segment")
    moments = parse_moment("start", fields.start), parse_moment("end", fields.end)
    try:
        # The reader counts what it can, but a library may be made to take more than a file admits to.
        with taking_at_most(memory_for_reading(len(body)) + FOR_LIBRARIES):
            whole = read(body, sample_rate=fields.sample_rate, column=fields.column, name=fields.name)
    except TooLargeError as fault:
        raise Refusal("too_large", str(fault), 413) from None
    recording, timeline = cut(whole, *moments)
    if len(recording.values) > MAX_VALUES:
        raise Refusal("too_large", f"the file has more than {MAX_VALUES:,} samples; give a start and an end", 413)
    return _answer(recording, timeline, fields, form, fields.name or "A recording")


def _answer(recording: Recording, timeline: Timeline, choices: Choices, form: str | None, title: str) -> Answer:
    signals = separation.signals_for(None if choices.signals is None else ",".join(choices.signals), form == CSV)
    chosen = choices.model_dump(include=CHOICES)
    result = plethflow.separate(recording.values, recording.sample_rate, **chosen)
    settings = plethflow.Settings(recording.sample_rate, **chosen)
    done = separation.Separation(result, settings, recording.notes, timeline, recording.spo2)
    if form == CSV:
        return Answer(b"".join(separation.separation_csv(done, signals)), CSV)
    if form == HTML:
        return Answer(report_html(Subject.of_separation(done, title)), HTML)
    return Answer(separation.separation_json(done, signals))
