"""The gait network in PyTorch, and its fitting."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from plethflow.arrays import Singles
from plethflow.compiler.jit import kernel
from plethflow.compiler.scratch import on_stack, wipe
from plethflow.live.motion import line_tracker, lines
from plethflow.live.motion.lines import BINS, CELLS, FEATURES, NOW, RATES
from plethflow.live.motion.weights import MOVING, RIGHT, GaitWeights
from plethflow.numerics import tracker
from training import layers, runs
from training.gait.examples import SECONDS, patient
from training.layers import Parameters
from training.optimiser import descend
from training.pulse.network import is_right

PATIENTS, STEPS = 2600, 1400
LENGTH, BATCH, EARLY = 130, 16, 6
BLUR = 2.2  # per minute

fresh_lines = on_stack(lines.Lines)


@kernel
def _describe(heights: Singles, features: Singles) -> None:
    found = fresh_lines()
    for excerpt in range(len(heights)):
        wipe(found)
        for second in range(heights.shape[1]):
            for k in range(BINS):
                found.heights[NOW, k] = heights[excerpt, second, k]
            lines.describe(found, features[excerpt, second])


def _fading(weight: float, length: int) -> Tensor:
    """The matrix of a running mean."""
    age = torch.arange(length)[:, None] - torch.arange(length)
    return (weight * (1 - weight) ** age.clamp(min=0)).tril()


def run(p: Parameters, heights: Singles) -> tuple[Tensor, Tensor, Tensor]:
    """What `line_tracker.follow` computes: the belief, the rate and the head's outputs, by excerpt and second."""
    features = np.empty((*heights.shape[:2], FEATURES, CELLS), np.float32)
    _describe(np.ascontiguousarray(heights), features)
    units = (torch.from_numpy(features).mT @ p["line_in"].T + p["line_bias"]).relu()
    contrast = (units @ p["contrast"].T + layers.context_of(p, "contrast", units)).relu()
    evidence = (contrast @ p["logits"][0]).clamp(-line_tracker.LARGEST_LOGIT, line_tracker.LARGEST_LOGIT)
    belief = layers.track(evidence, line_tracker.DRIFT, line_tracker.LEAP)

    top, best = belief.detach().max(-1, keepdim=True)
    near = belief.detach() * ((torch.arange(CELLS) - best).abs() <= tracker.PEAK_REACH)
    certainty = near.sum(-1, keepdim=True)
    there = contrast.gather(2, best[..., None].expand(-1, -1, 1, contrast.shape[-1]))[:, :, 0]
    rate = (near @ torch.from_numpy(RATES).float())[..., None] / certainty
    usually = _fading(line_tracker.USUALLY, heights.shape[1])
    change = 4 * (rate.log() - (usually @ (certainty * rate.log())) / (usually @ certainty))
    doubts = change.relu(), (-change).relu(), (1.001 - certainty).log() / 2 + 1, 5 * top - 1
    features = torch.cat([there, contrast.max(-2).values, *doubts], -1)
    lately = _fading(line_tracker.LATELY, heights.shape[1]) @ features
    return belief, rate[..., 0], layers.head(p, torch.cat([features, lately], -1))


def train(seed: int) -> Parameters:
    runs.begin(seed)
    examples = [patient(one) for one in runs.patient_seeds(seed, PATIENTS)]
    p = layers.trainable(layers.random_parameters(GaitWeights, {"head_in", "head_out"}, {"logits": 0.3}))
    rng, rates = np.random.default_rng(seed), torch.from_numpy(RATES).float()

    def loss(_: int) -> tuple[Tensor, dict[str, Tensor]]:
        starts = rng.integers(SECONDS - LENGTH, size=BATCH) * (rng.random(BATCH) < 0.35)
        batch = np.stack([examples[rng.integers(len(examples))][at : at + LENGTH] for at in starts]).astype(np.float32)
        belief, rate, outputs = (output[:, EARLY:] for output in run(p, batch[..., :BINS]))
        truth, moving = torch.from_numpy(batch[:, EARLY:, BINS:]).unbind(-1)
        right = is_right(rate, truth)
        parts = {
            "rate": layers.cross_entropy((belief + 2e-4).log(), truth, rates, BLUR),
            "moving": binary_cross_entropy_with_logits(
                outputs[..., MOVING], moving.nan_to_num(), moving.isfinite().float()
            ),
            "doubt": binary_cross_entropy_with_logits(outputs[..., RIGHT], right.float()),
        }
        return parts["rate"] + parts["moving"] + parts["doubt"], parts | {"right": right.float().mean()}

    descend("gait", p, loss, STEPS, 6e-3)
    return layers.frozen(p)
