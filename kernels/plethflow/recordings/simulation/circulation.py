"""What breathing, and all that is not breathing, do to the beats and to the level of blood under the probe."""

import math
from dataclasses import dataclass

import numpy as np

from plethflow.arrays import Floats
from plethflow.recordings.simulation.breathing import Breathing
from plethflow.recordings.simulation.chance import GRID_RATE, Chance, lagged, standardised


@dataclass(frozen=True)
class Circulation:
    """On the grid. The first four are logarithms of a factor; the level is in the pulse's standard deviations."""

    interval: Floats
    height: Floats
    width: Floats
    echo: Floats
    level: Floats


class _Breath:
    """Makes versions of the breath as it reaches the circulation, each of unit variance."""

    def __init__(self, chance: Chance, breathing: Breathing, depth: Floats, ventilated: bool, quickness: float) -> None:
        self.chance, self.quickness, self.kinked = chance, quickness, 0.3 if ventilated else 0.12
        self.on = breathing.rate > 0 if breathing.rate.any() else np.full(len(depth), True)
        self.volume, self.gain = breathing.volume, depth * breathing.effort
        flow = np.gradient(breathing.volume)
        self.flow = flow / (math.sqrt(2) * flow[self.on].std() + 1e-12)
        self.fickleness = chance.even(0, 0.4) * (0.4 if ventilated else 1.0)

    def shaped(self, delay: float, lag: float, lead: float) -> Floats:
        chance, wave = self.chance, self.volume + lead * self.flow
        if chance.odds(self.kinked):  # a rebound, whose overtone can outweigh the rate itself
            wave += chance.normal(0.6) * chance.delayed(self.volume, chance.even(0.5, 2.5) * self.quickness)
            wave += chance.normal(0.5) * np.abs(self.flow)
        wave = chance.delayed(lagged(wave, lag * self.quickness), delay * self.quickness)
        wave = (wave - wave.mean()) / (wave[self.on].std() + 1e-12)
        return np.asarray(wave * self.gain * np.exp(self.fickleness * chance.drift(15)))

    def usual(self, sign: float, delay: float) -> Floats:
        """With about this sign and delay in most patients, and with any in the rest."""
        chance = self.chance
        if chance.odds(0.25):
            sign, delay = chance.sign(), chance.even(0, 1.6)
        return sign * self.shaped(
            max(delay + chance.normal(0.25), -0.3), chance.scale(0.02, 0.7), chance.normal(0.45) * chance.odds(0.75)
        )


class _Vessels:
    """Makes slow swings of unit variance, which share the patient's blood-pressure waves and changes of tone."""

    def __init__(self, chance: Chance, quickness: float, awake: bool) -> None:
        self.chance, self.hertz = chance, chance.even(0.06, 0.145 if awake else 0.125) / quickness**0.3
        self.tone, self.flutter = chance.drift(chance.scale(2, 12)), chance.drift(chance.scale(0.3, 1.5))
        self.waves = chance.rhythm(self.hertz, chance.scale(1, 4.5))
        self.waviness = chance.scale(2, 8) if chance.odds(0.42 if awake else 0.14) else 1.0

    def swing(self) -> Floats:
        chance = self.chance
        mixed = chance.normal() * chance.delayed(self.tone, chance.even(0, 2))
        mixed += chance.normal(self.waviness) * chance.delayed(self.waves, chance.even(0, 3))
        mixed += chance.normal(0.6) * chance.drift(chance.scale(1, 10)) + chance.normal(0.35) * self.flutter
        return standardised(mixed + chance.normal(0.5) * chance.rhythm(self.hertz, 1.5))


def _constrictions(chance: Chance, sighs: Floats, awake: bool) -> Floats:
    """The vessels tighten for some seconds after a sigh or a start."""
    kicks = np.zeros(len(chance.time))
    for moment in [*sighs, *(chance.moments(chance.scale(60, 600)) if awake else ())]:
        kicks[max(int(moment * GRID_RATE), 1)] += chance.even(0.2, 1.8) * 6 * GRID_RATE
    return chance.delayed(lagged(lagged(kicks, 1.5), chance.even(3, 9)), 2.0)


