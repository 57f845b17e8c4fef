"""What the networks share in PyTorch. Each function computes over whole excerpts what a kernel does step by step."""

import math
from collections.abc import Collection, Mapping
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from plethflow.compiler.structs import Struct
from plethflow.numerics import tracker

Parameters = dict[str, Tensor]  # by the names of a struct of weights
Learnt = TypeVar("Learnt", bound=Struct)


def random_parameters(kind: type[Struct], dense: Collection[str], scales: Mapping[str, float]) -> Parameters:
    """The `dense` matrices, and the contexts, are inputs by outputs. `scales` has those that start smaller than 1."""
    parameters = {}
    for name in kind.dtype.names or ():
        shape, is_context = kind.dtype[name].shape, name.endswith("context")
        inputs = shape[0] if name in dense or is_context else shape[-1]
        scale = 0.0 if name.endswith("bias") else scales.get(name, 0.5 if is_context else 1.0)
        parameters[name] = torch.randn(shape) * scale / math.sqrt(inputs)
    return parameters


def trainable(parameters: Parameters) -> Parameters:
    """A copy, whose gradients are kept."""
    return {name: value.detach().clone().requires_grad_() for name, value in parameters.items()}


def frozen(parameters: Parameters) -> Parameters:
    return {name: value.detach() for name, value in parameters.items()}


def as_struct(kind: type[Learnt], parameters: Mapping[str, Any]) -> Learnt:
    weights = kind.blank()
    for name, value in parameters.items():
        getattr(weights, name)[...] = np.asarray(value)
    return weights


def as_parameters(weights: Struct) -> Parameters:
    return {name: torch.from_numpy(getattr(weights, name).copy()) for name in weights.dtype.names or ()}


def lengthen_memory(gates_bias: Tensor, steps: float) -> None:
    """Let half of an LSTM's cells begin by remembering for up to this many steps (Tallec and Ollivier, 2018)."""
    units = len(gates_bias) // 4
    lasting = torch.rand(units) * math.log(steps) * (torch.arange(units) % 2)
    gates_bias[: 2 * units] = torch.cat([-lasting, lasting])


def _lstm(inputs: Tensor, gates: Tensor, bias: Tensor, state: Tensor | None = None) -> tuple[Tensor, Tensor]:
    """The hidden states, and the last of them above the last cells."""
    units = len(bias) // 4
    start = (torch.zeros(2, len(inputs), units) if state is None else state).split(1)
    matrices = [part.T.contiguous() for part in gates.split([len(gates) - units, units])]
    hidden, *end = torch.lstm(inputs, start, [*matrices, bias, 0 * bias], True, 1, 0.0, True, False, True)
    return hidden, torch.cat(end)


def lstm(inputs: Tensor, gates: Tensor, bias: Tensor) -> Tensor:
    """The hidden state by excerpt and step. `gates` has the rows for the inputs, and then those for that state."""
    return _lstm(inputs, gates, bias)[0]


def aged_lstm(inputs: Tensor, gates: Tensor, bias: Tensor, step: int, laps: int) -> Tensor:
    """The same, but at this step half of the excerpts take the state that some laps of their own rest would leave.

    An episode lasts for hours. A network that met only the first minutes would drift into states that it never learnt.
    """
    (early, state), half = _lstm(inputs[:, :step], gates, bias), len(inputs) // 2
    with torch.no_grad():
        aged = _lstm(inputs[:half, step:].repeat(1, laps, 1), gates, bias, state[:, :half].contiguous())[1]
    return torch.cat([early, _lstm(inputs[:, step:], gates, bias, torch.cat([aged, state[:, half:]], 1))[0]], 1)


def head(p: Parameters, features: Tensor) -> Tensor:
    return (features @ p["head_in"] + p["head_in_bias"]).tanh() @ p["head_out"] + p["head_out_bias"]


def context_of(p: Parameters, name: str, units: Tensor) -> Tensor:
    """A layer's bias, which depends on each unit's maximum over the frequencies."""
    return (units.max(-2).values @ p[f"{name}_context"] + p[f"{name}_bias"])[..., None, :]


def _moves(cells: int, drift: float) -> Tensor:
    """The tracker's odds of going from each cell (a row) to each other, without the leap."""
    matrix = torch.zeros(cells, cells)
    for k in range(cells):
        for distance, odds in enumerate(tracker.odds_of_moving(drift)):
            for source in {-distance, distance}:
                matrix[min(max(k + source, 0), cells - 1), k] += odds
    return matrix


def track(evidence: Tensor, drift: float, leap: float) -> Tensor:
    """`tracker.update` along the second axis, from an open mind."""
    matrix, belief, beliefs = _moves(evidence.shape[-1], drift), torch.zeros_like(evidence[:, 0]), []
    for likelihood in evidence.softmax(-1).unbind(1):
        belief = (belief @ matrix + leap) * likelihood
        belief = belief / belief.sum(-1, keepdim=True)
        beliefs.append(belief)
    return torch.stack(beliefs, 1)


def cross_entropy(log_probabilities: Tensor, truth: Tensor, grid: Tensor, blur: float) -> Tensor:
    """With a truth that is blurred over the grid, wherever it is known."""
    wanted = (-0.5 * ((truth.nan_to_num()[..., None] - grid) / blur).square()).softmax(-1)
    return -((wanted * log_probabilities).sum(-1) * truth.isfinite()).mean()
