"""The ward's beds and their notices."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field, field_validator

from plethflow_client.messages import Measure, State
from plethflow_service.access.callers import Staff, TokenFirst, Viewer
from plethflow_service.protocol.refusal import Refusal
from plethflow_service.runtime.telemetry import audit
from plethflow_service.server.node import Node, ThisNode
from plethflow_service.server.routes.streams import StreamName, one_line, private_json
from plethflow_service.ward.bed import Bed, Change, Limits, Notice

router = APIRouter(tags=["beds"], route_class=TokenFirst)

Bound = Annotated[float, Field(ge=0, le=1000, strict=True)] | None


class BedSettings(BaseModel, extra="forbid"):
    """A field that is left out stays as it was. A limit is a low and a high, either of which may be null."""

    label: Annotated[str, one_line(80)] | None = None
    limits: dict[Measure, tuple[Bound, Bound] | None] | None = None

    @field_validator("limits")
    @classmethod
    def _ordered(cls, limits: Any) -> Limits:
        kept = {name: pair for name, pair in (limits or {}).items() if pair and pair != (None, None)}
        for name, (low, high) in kept.items():
            if low is not None and high is not None and low >= high:
                raise ValueError(f"give {name} as [low, high], with the low one less")
        return kept


class BedView(BaseModel):
    stream: str
    label: str | None
    limits: Limits
    state: State
    notices: list[Notice]


class Beds(BaseModel):
    beds: list[BedView]


class Notices(BaseModel):
    notices: list[Notice]


def describe(bed: Bed) -> dict[str, Any]:
    return {"stream": bed.stream, "label": bed.label, "limits": bed.limits, "notices": bed.notices}


async def _change(node: Node, stream: str, change: Change) -> Bed:
    await node.hub.require_roster()
    bed = await node.hub.roster.change(stream, change)
    await node.stored()
    return bed


@router.get("/v1/beds", response_model=Beds)
async def list_beds(caller: Viewer, node: ThisNode) -> Response:
    """Every stream that the token covers and that has an episode, a label, limits or a notice, by name."""
    await node.hub.require_roster()
    states = {summary.stream: summary.state for summary in await node.hub.listing()}
    beds = [bed for name, bed in sorted(node.hub.roster.beds.items()) if caller.may_use(name)]
    audit("listed_beds", beds=len(beds), **caller.fields())
    return private_json({"beds": [describe(bed) | {"state": states.get(bed.stream, "waiting")} for bed in beds]})


@router.put("/v1/beds/{stream}", response_model=BedView)
async def set_bed(stream: StreamName, settings: BedSettings, caller: Staff, node: ThisNode) -> Response:
    """Set a bed's label and limits."""
    if stream not in node.hub.roster.beds and len(node.hub.roster.beds) >= node.config.max_streams:
        raise Refusal("at_capacity", "the ward has all the beds it allows (--max-streams); take some off", 429)
    wanted: dict[str, Any] = {"label": settings.label or None, "limits": settings.limits}
    given = {name: wanted[name] for name in settings.model_fields_set}
    summary = await node.hub.find(stream)
    bed = await _change(node, stream, lambda bed: replace(bed, **given))
    audit("bed_changed", stream=stream, changed=sorted(given), limits=bed.limits, **caller.fields())
    return private_json(describe(bed) | {"state": summary.state if summary else "waiting"})


@router.delete("/v1/beds/{stream}")
async def remove_bed(stream: StreamName, caller: Staff, node: ThisNode) -> dict[str, str]:
    """Take an empty bed off the ward, with its label, limits and notices."""

    def remove(bed: Bed) -> Bed:
        if not bed.is_listed:
            raise Refusal("unknown_stream", f"{stream} is not on the ward; /v1/beds lists those that are", 404)
        if bed.episode is not None:
            raise Refusal("in_use", "this bed's episode has not ended; end it at the device, or wait until it has", 409)
        return bed.removed(datetime.now(UTC))

    bed = await _change(node, stream, remove)
    audit("bed_removed", stream=stream, notices=[notice.id for notice in bed.notices], **caller.fields())
    return {"removed": stream}


@router.get("/v1/notices", response_model=Notices)
async def list_notices(caller: Viewer, node: ThisNode) -> Response:
    """The notices that last still or that nobody has acknowledged, oldest first."""
    await node.hub.require_roster()
    beds = [bed for bed in node.hub.roster.beds.values() if bed.notices and caller.may_use(bed.stream)]
    notices = sorted((notice for bed in beds for notice in bed.notices), key=lambda notice: notice.since)
    audit("listed_notices", notices=len(notices), **caller.fields())
    return private_json({"notices": notices})


@router.post("/v1/notices/{notice}/acknowledge", response_model=Notice)
async def acknowledge_notice(notice: str, caller: Staff, node: ThisNode) -> Response:
    """Say that somebody has seen it. It stays listed for as long as it lasts; a `device_lost` ends."""

    def find(bed: Bed) -> Notice | None:
        return next((each for each in bed.notices if each.id == notice), None)

    await node.hub.require_roster()
    if found := next(filter(None, map(find, node.hub.roster.beds.values())), None):
        caller.require_for("notice", found.stream)
        found = find(await _change(node, found.stream, lambda bed: bed.acknowledged(notice, datetime.now(UTC))))
    if found is None:
        raise Refusal("unknown_notice", "that notice is not listed; it may be over and acknowledged already", 404)
    audit("acknowledged", stream=found.stream, episode=found.episode, notice=notice, kind=found.kind, **caller.fields())
    return private_json(found)
