"""The beats: when they come, and the wave that each sends to the probe."""

import math
from dataclasses import dataclass

import numpy as np

from plethflow.arrays import Floats
from plethflow.recordings.simulation.chance import GRID_RATE, Chance
from plethflow.recordings.simulation.circulation import Circulation

OVERLAP = 3  # beats whose waves reach into one sample
WEAKEST_FELT = 0.1


@dataclass(frozen=True)
class Rhythm:
    ectopy: float = 0.0  # the share of beats that come early
    bigeminy: float = 0.0  # the chance that an early beat is followed by another, one beat later
    irregularity: float = 0.0  # the relative scatter of intervals, as in fibrillation


@dataclass(frozen=True)
class Beats:
    onsets: Floats  # seconds, of every contraction
    strengths: Floats
    rate: Floats  # on the grid, per minute


def beat(chance: Chance, intervals: Floats, rhythm: Rhythm) -> Beats:
    """`intervals` is the sinus node's, in seconds, on the grid."""
    jitter, filling = math.hypot(chance.scale(0.0005, 0.012), rhythm.irregularity), chance.even(0, 0.7)
    filling += 0.7 * (rhythm.irregularity > 0)
    earliness, feeblest, compensated = chance.even(0.15, 0.4), chance.even(-0.3, 0.7), chance.odds(0.7)
    grid, last = intervals.tolist(), len(intervals) - 2
    onsets, strengths, owed, since_early = [-4 * grid[0] - chance.even(0, grid[0])], [1.0], 0.0, 9
    while onsets[-1] <= chance.time[-1]:
        place = min(max(onsets[-1] * GRID_RATE, 0), last)
        usual = grid[int(place)] + place % 1 * (grid[int(place) + 1] - grid[int(place)])
        interval, strength = usual * math.exp(chance.normal(jitter) - jitter**2 / 2) + owed, 1.0
        early = since_early > 0 and chance.odds(max(rhythm.bigeminy * (since_early == 1), rhythm.ectopy))
        owed, since_early = 0.0, 0 if early else since_early + 1
        if early:
            lost = interval * (earliness + chance.normal(0.03))
            interval, owed, strength = interval - lost, lost * compensated, max(feeblest + chance.even(0, 0.3), 0)
        onsets.append(onsets[-1] + max(interval, 0.2))
        strengths.append(strength * min(interval / usual, 1.5) ** filling)
    times = np.array(onsets)
    return Beats(times, np.array(strengths), 60 / np.diff(times)[np.searchsorted(times, chance.time, side="right") - 1])


def wave(chance: Chance, beats: Beats, circulation: Circulation, time: Floats) -> tuple[Floats, Floats]:
    """The pulse at these times, and the times of the systolic peaks that can be felt.

    A beat is a quick systolic wave, its reflection from the periphery, and a slow run-off.
    """
    usual = float(np.median(np.diff(beats.onsets)))
    stature = min(usual / 0.8, 1.25) ** 0.7
    crest, steepness = chance.even(0.1, 0.22) * stature, chance.scale(2.5, 7)
    echo_time, echo_width = crest + chance.even(0.16, 0.32) * stature, crest * chance.even(0.6, 1.1)
    echo, run_off = chance.even(0.05, 0.55), chance.even(0.0, 0.9)
    run_off_time = usual * chance.even(0.3, 0.8)

    def at_beats(course: Floats) -> Floats:
        return np.asarray(np.exp(np.interp(beats.onsets - 0.2 * stature, chance.time, course)))

    heights, crests = beats.strengths * at_beats(circulation.height), crest * at_beats(circulation.width)
    which = np.maximum(np.searchsorted(beats.onsets, time, side="right") - 1 - np.arange(OVERLAP)[:, None], 0)
    age = (time - beats.onsets[which]).astype(np.float32)
    risen = age / crests.astype(np.float32)[which] + np.float32(1e-6)
    waves = np.exp(steepness * (np.log(risen) + 1 - risen))
    waves += (echo * at_beats(circulation.echo)).astype(np.float32)[which] * np.exp(
        -(((age - echo_time) / echo_width) ** 2)
    )
    waves += run_off * risen**2 / (1 + risen**2) * np.exp(-age / run_off_time)
    waves *= np.clip(2.4 - age / usual, 0, 1)
    return (heights[which] * waves).sum(axis=0), (beats.onsets + crests)[beats.strengths > WEAKEST_FELT]
