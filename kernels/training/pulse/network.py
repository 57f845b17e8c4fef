"""The two pulse networks in PyTorch, on whole excerpts, and what each is asked for."""

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, dropout1d

from plethflow.live.clock import USUAL_PULSE
from plethflow.live.pulse import beat_network, rate_network
from plethflow.live.pulse.rate_network import CANDIDATES, OWN_RATE
from plethflow.live.pulse.weights import PulseWeights
from training import layers
from training.layers import Parameters
from training.pulse.examples import NO_RATE

SLACK = 10.0, 0.15  # a rate is right within this many a minute, or this share
BEAT_WEIGHTS = {"beat": 1.0, "timed": 0.3, "inverted": 0.3, "hidden": 0.5, "now": 0.6, "lately": 1.0}


def initial() -> Parameters:
    dense = PulseWeights.dtype.names or ()
    parameters = layers.random_parameters(PulseWeights, dense, {"beat_out": 0.2, "rate_out": 0.1})
    layers.lengthen_memory(parameters["beat_gates_bias"], 30)
    layers.lengthen_memory(parameters["rate_gates_bias"], 30)
    parameters["beat_out_bias"][[beat_network.INVERTED, beat_network.HIDDEN]] = -2.5
    return parameters


def run(p: Parameters, name: str, features: Tensor, dropped: float = 0.0) -> Tensor:
    """The outputs of the `beat` or the `rate` network, by excerpt and step, with a share of its units `dropped`."""
    units = dropout1d((features @ p[f"{name}_in"] + p[f"{name}_in_bias"]).relu().mT, dropped).mT
    hidden = layers.lstm(units, p[f"{name}_gates"], p[f"{name}_gates_bias"])
    return torch.cat([units, hidden], -1) @ p[f"{name}_out"] + p[f"{name}_out_bias"]


def beat_losses(outputs: Tensor, labels: Tensor) -> dict[str, Tensor]:
    known, truth = labels.isfinite().float(), labels.nan_to_num()
    odds, count, rates = outputs[..., : labels.shape[-1]].split([beat_network.HIDDEN, 1, 2], -1)
    is_so, true_count, true_rates = truth.split([beat_network.HIDDEN, 1, 2], -1)
    chances = binary_cross_entropy_with_logits(odds, is_so, reduction="none")
    poisson = count.clamp(max=3).exp() - true_count * count
    errors = ((rates - true_rates).square() + 1e-4).sqrt()
    each = (known * torch.cat([chances, poisson, errors], -1)).mean((0, 1))
    return dict(zip(BEAT_WEIGHTS, each, strict=True))


def blended_rate(outputs: Tensor, features: Tensor) -> Tensor:
    candidates = torch.cat([features[..., :CANDIDATES], outputs[..., OWN_RATE, None]], -1)
    return USUAL_PULSE * (outputs[..., : CANDIDATES + 1].softmax(-1) * candidates).sum(-1).exp()


def is_right(rate: Tensor, truth: Tensor) -> Tensor:
    return (truth != NO_RATE) & ((rate - truth).abs() <= (SLACK[1] * truth).clamp(min=SLACK[0]))


def rate_losses(outputs: Tensor, features: Tensor, labels: Tensor) -> dict[str, Tensor]:
    known, (truth, lowest, highest) = labels[..., 0].isfinite(), labels.nan_to_num().unbind(-1)
    rate, has_rate, log_truth = blended_rate(outputs, features), truth != NO_RATE, truth.clamp(min=1).log()
    right = is_right(rate.detach(), rate.detach().clamp(lowest, highest)).float()
    # Under a root, so that being exact where the signal is clean counts beside being near where it is not.
    error = ((rate.log() - log_truth).abs() + 0.01).sqrt()
    own = (outputs[..., OWN_RATE] - (log_truth - torch.tensor(USUAL_PULSE).log())).abs()
    return {
        "error": (has_rate * error).mean(),
        "own": (has_rate * own).mean(),
        "doubt": binary_cross_entropy_with_logits(outputs[..., rate_network.RIGHT], right, known.float()),
        "right": (right * has_rate).sum() / has_rate.sum(),
    }
