"""The listing of streams."""

import unicodedata
from typing import Annotated, Any

from fastapi import APIRouter, Path, Response
from pydantic import AfterValidator, BaseModel

from plethflow_client.messages import STREAM_NAME
from plethflow_service.access.callers import Viewer
from plethflow_service.live.summary import Summary
from plethflow_service.protocol.encoding import to_json
from plethflow_service.runtime.telemetry import audit
from plethflow_service.server.node import ThisNode

router = APIRouter(tags=["streams"])

PRIVATE = {"cache-control": "no-store"}

StreamName = Annotated[str, Path(json_schema_extra={"pattern": f"^{STREAM_NAME}$"})]  # `Viewer` checks it


def private_json(content: Any) -> Response:
    return Response(to_json(content), headers=PRIVATE, media_type="application/json")


def one_line(most: int) -> AfterValidator:
    """For a field of text that a person typed."""

    def check(text: str) -> str:
        if len(text) > most or any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in text):
            raise ValueError(f"must be one line of up to {most} characters")
        return text.strip()

    return AfterValidator(check)


class Listing(BaseModel):
    streams: list[Summary]


@router.get("/v1/streams", response_model=Listing)
async def list_streams(caller: Viewer, node: ThisNode) -> Response:
    """The streams that the token covers and that have an episode, running or lately ended, by name."""
    streams = [summary for summary in await node.hub.listing() if caller.may_use(summary.stream)]
    streams.sort(key=lambda summary: summary.stream)
    audit("listed", streams=len(streams), **caller.fields())
    return private_json({"streams": streams})


@router.get("/v1/streams/{stream}", response_model=Summary)
async def describe_stream(stream: StreamName, caller: Viewer, node: ThisNode) -> Response:
    """One stream's state, settings and latest vitals."""
    summary = await node.hub.describe(stream)
    audit("read", stream=stream, episode=summary.episode, **caller.fields())
    return private_json(summary)