def newborn(chance: Chance, breathing: Breathing, depth: Floats, pulse: float) -> Circulation:
    """Faint breaths, under slow swings that are several times as large and that follow any bursts of breaths."""
    quickness = min(1.0, 85 / pulse)
    breath, vessels = _Breath(chance, breathing, depth, False, quickness), _Vessels(chance, quickness, False)
    waves, breathes = chance.rhythm(chance.even(6, 13) / 60, chance.scale(1.5, 10)), (breathing.rate > 0).astype(float)
    if np.count_nonzero(np.diff(breathes)) > chance.seconds / 8 and chance.odds(0.7):
        waves = standardised(lagged(lagged(breathes, 1.0), 1.0)) * (1 + 0.25 * chance.drift(5))
    restless = chance.scale(0.4, 1.6)

    def swing(least: float, most: float) -> Floats:
        mixed = chance.sign() * chance.delayed(waves, chance.even(0, 4)) + chance.scale(0.05, 0.8) * vessels.swing()
        return restless * chance.scale(least, most) * standardised(mixed)

    def by_breath(least: float, most: float) -> Floats:
        return chance.scale(least, most) * breath.usual(-1, 0.2)

    interval = swing(0.008, 0.04) + by_breath(0.0005, 0.008) + chance.even(0, 0.03) * chance.drift(10)
    height = swing(0.02, 0.1) + by_breath(0.003, 0.04) + chance.scale(0.001, 0.02) * chance.white()
    rigid = float(chance.odds(0.65))
    width, echo = rigid * (swing(0.003, 0.02) + by_breath(0.001, 0.01)), rigid * swing(0.02, 0.1)
    level = swing(0.25, 1.0) + by_breath(0.03, 0.25) + chance.scale(0.05, 0.4) * chance.drift(chance.scale(1, 4))
    return Circulation(interval, height, width, echo, level + chance.scale(0.003, 0.05) * chance.drift(0.3))


def circulate(
    chance: Chance, breathing: Breathing, depth: Floats, pulse: float, *, awake: bool, ventilated: bool
) -> Circulation:
    quickness = min(1.0, 85 / pulse)  # a small body's delays are short
    breath, vessels = _Breath(chance, breathing, depth, ventilated, quickness), _Vessels(chance, quickness, awake)
    tight = _constrictions(chance, breathing.sighs, awake)
    clear, restless = chance.scale(0.35, 1.9), chance.scale(0.15, 0.5) if chance.odds(0.2) else chance.scale(0.4, 1.8)

    # Sinus arrhythmia is strong in the young and awake, and in slow breathing.
    usual_rate = float(np.median(breathing.rate[breath.on])) or 15.0
    sinus = chance.scale(*((0.007, 0.08) if awake else (0.0005, 0.025))) * min(max(15 / usual_rate, 0.3), 2) ** 0.7
    if awake or chance.odds(0.5):
        interval = -sinus * breath.shaped(chance.even(-0.4, 0.6), chance.scale(0.08, 1.0), chance.even(0, 0.7))
    else:
        interval = sinus * breath.usual(-1, 0.5)
    interval += min(restless * 2, 1) * chance.scale(*((0.01, 0.07) if awake else (0.002, 0.025))) * vessels.swing()
    interval += chance.even(0, 0.04) * chance.drift(25) - chance.even(0, 0.06) * tight
    if not awake and chance.odds(0.2):  # a sick sinus node has rhythms of its own
        own = chance.rhythm(chance.even(0.05, 0.5) * pulse / 60, chance.scale(1, 6))
        interval += chance.scale(0.003, 0.035) * (own if chance.odds(0.6) else vessels.flutter)

    height = (
        clear * chance.scale(0.012, 0.09) * (breath.usual(chance.sign(), 0.8) if ventilated else breath.usual(-1, 0.4))
    )
    height += restless * chance.scale(*((0.04, 0.2) if awake else (0.008, 0.1))) * vessels.swing()
    height += min(restless, 1) * chance.scale(0.004, 0.04) * chance.white() - chance.even(0.2, 0.8) * tight

    def shape(by_breath: float, sign: float, by_vessels: float, by_chance: float) -> Floats:
        swings = clear * by_breath * chance.scale(0.07, 1) * breath.usual(sign, 0.35)
        return (
            swings
            + chance.scale(0.13, 1) * by_vessels * vessels.swing()
            + chance.scale(0.1, 1) * by_chance * chance.white()
        )

    rigid = 0.0 if chance.odds(0.15) else 1.0  # some beats keep their shape whatever happens
    width = rigid * (shape(0.037, -1, 0.03, 0.02) if awake else shape(0.025, chance.sign(), 0.03, 0.02))
    level = clear * chance.scale(*((0.03, 0.45) if awake else (0.1, 1.0)))
    levels = level * breath.usual(chance.sign() if awake else -1, 0.2 * ventilated)
    levels += restless * (chance.scale(0.06, 1.0) * vessels.swing() + chance.scale(0.006, 0.16) * chance.drift(0.3))
    echo = rigid * shape(0.15, -1, 0.15, 0.06)
    return Circulation(interval, np.clip(height, -2, 1), width, echo, levels - chance.even(0, 1.5) * tight)
