"""From a row of channels to the breathing waveform and its rate: the order in which this folder's stages run."""

from plethflow.arrays import Singles
from plethflow.compiled.jit import inline
from plethflow.compiled.records import Record
from plethflow.compiled.scalars import logistic, ramp
from plethflow.compiled.scratch import wipe
from plethflow.live.breath import channels, look, memory, smoother, verdict
from plethflow.live.breath.bank import Bank
from plethflow.live.breath.weights import Weights
from plethflow.live.clock import HOP_RATE
from plethflow.live.readings import BreathReading
from plethflow.live.traces import BreathTraces, draw_breath

STAGES = (look, memory, smoother, verdict)
FORGOTTEN = 4 * HOP_RATE  # hops without a usable row, after which a rate is shown again only on new evidence
UNSEEN, SEEN = 0.15, 0.6  # chances of breathing between which the waveform fades


class Learned(Record):
    """All that is forgotten together. Zeros are its start."""

    hops: int
    bank: Bank
    look: look.Look
    memory: memory.Memory
    smoother: smoother.Smoother


class Lungs(Record):
    idle: int  # hops since a row was usable
    learned: Learned
    verdict: verdict.Verdict


def prepare(lungs: Lungs) -> None:
    lungs.idle = FORGOTTEN
    verdict.prepare(lungs.verdict)


@inline
def listen(lungs: Lungs, row: Singles, weights: Weights, hop: int, depth: int, heard: bool, wave: BreathTraces) -> None:
    """Take this hop's row, and draw the hop `depth` before it. Unless a pulse is `heard`, the waveform fades."""
    learned, depth = lungs.learned, min(depth, smoother.MEMORY - 1)
    lungs.idle = 0 if row[channels.USABLE] else lungs.idle + 1
    if lungs.idle >= FORGOTTEN:
        if learned.hops:
            wipe(learned)
            verdict.restart(lungs.verdict)
        draw_breath(wave, hop - depth, 0.0, 0.0, 0.0, 0.0)
        return
    memory.resonate(learned.bank, row)
    if learned.hops % look.EVERY == 0:
        look.renew(learned.look, learned.bank, row, weights)
        memory.attend(learned.memory, learned.look, weights)
    learned.hops += 1
    memory.step(learned.memory, learned.look, learned.bank, row, weights)
    said, shown = learned.memory.said, learned.smoother.shown
    smoother.step(learned.smoother, hop, said, lungs.verdict.rate, depth)
    verdict.take(lungs.verdict, learned.smoother.final.value)
    presence = heard * ramp(logistic(said[memory.PRESENCE]), UNSEEN, SEEN)
    draw_breath(wave, hop - depth, shown.value, shown.quadrature, shown.variance, presence)


@inline
def assess(lungs: Lungs, row: Singles, weights: Weights, reading: BreathReading) -> None:
    """Once a second."""
    learned = lungs.learned
    if learned.hops:
        turns = smoother.take_turns(learned.smoother)
        verdict.decide(lungs.verdict, learned.look, learned.memory, row, turns, weights, reading)
    else:
        reading.believed, reading.quality = False, 0.0
