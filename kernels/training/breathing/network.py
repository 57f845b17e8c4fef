"""The breathing network in PyTorch, on whole excerpts. It computes what `plethflow.live.breath` does hop by hop."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from plethflow.arrays import Singles
from plethflow.live.breath import lstm, rate_head, spectral_network
from plethflow.live.breath.filter_bank import BANDS, BINS
from plethflow.live.breath.row import SIGNALS
from plethflow.live.breath.spectral_network import (
    BELIEF_FLOOR,
    BELIEF_WEIGHT,
    LARGEST_LOGIT,
    MARGIN,
    SHIFTS,
    UPDATE_HOPS,
)
from plethflow.live.breath.weights import BEAMS, SUMMARY, BreathWeights
from training import layers
from training.breathing import taps
from training.layers import Parameters, context_of

AGED_FROM = 80  # hops; by then the filter bank has filled, and no longer gives the excerpt's start away
DENSE = {"gates", "wave", "rate", "summary", "head_in", "head_out"}
SCALES = {"logits": 0.3, "beams": 0.3, "rate": 0.1, "wave": 0.5, "harmonic": 0.4, "line_places": 0.0}


class Outputs(NamedTuple):
    lstm: Tensor  # by excerpt and hop
    hidden: Tensor
    logits: Tensor  # by excerpt and update of the spectral network
    belief: Tensor


def initial() -> Parameters:
    parameters = layers.random_parameters(BreathWeights, DENSE, SCALES)
    layers.lengthen_memory(parameters["gates_bias"], 30)
    parameters["wave_bias"][lstm.NOISE :] = -1.0
    parameters["wave_bias"][lstm.PRESENCE], parameters["wave_bias"][lstm.BURSTINESS] = 3.0, -4.0
    parameters["head_out_bias"][rate_head.BURSTS] = -3.0
    return layers.trainable(parameters)


def _spectral_network(p: Parameters, rows: Tensor, lines: Tensor, bands: Tensor) -> tuple[Tensor, ...]:
    """The beams, the context, the logits and the belief. Here the units come last, after the frequencies."""
    bands = bands @ p["band_in"].T
    bands = (bands + (rows[:, ::UPDATE_HOPS] @ p["band_context"] + p["band_bias"])[:, :, None]).relu()
    lines = lines @ p["line_in"].T + (p["line_places"].T + p["line_bias"])
    lines = (lines.unflatten(2, (BANDS, 3)) + (bands @ p["line_from_band"].T)[:, :, :, None]).flatten(2, 3).relu()
    harmonic = (HarmonicConvolution.apply(lines, p["harmonic"]) + context_of(p, "harmonic", lines)).relu()
    contrast = (harmonic @ p["contrast"].T + context_of(p, "contrast", harmonic)).relu()
    evidence, logits = (contrast @ p["logits"][:2].T).float().unbind(-1)
    belief = layers.track(evidence.clamp(-LARGEST_LOGIT, LARGEST_LOGIT), spectral_network.DRIFT, spectral_network.LEAP)

    harmonics = torch.stack(
        [pad(belief, (below, 0))[..., :BINS] for below in spectral_network.FUNDAMENTALS.tolist()], -1
    )
    harmonics = 2 * harmonics.unflatten(2, (BANDS, 3)).sum(3).to(bands.dtype)
    steering = torch.cat([bands, contrast.unflatten(2, (BANDS, 3)).mean(3), harmonics], -1) @ p["steer"].T
    steering = (steering + context_of(p, "steer", bands)).relu()
    context = torch.cat(
        [(steering.max(-2).values @ p["summary"] + p["summary_bias"])[..., :SUMMARY], harmonics[..., 0]], -1
    )
    beams = (steering @ p["beams"].T).mT.reshape(*belief.shape[:2], BEAMS, 2 * SIGNALS * BANDS)
    return beams, context, logits + BELIEF_WEIGHT * (belief + BELIEF_FLOOR).log(), belief


class HarmonicConvolution(torch.autograd.Function):  # type: ignore[misc]
    """For each bin, the sum of a matrix times each of the bins at its harmonic offsets.

    With the bins of all updates in one column, a shift is a slice of rows; autograd's own slicing is slower.
    """

    @staticmethod
    def forward(context: Any, lines: Tensor, matrices: Tensor) -> Tensor:
        column = pad(pad(lines, (0, 0, 0, MARGIN)).flatten(0, 2), (0, 0, MARGIN, MARGIN))
        context.save_for_backward(column, matrices)
        total = column.new_zeros(len(column) - 2 * MARGIN, lines.shape[-1])
        for shift, matrix in zip(SHIFTS.tolist(), matrices, strict=True):
            total.addmm_(column[shift : shift + len(total)], matrix.T)
        return total.view(*lines.shape[:2], -1, lines.shape[-1])[:, :, :BINS]

    @staticmethod
    def backward(context: Any, outer: Tensor) -> tuple[Tensor, Tensor]:
        column, matrices = context.saved_tensors
        flat, to_column = pad(outer, (0, 0, 0, MARGIN)).flatten(0, 2), torch.zeros_like(column)
        to_matrices = []
        for shift, matrix in zip(SHIFTS.tolist(), matrices, strict=True):
            to_column[shift : shift + len(flat)].addmm_(flat, matrix)
            to_matrices.append(flat.T @ column[shift : shift + len(flat)])
        to_lines = to_column[MARGIN:-MARGIN].view(*outer.shape[:2], -1, outer.shape[-1])[:, :, :BINS]
        return to_lines, torch.stack(to_matrices)


def run(p: Parameters, channels: Singles, precision: torch.dtype = torch.float32, laps: int = 0) -> Outputs:
    """`channels` is excerpts by hops by channels, with a whole number of updates. What recurs is always in singles.

    With `laps`, half of the excerpts go on from an aged state.
    """
    rows, found = torch.from_numpy(channels), taps.resonate(np.ascontiguousarray(channels))
    lines, bands, wide = (torch.from_numpy(each).to(precision) for each in found)
    rounded = {name: value.to(precision) for name, value in p.items()}
    beams, context, logits, belief = _spectral_network(rounded, rows.to(precision), lines, bands)
    summed = lstm.BEAM_GAIN * (wide.flatten(3) @ beams.mT).flatten(1, 2)
    inputs = torch.cat([rows, summed, context.repeat_interleave(UPDATE_HOPS, 1)], -1)
    gates = p["gates"], p["gates_bias"]
    hidden = layers.aged_lstm(inputs, *gates, AGED_FROM, laps) if laps else layers.lstm(inputs, *gates)
    return Outputs(hidden @ p["wave"] + p["wave_bias"], hidden, logits, belief)
