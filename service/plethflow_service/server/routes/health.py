"""Health, readiness and metrics. They hold no patient data and need no token."""

from collections import Counter
from typing import get_args

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from plethflow_client.messages import NoticeKind, State
from plethflow_service.protocol.refusal import Error
from plethflow_service.server.node import ThisNode

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def health() -> dict[str, str]:
    """The process is alive."""
    return {"status": "alive"}


@router.get("/readyz", response_model=dict[str, str], responses={503: {"model": Error}})
async def readiness(node: ThisNode) -> Response:
    """The kernels are compiled, any broker can be reached, and a single server can write its record."""
    reason, record = node.why_not_ready(), node.record_trouble()
    cause = f" ({node.recorder.fault})" if node.recorder and record else ""
    if reason is not None:
        return JSONResponse({"code": "unavailable", "message": reason + (cause if reason == record else "")}, 503)
    warning = record + cause if record else node.expiry and node.expiry.warning
    return JSONResponse({"status": "ready"} | ({"warning": warning} if warning else {}))


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(node: ThisNode) -> Response:
    """This node's metrics, for Prometheus."""
    states = Counter(stream.state for stream in node.hub.streams.values())
    for state in get_args(State):
        node.metrics.streams.labels(state).set(states[state])
    kinds = Counter(cause.kind for bed in node.hub.roster.beds.values() for cause in bed.lasting)
    unseen = Counter(
        each.kind for bed in node.hub.roster.beds.values() for each in bed.notices if not each.acknowledged
    )
    for kind in get_args(NoticeKind):
        node.metrics.notices.labels(kind).set(kinds[kind])
        node.metrics.unacknowledged.labels(kind).set(unseen[kind])
    node.metrics.subscribers.set(node.hub.subscribers)
    node.metrics.jobs.set(node.jobs.count)
    return Response(generate_latest(node.metrics.registry), media_type=CONTENT_TYPE_LATEST)
