"""Weights that do not listen to one part of the path, to measure what that part adds."""

from typing import Literal, get_args

import torch

from plethflow.live.breath import filter_bank, rate_head
from plethflow.live.breath.row import STRENGTHS, WIDTH
from training.layers import Parameters

Part = Literal["svd", "smoother"]
PARTS: tuple[Part, ...] = get_args(Part)
HEARD_BY_THE_HEAD_ALONE: tuple[Part, ...] = ("smoother",)

COUNTS = len(rate_head.SPANS)
HEAD_FEATURES = {
    "svd": [rate_head.WITNESSED, rate_head.WITNESSED_LATELY, rate_head.STRONGEST_RHYTHM, rate_head.SPREAD],
    "smoother": [
        *range(rate_head.PULLS, rate_head.PULLS + COUNTS),
        *range(rate_head.DISTANCES, rate_head.DISTANCES + COUNTS),
        *(rate_head.WAVE_SIZE, rate_head.WAVE_DIPS, rate_head.WAVE_LATELY),
    ],
}


def ignore(p: Parameters, part: Part | None) -> None:
    """Set to zero, in place, every weight through which the part is heard."""
    with torch.no_grad():
        p["head_in"][HEAD_FEATURES[part] if part else []] = 0.0
        if part == "svd":
            p["band_context"][STRENGTHS:] = p["gates"][STRENGTHS:WIDTH] = p["line_in"][:, filter_bank.WITNESSED] = 0.0
        if part == "smoother":
            p["head_out"][:, :COUNTS], p["head_out_bias"][:COUNTS] = 0.0, -30.0
