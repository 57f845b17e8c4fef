"""From the beats to the breathing waveform and its rate: the order in which this folder's stages run."""

from plethflow.compiler.jit import inline
from plethflow.compiler.scratch import wipe
from plethflow.compiler.structs import Struct
from plethflow.live.breath import channels, filter_bank, lstm, rate_head, smoother, spectral_network, witness
from plethflow.live.breath.row import USABLE
from plethflow.live.breath.weights import BreathWeights
from plethflow.live.clock import HOP_RATE
from plethflow.live.readings import BeatLog, BreathReading, PulseReading
from plethflow.live.traces import BreathTraces, Traces, draw_breath
from plethflow.numerics.scalars import logistic, ramp

STAGES = (channels, witness, filter_bank, spectral_network, lstm, smoother, rate_head)
FORGOTTEN = 4 * HOP_RATE  # hops without a usable row, after which a rate is shown again only on new evidence
UNSEEN, SEEN = 0.15, 0.85  # chances of breathing between which the waveform fades
# At first the network's log odds of breathing are mostly its prior, which is no evidence. So much is taken off them,
# and ever less over so many hops.
PRIOR_ODDS, PRIOR_HOPS = 2.5, 30 * HOP_RATE


class Filters(Struct):
    """All that is forgotten together. Zeros are its start."""

    hops: int
    bank: filter_bank.FilterBank
    network: spectral_network.SpectralNetwork
    lstm: lstm.Lstm
    smoother: smoother.Smoother


class Breathing(Struct):
    idle: int  # hops since a row was usable
    polarity: float  # of the beats that the channels have taken
    channels: channels.Channels
    witness: witness.Witness
    filters: Filters
    head: rate_head.RateHead


def prepare(state: Breathing, age: str) -> None:
    channels.prepare(state.channels, age)
    state.idle, state.polarity = FORGOTTEN, 1.0
    rate_head.prepare(state.head)


@inline
def _forget(state: Breathing) -> None:
    if state.filters.hops:
        wipe(state.filters)
        rate_head.restart(state.head)


@inline
def measure(state: Breathing, log: BeatLog, pulse: PulseReading, traces: Traces, hop: int, usable: bool) -> None:
    """Fill the row for this hop. Nothing in it depends on the networks."""
    if log.polarity != state.polarity:  # the last beats were taken upside down, and have spoilt the count
        channels.restart(state.channels)
        _forget(state)
        state.polarity = log.polarity
    channels.step(state.channels, log, pulse, traces, hop, usable)
    witness.step(state.witness, state.channels.row, state.channels.period)


@inline
def step(state: Breathing, weights: BreathWeights, hop: int, depth: int, has_pulse: bool, wave: BreathTraces) -> None:
    """Take the row for this hop, and draw the hop `depth` before it. With no pulse, the waveform fades."""
    row, filters, depth = state.channels.row, state.filters, min(depth, smoother.MEMORY - 1)
    state.idle = 0 if row[USABLE] else state.idle + 1
    if state.idle >= FORGOTTEN:
        _forget(state)
        draw_breath(wave, hop - depth, 0.0, 0.0, 0.0, 0.0)
        return
    filter_bank.step(filters.bank, row)
    if filters.hops % spectral_network.UPDATE_HOPS == 0:
        spectral_network.update(filters.network, filters.bank, row, weights)
        lstm.take_context(filters.lstm, filters.network, weights)
    filters.hops += 1
    lstm.step(filters.lstm, filters.network, filters.bank, row, weights)
    outputs, shown = filters.lstm.outputs, filters.smoother.shown
    smoother.step(filters.smoother, hop, outputs, state.head.rate, depth)
    rate_head.take(state.head, filters.smoother.final.value, filters.smoother.final.quadrature)
    odds = outputs[lstm.PRESENCE] - PRIOR_ODDS * ramp(filters.hops, PRIOR_HOPS, 0)
    presence = has_pulse * ramp(logistic(odds), UNSEEN, SEEN)
    draw_breath(wave, hop - depth, shown.value, shown.quadrature, shown.variance, presence)


@inline
def assess(state: Breathing, weights: BreathWeights, reading: BreathReading) -> None:
    """Once a second."""
    filters = state.filters
    if filters.hops:
        turns = smoother.take_turns(filters.smoother)
        rate_head.decide(state.head, filters.network, filters.lstm, state.channels.row, turns, weights, reading)
    else:
        reading.believed, reading.quality = False, 0.0
