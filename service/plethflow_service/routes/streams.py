"""The listing of streams."""

from fastapi import APIRouter, Response
from pydantic import BaseModel

from plethflow_service.access import Viewer
from plethflow_service.encoding import to_json
from plethflow_service.live.summary import Summary
from plethflow_service.node import ThisNode
from plethflow_service.telemetry import audit

router = APIRouter(tags=["streams"])

PRIVATE = {"cache-control": "no-store"}


class Listing(BaseModel):
    streams: list[Summary]


@router.get("/v1/streams", response_model=Listing)
async def list_streams(caller: Viewer, node: ThisNode) -> Response:
    """The streams that the token covers and that have an episode, running or lately ended, by name."""
    streams = [summary for summary in await node.hub.listing() if caller.may_use(summary.stream)]
    streams.sort(key=lambda summary: summary.stream)
    audit("listed", streams=len(streams), **caller.fields())
    return Response(to_json({"streams": streams}), headers=PRIVATE, media_type="application/json")


@router.get("/v1/streams/{stream}", response_model=Summary)
async def describe_stream(stream: str, caller: Viewer, node: ThisNode) -> Response:
    """One stream's state, settings and latest vitals."""
    summary = await node.hub.describe(stream)
    audit("read", stream=stream, episode=summary.episode, **caller.fields())
    return Response(to_json(summary), headers=PRIVATE, media_type="application/json")
