"""The breathing network in PyTorch, on whole excerpts. It computes what `plethflow.live.breath` does hop by hop."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from plethflow.arrays import Singles
from plethflow.compiled import tracker
from plethflow.compiled.records import Record
from plethflow.live.breath import look, memory
from plethflow.live.breath.bank import BANDS, BINS
from plethflow.live.breath.channels import SIGNALS
from plethflow.live.breath.weights import BEAMS, MEMORY_INPUTS, MEMORY_UNITS, SUMMARY, Weights
from training import taps

Parameters = dict[str, Tensor]
BY_ROW = {"gates", "wave", "rate", "summary", "verdict_in", "verdict_out"}  # with the contexts: inputs by outputs
QUIET = {"votes": 0.3, "beams": 0.3, "rate": 0.1, "wave": 0.5, "relatives": 0.4, "line_places": 0.0}


class Outputs(NamedTuple):
    said: Tensor  # by excerpt and hop
    hidden: Tensor
    votes: Tensor  # by excerpt and look
    belief: Tensor


def random_weights(record: type[Record]) -> Parameters:
    parameters, layout = {}, record.dtype
    for name in layout.names or ():
        shape = layout[name].shape
        inputs = shape[0] if name in BY_ROW or name.endswith("context") else shape[-1]
        size = 0.0 if name.endswith("bias") else QUIET.get(name, 0.5 if name.endswith("context") else 1.0)
        parameters[name] = torch.randn(shape) * size / math.sqrt(inputs)
    return parameters


def initial() -> Parameters:
    parameters = random_weights(Weights)
    # Half the cells begin by remembering for many hops.
    lasting = torch.rand(MEMORY_UNITS) * math.log(30) * (torch.arange(MEMORY_UNITS) % 2)
    parameters["gates_bias"][: 2 * MEMORY_UNITS] = torch.cat([-lasting, lasting])
    parameters["wave_bias"][memory.NOISE :] = -1.0
    parameters["wave_bias"][memory.PRESENCE] = 3.0
    return {name: value.requires_grad_() for name, value in parameters.items()}


def as_weights(parameters: Parameters) -> Weights:
    weights = Weights.blank()
    for name, value in parameters.items():
        getattr(weights, name)[...] = value.detach().numpy()
    return weights


def moves(cells: int, drift: float) -> Tensor:
    """The tracker's odds of going from each cell (a row) to each other, without the leap."""
    matrix = torch.zeros(cells, cells)
    for k in range(cells):
        for distance, odds in enumerate(tracker.odds_of_moving(drift)):
            for source in {-distance, distance}:
                matrix[min(max(k + source, 0), cells - 1), k] += odds
    return matrix


def track(evidence: Tensor, drift: float, leap: float) -> Tensor:
    """`tracker.update` along the second axis, from an open mind."""
    matrix, belief, beliefs = moves(evidence.shape[-1], drift), torch.zeros_like(evidence[:, 0]), []
    for likelihood in evidence.softmax(-1).unbind(1):
        belief = (belief @ matrix + leap) * likelihood
        belief = belief / belief.sum(-1, keepdim=True)
        beliefs.append(belief)
    return torch.stack(beliefs, 1)


def context_of(p: Parameters, name: str, units: Tensor) -> Tensor:
    return (units.max(-2).values @ p[f"{name}_context"] + p[f"{name}_bias"])[..., None, :]


