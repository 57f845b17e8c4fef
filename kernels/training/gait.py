"""Fitting the network that tells a pulse from a gait. It sees simulated patients only."""

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, lfilter
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from plethflow.arrays import Floats, Singles
from plethflow.compiled import tracker
from plethflow.compiled.jit import kernel
from plethflow.compiled.linking import Table, entry, link
from plethflow.compiled.scratch import on_stack, wipe
from plethflow.live.clock import WORKING_RATE
from plethflow.live.motion import line_tracker, lines
from plethflow.live.motion.lines import BINS, CELLS, FEATURES, NOW, RATES
from plethflow.live.motion.weights import MOVING, RIGHT, GaitWeights
from plethflow.live.pulse import frequency
from plethflow.recordings import simulate
from plethflow.recordings.simulation import patients
from plethflow.recordings.simulation.chance import GRID_RATE, Chance
from training import losses, network
from training.descent import descend
from training.network import Parameters

SECONDS, LENGTH, BATCH, EARLY = 200, 130, 16, 6
RUNNING, SWUNG, EMPTY = 0.64, 0.16, 0.03  # shares of all examples; the rest lie still
STILL: tuple[patients.Kind, ...] = ("awake", "ill", "fibrillating", "newborn")
MOVES, RESTS = 0.45, 0.25  # sizes of a movement beside the pulse; in between, either word will do
COUNTED_SECONDS = 8
SLACK = 10.0, 0.15
BLUR = 2.2  # per minute

Spectra = NDArray[np.float16]  # by second: the heights, the true rate or NaN, and whether the patient moves or NaN
fresh_lines, fresh_frequency = on_stack(lines.Lines), on_stack(frequency.Frequency)


