"""Separating a whole segment."""

from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel, Field

import plethflow
from plethflow.live.settings import Method
from plethflow_service.encoding import DEFAULT_SIGNALS, choose_signals
from plethflow_service.rest.json_routes import Body, Values, json_route

router = APIRouter(tags=["segments"])


class Segment(Body):
    values: Values
    sample_rate: float = Field(description="Hz, from 20 to 1000.")
    lag: float = Field(2.0, description="Seconds, from 0.5 to 10.")
    method: Method = "kalman"
    motion: bool = False
    denoise: bool = False
    signals: list[str] = Field(list(DEFAULT_SIGNALS))


class Separation(BaseModel, extra="allow"):
    """Has each signal that was asked for, with a value for each sample."""

    lag_samples: int
    pulse: list[float | None] = []
    respiration: list[float | None] = []
    beats: list[int]
    vitals: list[plethflow.Vitals]


@json_route(router, "/v1/separate", Segment, Separation)
def separate(body: Segment) -> dict[str, Any]:
    """Separate a segment into pulse and respiration, with the numbers that the same samples give live."""
    names, settings = choose_signals(body.signals), body.model_dump(exclude={"values", "signals"})
    result = plethflow.separate(body.values, **settings)  # type: ignore[arg-type]
    signals = {name: getattr(result, name) for name in names}
    lag_samples = plethflow.Settings(**settings).lag_samples
    return {"lag_samples": lag_samples, **signals, "beats": result.beats, "vitals": result.vitals}
