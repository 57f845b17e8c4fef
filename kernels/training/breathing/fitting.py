"""Fitting the breathing network, and then its rate head."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from plethflow.arrays import Singles
from plethflow.live.breath import rate_head
from plethflow.live.breath.row import ADULT, BASELINE, NEWBORN, SCALES, SHAPE, SHAPES, SIGNALS, USUAL_LOG_RATE, WIDTH
from plethflow.live.breath.weights import CANDIDATES, BreathWeights
from plethflow.live.clock import HOP_RATE
from training import layers, runs
from training.breathing import losses, network, taps
from training.breathing.ablations import Part, ignore
from training.breathing.examples import BREATHING, LOG_RATE, Example
from training.layers import Parameters
from training.optimiser import descend

BATCH = 16
PACE, TUNING_PACE = 6e-3, 3e-3
SETTING_SIGN = 300  # steps over which the true sign is asked for, so that most people share one
FLIPPING = 0.04
LAPS = (0, 1, 0, 1, 0, 4)  # of ageing, from step to step
HEAD_EXAMPLES = 10_000
SLACK = 3.0, 0.2  # a rate is right within this many a minute, or this share


@dataclass(frozen=True)
class Pool:
    examples: Sequence[Example]
    share: float
    recorded: bool = False


def _disguise(excerpt: Singles, rng: np.random.Generator) -> None:
    """As if from another sensor, so that the network cannot know a recorded person by their channels."""
    excerpt[:, SCALES : SCALES + SIGNALS] += 0.2 * rng.normal(size=SIGNALS) + 0.15 * rng.normal()
    if rng.random() < 0.5:
        excerpt[:, :SIGNALS] *= np.exp(0.15 * rng.normal(size=SIGNALS))
        excerpt[:, BASELINE] *= rng.random() > 0.05
    if rng.random() < 0.35:
        shapes = excerpt[:, SHAPE : SHAPE + SHAPES]
        shapes[:] = rng.permutation(shapes, axis=1) * rng.choice([-1, 1], SHAPES)


def _tell_age(excerpt: Singles, rng: np.random.Generator) -> None:
    """Half of the time it is not given. Now and then it is wrong, so that it stays a prior."""
    ages, which = excerpt[:, NEWBORN : ADULT + 1], rng.random()
    ages[:] = 0 if which < 0.5 else np.roll(ages, rng.integers(1, 3), axis=1) if which < 0.53 else ages


def fit(p: Parameters, pools: list[Pool], steps: int, seed: int, is_fresh: bool, without: Part | None = None) -> None:
    runs.begin(seed)
    rng, shares = np.random.default_rng(seed), np.array([pool.share for pool in pools])
    precision = runs.quickest_precision()
    long = [[example for example in pool.examples if len(example) >= losses.LENGTH] for pool in pools]

    def excerpt() -> Singles:
        which = rng.choice(len(pools), p=shares / shares.sum())
        example = long[which][rng.integers(len(long[which]))]
        start = rng.integers(len(example) - losses.LENGTH + 1) * (pools[which].recorded or rng.random() < 0.7)
        cut = example[start : start + losses.LENGTH].astype(np.float32)
        if pools[which].recorded:
            _disguise(cut, rng)
        _tell_age(cut, rng)
        return cut

    def loss(step: int) -> tuple[Tensor, dict[str, Tensor]]:
        ignore(p, without)
        batch = np.stack([excerpt() for _ in range(BATCH)])
        flipping = FLIPPING + is_fresh * max(1 - step / SETTING_SIGN, 0)
        outputs = network.run(p, batch[..., :WIDTH], precision, LAPS[step % len(LAPS)])
        parts = losses.terms(p, outputs, torch.from_numpy(batch), flipping)
        return losses.total(parts), parts

    descend("breathing" if is_fresh else "tuning", p, loss, steps, PACE if is_fresh else TUNING_PACE)
    ignore(p, without)


def _cases(pool: Pool, p: Parameters, rng: np.random.Generator) -> Tensor:
    """A row for each second that can be judged: the features, and the true rate's logarithm, or NaN in a pause."""
    weights, found = layers.as_struct(BreathWeights, layers.frozen(p)), []
    for at in rng.permutation(len(pool.examples))[: round(HEAD_EXAMPLES * pool.share)]:
        _tell_age(example := pool.examples[at].astype(np.float32), rng)
        features, seconds = taps.head_features(example[:, :WIDTH], weights)
        truth = example[2::HOP_RATE]
        judged = np.isfinite(truth[:, LOG_RATE]) | (truth[:, BREATHING] == 0)
        found.append(np.column_stack([features, truth[:, LOG_RATE]])[judged & (seconds >= rate_head.LEAST_SECONDS)])
    return torch.from_numpy(np.concatenate(found))


def fit_head(p: Parameters, pools: list[Pool], steps: int, seed: int, without: Part | None) -> None:
    runs.begin(seed)
    rng = np.random.default_rng(seed)
    cases = [_cases(pool, p, rng) for pool in pools]

    def loss(_: int) -> tuple[Tensor, dict[str, Tensor]]:
        ignore(p, without)
        drawn = (
            rows[torch.randint(len(rows), (round(2000 * pool.share),))] for rows, pool in zip(cases, pools, strict=True)
        )
        batch = torch.cat(list(drawn))
        features, truth, breathing = batch[:, :-1], batch[:, -1].nan_to_num().exp(), batch[:, -1].isfinite()
        outputs = layers.head(p, features)
        pull = (outputs[:, : CANDIDATES + 1].softmax(-1)[:, :CANDIDATES] * features[:, :CANDIDATES]).sum(-1)
        pull = pull - outputs[:, rate_head.BURSTS].sigmoid()
        error = ((features[:, rate_head.LOG_RATE] + USUAL_LOG_RATE + rate_head.FARTHEST * pull).exp() - truth).abs()
        slack = (SLACK[1] * truth).clamp(min=SLACK[0])
        right = breathing & (error <= slack)
        parts = {
            "error": (breathing * error / truth.sqrt()).mean(),
            # Between two likely rates, one that is near enough to both is better than either.
            "misses": (breathing * (error / slack - 0.5).clamp(0, 0.9)).mean(),
            "doubt": binary_cross_entropy_with_logits(outputs[:, rate_head.RIGHT], right.float()),
        }
        return 2 * parts["error"] + 4 * parts["misses"] + parts["doubt"], parts

    descend("head", {name: value for name, value in p.items() if name.startswith("head")}, loss, steps, 5e-3)
    ignore(p, without)
