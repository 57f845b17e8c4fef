"""The five published methods. The library checks the ranges, so its refusals are the same everywhere."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter
from pydantic import BaseModel, Discriminator, Field, Tag

from plethflow import methods
from plethflow_service.rest.json_routes import Body, Values, json_route

router = APIRouter(tags=["analyses"])

Signal = list[float | None]
Channels = Annotated[
    Annotated[Values, Tag("one channel")] | Annotated[list[Values], Field(fail_fast=True), Tag("channels")],
    Discriminator(
        lambda values: (
            "channels" if isinstance(values, list) and values and isinstance(values[0], list) else "one channel"
        )
    ),
]


class Rated(Body):
    sample_rate: float = Field(description="Samples for each unit of time. Frequencies come in the same unit.")


class Series(Rated):
    values: Values


class Stage(Body):
    dimension: int
    delay: int = 1
    components: list[int] = Field([1, 2], description="The singular vectors to keep, counted from 1.")


class SSARequest(Series):
    stages: list[Stage] | None = Field(None, fail_fast=True, description="Left out, they are chosen.")
    max_stages: int = 6
    reconstruction: Literal["centre", "diagonal"] = "centre"
    repeats: int = Field(1, description="Each filter runs until it converges, at most this often.")
    antialias: bool | None = Field(None, description="Remove the images that a delay passes. Left out, on if chosen.")


class FractionCurve(BaseModel):
    delays: list[int]
    fraction: list[float]
    first_minimum: int | None
    major_maximum: int | None


class StageAnswer(BaseModel):
    dimension: int
    delay: int
    components: list[int]
    singular_values: list[float]
    frequency: float
    signal: Signal
    repeats: int
    converged: bool
    fraction: FractionCurve
    response: list[float]
    spectrum: list[float]
    residual_spectrum: list[float]


class SSAAnswer(BaseModel):
    sample_rate: float
    stages: list[StageAnswer]
    mean: float
    residual: Signal
    frequencies: list[float]
    spectrum: list[float]


@json_route(router, "/v1/ssa", SSARequest, SSAAnswer)
def ssa(request: SSARequest) -> dict[str, Any]:
    """Iterated singular spectrum analysis. The stages' signals, `mean` and `residual` add up to the input."""
    stages = None if request.stages is None else [methods.Stage(**dict(stage)) for stage in request.stages]
    return methods.iterated_ssa(**dict(request) | {"stages": stages}).to_dict()


class OscillatorsRequest(Rated):
    values: Channels
    count: int | None = Field(None, description="Left out, `criterion` chooses up to `max_count`.")
    max_count: int = 6
    criterion: Literal["abic", "bic"] = Field("abic", description="BIC leaves out more of the faint oscillators.")
    credibility: float = Field(0.95, description="The probability of the phase intervals.")


class Oscillator(BaseModel):
    frequency: float
    damping: float
    variance: float
    loadings: list[tuple[float, float]]
    delays: list[float]
    signal: list[float]
    signal_sd: list[float]
    phase: list[float]
    phase_low: list[float]
    phase_high: list[float]


class OscillatorsAnswer(BaseModel):
    sample_rate: float
    oscillators: list[Oscillator]
    mean: list[float]
    noise_variance: float
    log_likelihood: float
    counts: list[int]
    abic: list[float]
    bic: list[float]
    criterion: str
    credibility: float
    warnings: list[str]


@json_route(router, "/v1/oscillators", OscillatorsRequest, OscillatorsAnswer)
def oscillators(request: OscillatorsRequest) -> dict[str, Any]:
    """Decompose one channel, or a list of channels, into oscillators with phases and credible intervals."""
    return methods.decompose_oscillators(**dict(request)).to_dict()


class MotionRequest(Series):
    window: int | None = Field(None, description="Samples in a row. Left out, it is chosen.")
    rank: int | None = Field(None, description="How many singular values to zero. Left out, it is chosen.")
    overlap: bool | None = Field(None, description="Left out, rows overlap unless window and rank are both given.")


class MotionAnswer(BaseModel):
    sample_rate: float
    motion: Signal
    residual: Signal
    envelope: Signal
    beats: list[int]
    pulse_rate: float | None
    clarity: float
    window: int
    rank: int
    overlap: bool


@json_route(router, "/v1/motion", MotionRequest, MotionAnswer)
def motion(request: MotionRequest) -> dict[str, Any]:
    """Remove a strong gait by singular value decomposition, and find the beats under it."""
    return methods.remove_motion(**dict(request)).to_dict()


class PortraitRequest(Series):
    dimension: int = 30
    delay: int | None = Field(None, description="Of the delay portrait. Left out, the autocorrelation's first zero.")


class PortraitAnswer(BaseModel):
    sample_rate: float
    dimension: int
    coordinates: list[Signal]
    shares: list[float]
    filtered: Signal
    derivatives: list[Signal]
    delay: int
    delayed: list[Signal]


@json_route(router, "/v1/portrait", PortraitRequest, PortraitAnswer)
def portrait(request: PortraitRequest) -> dict[str, Any]:
    """The phase portrait in the singular basis, with the derivative and delay portraits for comparison."""
    return methods.phase_portrait(**dict(request)).to_dict()


class DenoiseRequest(Series):
    neighbourhoods: Literal["kmeans", "nearest"] = "kmeans"
    dimension: int | None = Field(None, description="The window in samples. Left out, half a second.")
    neighbours: int | None = Field(None, description="The size of a neighbourhood. Left out, it follows the rate.")
    directions: int = Field(2, description="The dimension of the subspaces.")
    penalty: float = Field(1.0, description="On correcting a vector's two ends; 1 is none.")
    density_weighting: bool = True
    radius: float | None = Field(None, description="For nearest: neighbours beyond it are dropped.")
    step: int | None = Field(None, description="For nearest: samples between the vectors that are projected.")


class DenoiseAnswer(BaseModel):
    sample_rate: float
    values: Signal
    dimension: int
    neighbours: int


@json_route(router, "/v1/denoise", DenoiseRequest, DenoiseAnswer)
def denoise(request: DenoiseRequest) -> dict[str, Any]:
    """Nonlinear projective filtering of a signal that repeats, such as an ECG."""
    return methods.projective_filter(**dict(request)).to_dict()
