"""The `ssa` method's pulse quality: a logistic regression of being right on what its rules measure."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from plethflow import Settings
from plethflow.arrays import Floats
from plethflow.live.pulse.weights import PulseWeights
from plethflow.live.ssa.weights import FEATURES
from training.layers import Parameters
from training.pulse import examples, network, taps
from training.pulse.cases import Case


def seconds(case: Case) -> Floats:
    """A row for each second in which the rules give a rate that can be judged: the features, the rate and the truth."""
    rows = taps.tap(case.values, Settings(case.sample_rate, method="ssa"), PulseWeights.blank()).seconds
    both = np.column_stack([rows[:, : taps.SSA_RATE + 1], examples.true_rates(case, len(rows))])
    return np.asarray(both[np.isfinite(both).all(axis=1) & (both[:, taps.SSA_RATE] > 0)])


def fit(rows: Floats) -> Parameters:
    features, rate, truth = torch.from_numpy(rows).tensor_split([FEATURES, FEATURES + 1], 1)
    right, coefficients = network.is_right(rate, truth)[:, 0].double(), torch.zeros(FEATURES).double().requires_grad_()
    optimiser = torch.optim.LBFGS([coefficients], max_iter=200, line_search_fn="strong_wolfe")

    def loss() -> Tensor:
        optimiser.zero_grad()
        value = binary_cross_entropy_with_logits(features @ coefficients, right)
        value.backward()
        return value

    optimiser.step(loss)
    return {"pulse": coefficients}
