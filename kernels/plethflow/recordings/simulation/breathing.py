"""The chest, breath by breath."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from plethflow.arrays import Floats
from plethflow.recordings.simulation.chance import GRID_RATE, Chance, lagged

Drive = Literal["own", "paced", "ventilator"]
SLOWEST, FASTEST = 4.4, 90.0


@dataclass(frozen=True)
class Breathing:
    """The arrays before `crests` are on the grid."""

    volume: Floats  # swings by about 1 either way, and is 0 in a pause
    rate: Floats  # of the breath under way, per minute; 0 in a pause
    effort: Floats  # how strongly the breath moves the circulation, about 1
    crests: Floats  # seconds
    sighs: Floats
    jumps: Floats  # when the rate was set anew


def usual_rate(chance: Chance, pulse: float, drive: Drive) -> float:
    """A rate that goes with this pulse. A few are above half of it, where beats alone cannot follow."""
    fastest = min(FASTEST, pulse * (0.66 if chance.odds(0.12) else 0.47))
    while True:
        middle = (12 if drive == "ventilator" else 17) * max(pulse / 85, 1) ** (0.7 if drive == "ventilator" else 1.35)
        anywhere = chance.odds(0.7 if drive == "paced" else 0.25)
        rate = chance.scale(SLOWEST, FASTEST) if anywhere else middle * math.exp(chance.normal(0.3))
        if max(SLOWEST, min(pulse / 19, 0.8 * fastest)) <= rate <= max(fastest, 2 * SLOWEST):
            return rate


def wandering_rate(chance: Chance, pulse: float, drive: Drive) -> tuple[Floats, Floats]:
    """A rate that holds, jumps or ramps, and when it jumps."""
    rate = np.full(len(chance.time), usual_rate(chance, pulse, drive))
    if chance.odds(0.45 if drive == "paced" else 0.08):
        span = chance.even(40, 150)
        knots = np.arange(-chance.even(0, span), chance.seconds + span, span)
        return np.interp(chance.time, knots, [usual_rate(chance, pulse, drive) for _ in knots]), np.empty(0)
    jumps = chance.moments(80) if chance.odds(0.7 if drive == "paced" else 0.25) else np.empty(0)
    for moment in jumps:
        slower = max(rate[int(moment * GRID_RATE)] * chance.even(0.3, 0.6), SLOWEST, pulse / 19)
        rate[chance.time >= moment] = slower if chance.odds(0.3) else usual_rate(chance, pulse, drive)
    return rate, jumps


def pauses(chance: Chance, periodic: bool) -> list[tuple[float, float]]:
    """The start and length of each. Periodic breathing, as in newborns, is runs of breaths between short pauses."""
    if periodic:
        cycle = chance.even(14, 28)
        starts = np.arange(chance.even(0, 60), chance.seconds, cycle)
        return [(start + chance.normal(1.0), chance.even(3, 9)) for start in starts]
    return [(start, chance.scale(10, 90)) for start in chance.moments(130) if start > 25] if chance.odds(0.22) else []


def newborn(chance: Chance, pulse: float, wished: Floats | None) -> Breathing:
    """Quick breaths, often in bursts of a few, or in runs between longer pauses."""
    if wished is not None:
        return breathe(chance, "own", wished, np.empty(0), [])
    rate, which = np.full(len(chance.time), min(chance.even(30, 80), 0.62 * pulse)), chance.rng.random()
    jumps = chance.moments(80) if chance.odds(0.15) else np.empty(0)
    for moment in jumps:
        rate[chance.time >= moment] = min(chance.even(25, 85), 0.62 * pulse)
    stops = pauses(chance, periodic=which < 0.15)
    if which > 0.55:
        cycle, share = chance.even(4.5, 9.5), chance.even(0.15, 0.33)
        starts = np.cumsum(cycle * np.exp(0.12 * chance.rng.standard_normal(int(chance.seconds / cycle) + 3))) - cycle
        stops += [(start, min(share * cycle * math.exp(chance.normal(0.15)), 2.8)) for start in starts]
    return breathe(chance, "own", rate, jumps, stops, chance.scale(0.02, 0.18))


def _outline(chance: Chance, drive: Drive) -> Callable[[Floats, Floats, Floats], Floats]:
    """The volume, from 0 to 1, by the seconds into a breath, those of its inspiration and those of all of it."""
    passive, squareness = chance.even(0, 1) * (drive != "paced" or chance.odds(0.5)), chance.even(0, 1)
    stiffness = chance.scale(0.15, 0.9)

    def natural(age: Floats, inward: Floats, length: Floats) -> Floats:
        slowly = np.clip((age - inward) / (length - inward), 0, 1)
        quickly = np.clip((age - inward) / np.minimum(length - inward, 1.5 * inward), 0, 1) ** 0.8
        out = (1 - passive) * np.cos(math.pi * slowly / 2) ** 2 + passive * np.cos(math.pi * quickly / 2) ** 2
        return np.where(age < inward, np.sin(math.pi * age / inward / 2) ** 2, out)

    def driven(age: Floats, inward: Floats, length: Floats) -> Floats:
        constant = stiffness * np.minimum(inward, 1.2)
        by_pressure = np.expm1(-age / constant) / np.expm1(-inward / constant)
        out = np.exp(-np.maximum(age - inward, 0) / constant) * np.clip(4 * (length - age) / (length - inward), 0, 1)
        return np.where(age < inward, squareness * by_pressure + (1 - squareness) * age / inward, out)

    return driven if drive == "ventilator" else natural


def breathe(
    chance: Chance, drive: Drive, rate: Floats, jumps: Floats, stops: list[tuple[float, float]], scatter: float = 0.0
) -> Breathing:
    """`scatter` is that of the breaths' lengths, as a share. If it is 0, it is left to chance."""
    steady = drive == "ventilator" and chance.odds(0.85)
    scatter = scatter or chance.scale(
        *((0.001, 0.03) if steady else (0.01, 0.08) if drive == "paced" else (0.035, 0.28))
    )
    depth_scatter, sighing = scatter * chance.even(0.6, 2), chance.even(0, 0.04) * (drive == "own" and chance.odds(0.6))
    share = chance.even(*{"ventilator": (0.18, 0.45), "paced": (0.4, 0.52), "own": (0.33, 0.5)}[drive])
    longest_inward = chance.even(1.0, 2.6) if drive == "ventilator" else math.inf
    if drive == "own" and chance.odds(0.4):
        longest_inward = chance.even(1.5, 3)

    rows, sighs, waiting = [], [], sorted(stops)  # a row is a start, a length, its inspiration and a depth
    now, wander = -chance.even(0, 4), 0.0
    while now <= chance.time[-1]:
        if waiting and now >= waiting[0][0]:
            rows.append((now, waiting.pop(0)[1], 1.0, 0.0))
        else:
            wander, own = 0.85 * wander + chance.normal(0.4), chance.normal()
            usual = 60 / max(rate[max(int(now * GRID_RATE), 0)], 1.0)
            length = min(max(usual * math.exp(scatter * (0.8 * own + wander)), 0.5), max(16, usual))
            depth = math.exp(depth_scatter * (0.5 * own + chance.normal(0.8)))
            if chance.odds(sighing):
                length, depth = length * chance.even(1.3, 2), depth * chance.even(1.8, 3.2)
                sighs.append(now)
            inward = min(share * length * math.exp(chance.normal(scatter / 2)), longest_inward, 0.7 * length)
            rows.append((now, length, inward, depth))
        now += rows[-1][1]

    table = np.array(rows)
    start, length, inward, depth = table[np.searchsorted(table[:, 0], chance.time, side="right") - 1].T
    on, volume = depth > 0, depth * _outline(chance, drive)(chance.time - start, inward, length)
    if on.any():
        settling = min(0.15 * (60 / float(np.median(rate) + 1)) ** 2, 1.5)  # seconds, into a pause and out of it
        volume = volume - volume[on].mean() * lagged(on.astype(float), settling)
        volume /= math.sqrt(2) * volume[on].std() + 1e-9
    # Slow breaths are often deep ones, but a slowing may as well be a weakening.
    effort = (np.median(rate) / np.maximum(rate, 1.0)) ** chance.even(-0.15, 0.5)
    crests = (table[:, 0] + table[:, 2])[table[:, 3] > 0]
    return Breathing(volume, on * 60 / length, effort, crests, np.array(sighs), jumps)
