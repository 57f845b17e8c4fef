"""Fitting the beat network, and then the rate network on what the product's own stages make of that."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from plethflow.live.pulse.upstrokes import FEATURES
from training.layers import Parameters, trainable
from training.optimiser import descend
from training.pulse import network
from training.pulse.examples import RATE_LABELS, Example

BATCH = 48
DROPPED = 0.05  # of the first layer's units in each excerpt, so that few recordings cannot be learnt by heart
UPSTROKES, SECONDS = 100, 60  # in an excerpt


class Excerpts:
    """Draws stretches of one length from pools of examples, each pool by its share and each row about as often."""

    def __init__(self, pools: Sequence[tuple[Sequence[Example], float]], length: int, seed: int) -> None:
        self._examples = [example for examples, _ in pools for example in examples]
        sizes = [np.array([len(example) * (len(example) >= length) for example in examples]) for examples, _ in pools]
        weights = np.concatenate([share * rows / rows.sum() for rows, (_, share) in zip(sizes, pools, strict=True)])
        self._chances, self._length, self._rng = weights / weights.sum(), length, np.random.default_rng(seed)

    def batch(self) -> Tensor:
        chosen = [self._examples[at] for at in self._rng.choice(len(self._examples), BATCH, p=self._chances)]
        # A draw may fall beyond either end, so that the first and last rows are met as often as the others.
        starts = self._rng.integers(-self._length // 2, [len(example) - self._length // 2 for example in chosen])
        cut = (
            each[min(max(at, 0), len(each) - self._length) :][: self._length]
            for each, at in zip(chosen, starts, strict=True)
        )
        return torch.from_numpy(np.stack(list(cut))).float()


def _of(name: str, parameters: Parameters) -> Parameters:
    return trainable({key: value for key, value in parameters.items() if key.startswith(name)})


def fit_beats(start: Parameters, excerpts: Excerpts, steps: int) -> Parameters:
    p = _of("beat", start)

    def loss(_: int) -> tuple[Tensor, dict[str, Tensor]]:
        features, labels = excerpts.batch().tensor_split([FEATURES], -1)
        parts = network.beat_losses(network.run(p, "beat", features, DROPPED), labels)
        return sum(network.BEAT_WEIGHTS[name] * part for name, part in parts.items()), parts

    descend("beats", p, loss, steps, 6e-3)
    return p


def fit_rates(start: Parameters, excerpts: Excerpts, steps: int) -> Parameters:
    p = _of("rate", start)

    def loss(_: int) -> tuple[Tensor, dict[str, Tensor]]:
        features, labels = excerpts.batch().tensor_split([-RATE_LABELS], -1)
        parts = network.rate_losses(network.run(p, "rate", features, DROPPED), features, labels)
        return 2 * parts["error"] + 0.3 * parts["own"] + parts["doubt"], parts

    descend("rates", p, loss, steps, 5e-3)
    return p
