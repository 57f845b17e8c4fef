"""The application: its routes, its guards and its one form of error."""

import logging
from importlib import import_module
from importlib.metadata import version

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from plethflow import InputError
from plethflow_service.access.callers import address_of
from plethflow_service.access.guard import Guard
from plethflow_service.connections.bodies import limiting_bodies
from plethflow_service.protocol.refusal import Error, Refusal, explain, short_of_memory
from plethflow_service.record.database import RecordError
from plethflow_service.runtime.telemetry import log
from plethflow_service.server.node import Node

# Modules of `routes`, each with a `router`.
ROUTES = (
    "ingest",
    "output",
    "streams",
    "beds",
    "episodes",
    "review",
    "separate",
    "analyses",
    "fhir",
    "health",
    "ward",
    "dashboard",
    "docs",
)

DESCRIPTION = """Separates a pulse oximeter's waveform into pulse and respiration. Not a medical device or an apnoea \
alarm. Live streams use the WebSockets `/v1/streams/{stream}/ingest` and `/v1/streams/{stream}/output`, which \
`docs/protocol.md` describes."""

# Not given as a model, which FastAPI would list under each route's own media type.
_REFUSAL = {
    "description": "A refusal, with its cause and the mend.",
    "content": {"application/json": {"schema": Error.model_json_schema()}},
}
_HEADERS = {401: {"www-authenticate": "Bearer"}, 429: {"retry-after": "1"}}


def _as_refusal(fault: Exception) -> Refusal:
    match fault:
        case Refusal():
            return fault
        case InputError():
            return Refusal("invalid_input", str(fault))
        case RequestValidationError():
            return Refusal("invalid_input", explain(fault.errors()))
        case HTTPException():
            code = "not_found" if fault.status_code == 404 else "invalid_request"
            return Refusal(code, f"{fault.detail}; /docs lists the routes", fault.status_code)
        case ClientDisconnect():
            return Refusal("invalid_request", "the body was cut short; send it again", 400)
        case RecordError():
            log("record_refused", logging.WARNING, reason=str(fault))
            return Refusal("unavailable", "the record cannot be used now; the server's log has the cause", 503)
        case MemoryError():
            return short_of_memory()
    return Refusal("internal", "the server failed; its log has the details", 500)


async def _refuse(request: Request, fault: Exception) -> JSONResponse:
    refusal = _as_refusal(fault)
    request.app.state.node.metrics.refused(refusal.code, address=address_of(request))
    headers = getattr(fault, "headers", None) or _HEADERS.get(refusal.status)
    return JSONResponse(refusal.body(), refusal.status, headers)


def create_app(node: Node) -> FastAPI:
    app = FastAPI(
        title="plethflow",
        version=version("plethflow"),
        description=DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        swagger_ui_oauth2_redirect_url=None,
        responses={"4XX": _REFUSAL},
    )
    app.state.node = node
    for name in ROUTES:
        app.include_router(import_module(f"plethflow_service.server.routes.{name}").router)
    callers_faults = Refusal, InputError, RequestValidationError, HTTPException, ClientDisconnect
    for kind in (*callers_faults, RecordError, MemoryError, Exception):
        app.add_exception_handler(kind, _refuse)
    app.add_middleware(limiting_bodies)
    if origins := node.config.allowed_origins:
        methods = ["GET", "POST", "PUT", "DELETE"]
        app.add_middleware(CORSMiddleware, origins, allow_methods=methods, allow_headers=["authorization"])
    app.add_middleware(Guard, node.config, node.metrics)
    return app