@entry
def _tap_heights(samples: Floats, heights: Table) -> None:
    state, found = fresh_frequency(), fresh_lines()
    frequency.restart(state)
    for at in range(len(samples)):
        frequency.take(state, samples[at])
        if (at + 1) % WORKING_RATE == 0 and frequency.follow(state):
            lines.measure(found, state.window)
            for k in range(BINS):
                heights[at // WORKING_RATE, k] = found.heights[NOW, k]


@kernel
def _describe(heights: Singles, features: Singles) -> None:
    found = fresh_lines()
    for excerpt in range(len(heights)):
        wipe(found)
        for second in range(heights.shape[1]):
            for k in range(BINS):
                found.heights[NOW, k] = heights[excerpt, second, k]
            lines.describe(found, features[excerpt, second])


def _swung(chance: Chance, seed: int) -> tuple[Floats, Floats, Floats]:
    """A pure swing of the received light, as in rocking, at any rate and up to many times the pulse's size."""
    pulse, depth, start = chance.scale(50, 180), chance.scale(0.01, 0.3), chance.even(-100, 100)
    on = (chance.time > start) & (chance.time < max(start, 0) + chance.even(40, 250))
    leap = chance.even(0, SECONDS) if chance.odds(0.25) else SECONDS  # a few lie still, and their pulse leaps
    later, on = chance.scale(45, 230), on & (leap == SECONDS)
    made = simulate(
        SECONDS,
        WORKING_RATE,
        pulse_rate=lambda time: np.where(time < leap, pulse, later),
        respiration_rate=pulse / chance.even(3, 7),
        gait_rate=chance.even(45, 190),
        gait_depth=lambda time: depth * np.interp(time, chance.time, on),
        noise=chance.scale(0.02, 0.3),
        seed=seed,
    )
    return made.values, np.interp(chance.time * WORKING_RATE, np.arange(len(made.values)), made.pulse_rate), 1.0 * on


def _empty(chance: Chance) -> tuple[Floats, Floats, Floats]:
    low = chance.scale(0.02, 1.5)
    band = butter(2, [low, min(low * chance.scale(3, 60), 19)], "band", fs=WORKING_RATE)
    return lfilter(*band, chance.rng.standard_normal(SECONDS * WORKING_RATE)), np.nan * chance.time, 0 * chance.time


def patient(seed: int) -> Spectra:
    chance = Chance(seed, SECONDS)
    which = chance.rng.random()
    if which < EMPTY:
        values, rate, movement = _empty(chance)
    elif which < EMPTY + SWUNG:
        values, rate, movement = _swung(chance, seed)
    else:
        kind: patients.Kind = "running" if which > 1 - RUNNING else STILL[seed % len(STILL)]
        person = patients.draw(kind, chance, WORKING_RATE, patients.Wishes())
        values, rate, movement = person.values, person.pulse_rate, person.movement
    link(frequency)
    heights = np.zeros((SECONDS, BINS), np.float32)
    _tap_heights()(np.array(values, np.float64), heights)
    middles = np.maximum(np.arange(1, SECONDS + 1) - COUNTED_SECONDS // 2, 0) * GRID_RATE
    size = movement[middles]
    moving = np.select([size > MOVES, size < RESTS], [1.0, 0.0], np.nan)
    return np.column_stack([heights, uniform_filter1d(rate, COUNTED_SECONDS * GRID_RATE)[middles], moving]).astype(
        np.float16
    )


def _fading(weight: float, length: int) -> Tensor:
    """The matrix of a running mean."""
    age = torch.arange(length)[:, None] - torch.arange(length)
    return (weight * (1 - weight) ** age.clamp(min=0)).tril()


def run(p: Parameters, heights: Singles) -> tuple[Tensor, Tensor, Tensor]:
    """What `line_tracker.follow` computes: the belief, the rate and the verdict, by excerpt and second."""
    features = np.empty((*heights.shape[:2], FEATURES, CELLS), np.float32)
    _describe(np.ascontiguousarray(heights), features)
    units = (torch.from_numpy(features).mT @ p["line_in"].T + p["line_bias"]).relu()
    judged = (units @ p["rivals"].T + network.context_of(p, "rivals", units)).relu()
    evidence = (judged @ p["votes"][0]).clamp(-line_tracker.LARGEST_VOTE, line_tracker.LARGEST_VOTE)
    belief = network.track(evidence, line_tracker.DRIFT, line_tracker.LEAP)

    top, best = belief.detach().max(-1, keepdim=True)
    near = belief.detach() * ((torch.arange(CELLS) - best).abs() <= tracker.PEAK_REACH)
    certainty = near.sum(-1, keepdim=True)
    there = judged.gather(2, best[..., None].expand(-1, -1, 1, judged.shape[-1]))[:, :, 0]
    rate = (near @ torch.from_numpy(RATES).float())[..., None] / certainty
    usually = _fading(line_tracker.USUALLY, heights.shape[1])
    change = 4 * (rate.log() - (usually @ (certainty * rate.log())) / (usually @ certainty))
    doubts = change.relu(), (-change).relu(), (1.001 - certainty).log() / 2 + 1, 5 * top - 1
    clues = torch.cat([there, judged.max(-2).values, *doubts], -1)
    lately = _fading(line_tracker.LATELY, heights.shape[1]) @ clues
    verdict = (torch.cat([clues, lately], -1) @ p["verdict_in"] + p["verdict_in_bias"]).tanh()
    return belief, rate[..., 0], verdict @ p["verdict_out"] + p["verdict_out_bias"]


def fit(examples: list[Spectra], steps: int, seed: int) -> Parameters:
    p = {name: value.requires_grad_() for name, value in network.random_weights(GaitWeights).items()}
    rng, rates = np.random.default_rng(seed), torch.from_numpy(RATES).float()

    def loss(_: int) -> tuple[Tensor, dict[str, Tensor]]:
        starts = rng.integers(SECONDS - LENGTH, size=BATCH) * (rng.random(BATCH) < 0.35)
        batch = np.stack([examples[rng.integers(len(examples))][at : at + LENGTH] for at in starts]).astype(np.float32)
        belief, rate, said = (output[:, EARLY:] for output in run(p, batch[..., :BINS]))
        truth, moving = torch.from_numpy(batch[:, EARLY:, BINS:]).unbind(-1)
        right = (rate - truth).abs() <= (SLACK[1] * truth).clamp(min=SLACK[0])
        parts = {
            "rate": losses.surprise((belief + 2e-4).log(), truth, rates, BLUR),
            "moving": binary_cross_entropy_with_logits(
                said[..., MOVING], moving.nan_to_num(), moving.isfinite().float()
            ),
            "doubt": binary_cross_entropy_with_logits(said[..., RIGHT], right.float()),
        }
        return parts["rate"] + parts["moving"] + parts["doubt"], parts | {"right": right.float().mean()}

    descend("gait", p, loss, steps, 6e-3)
    return p