def _look(p: Parameters, rows: Tensor, found: taps.Resonances) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The beams, the context, the votes and the belief. Here the units come last, after the frequencies."""
    bands = torch.from_numpy(found.bands).mT @ p["band_in"].T
    bands = (bands + (rows[:, :: look.EVERY] @ p["band_context"] + p["band_bias"])[:, :, None]).relu()
    lines = torch.from_numpy(found.lines).mT @ p["line_in"].T + (p["line_places"].T + p["line_bias"])
    lines = (lines.unflatten(2, (BANDS, 3)) + (bands @ p["line_from_band"].T)[:, :, :, None]).flatten(2, 3).relu()
    kin = (Relatives.apply(lines, p["relatives"]) + context_of(p, "relatives", lines)).relu()
    judged = (kin @ p["rivals"].T + context_of(p, "rivals", kin)).relu()
    evidence, votes = (judged @ p["votes"][:2].T).unbind(-1)
    belief = track(evidence.clamp(-look.LARGEST_VOTE, look.LARGEST_VOTE), look.DRIFT, look.LEAP)

    harmonics = torch.stack([pad(belief, (below, 0))[..., :BINS] for below in look.FUNDAMENTALS.tolist()], -1)
    harmonics = 2 * harmonics.unflatten(2, (BANDS, 3)).sum(3)
    steering = torch.cat([bands, judged.unflatten(2, (BANDS, 3)).mean(3), harmonics], -1) @ p["steer"].T
    steering = (steering + context_of(p, "steer", bands)).relu()
    context = torch.cat(
        [(steering.max(-2).values @ p["summary"] + p["summary_bias"])[..., :SUMMARY], harmonics[..., 0]], -1
    )
    beams = (steering @ p["beams"].T).mT.reshape(*belief.shape[:2], BEAMS, 2 * SIGNALS * BANDS)
    return beams, context, votes + look.BELIEF_WEIGHT * (belief + look.BELIEF_FLOOR).log(), belief


class Relatives(torch.autograd.Function):
    """For each bin, the sum of a matrix times each of its relatives.

    With the bins of all looks in one column, a shift is a slice of rows; autograd's own slicing is slower.
    """

    @staticmethod
    def forward(context: torch.autograd.function.FunctionCtx, lines: Tensor, matrices: Tensor) -> Tensor:
        column = pad(pad(lines, (0, 0, 0, look.MARGIN)).flatten(0, 2), (0, 0, look.MARGIN, look.MARGIN))
        context.save_for_backward(column, matrices)
        total = column.new_zeros(len(column) - 2 * look.MARGIN, lines.shape[-1])
        for shift, matrix in zip(look.SHIFTS.tolist(), matrices, strict=True):
            total.addmm_(column[shift : shift + len(total)], matrix.T)
        return total.view(*lines.shape[:2], -1, lines.shape[-1])[:, :, :BINS]

    @staticmethod
    def backward(context: torch.autograd.function.FunctionCtx, outer: Tensor) -> tuple[Tensor, Tensor]:
        column, matrices = context.saved_tensors
        flat, to_column = pad(outer, (0, 0, 0, look.MARGIN)).flatten(0, 2), torch.zeros_like(column)
        to_matrices = []
        for shift, matrix in zip(look.SHIFTS.tolist(), matrices, strict=True):
            to_column[shift : shift + len(flat)].addmm_(flat, matrix)
            to_matrices.append(flat.T @ column[shift : shift + len(flat)])
        to_lines = to_column[look.MARGIN : -look.MARGIN].view(*outer.shape[:2], -1, outer.shape[-1])[:, :, :BINS]
        return to_lines, torch.stack(to_matrices)


def run(p: Parameters, channels: Singles) -> Outputs:
    """`channels` is excerpts by hops by channels, with a whole number of looks."""
    rows, found = torch.from_numpy(channels), taps.resonate(np.ascontiguousarray(channels))
    beams, context, votes, belief = _look(p, rows, found)
    summed = memory.BEAM_GAIN * (torch.from_numpy(found.wide).flatten(3) @ beams.mT).flatten(1, 2)
    inputs = torch.cat([rows, summed, context.repeat_interleave(look.EVERY, 1)], -1)
    start, bias = torch.zeros(1, len(rows), MEMORY_UNITS), p["gates_bias"]
    matrices = [part.T.contiguous() for part in p["gates"].split([MEMORY_INPUTS, MEMORY_UNITS])]
    hidden = torch.lstm(inputs, (start, start), [*matrices, bias, 0 * bias], True, 1, 0.0, True, False, True)[0]
    return Outputs(hidden @ p["wave"] + p["wave_bias"], hidden, votes, belief)
