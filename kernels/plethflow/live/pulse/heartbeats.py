"""The `kalman` method's beats and pulse rate: the order in which the upstrokes, the networks and the log are run."""

from plethflow.compiler.jit import inline
from plethflow.compiler.scratch import wipe
from plethflow.compiler.structs import Struct
from plethflow.live.clock import HOP_RATE
from plethflow.live.pulse import beat_network, beats, rate_network, upstrokes
from plethflow.live.pulse.subspace import Subspace
from plethflow.live.pulse.weights import PulseWeights
from plethflow.live.readings import LEAST_QUALITY, BeatLog, InputReading, PulseLine, PulseReading, PulseShape, believe
from plethflow.live.traces import Traces
from plethflow.numerics import ring

STAGES = (upstrokes, beat_network, beats, rate_network)
SHOWN = 0.9  # the quality at which a rate appears
THERE, STILL_THERE = 0.5, 0.2  # qualities at which there is a pulse to read breathing from, though it has no rate
UPSIDE_DOWN = 0.7  # the chance of it, over the last few beats, at which the signal is turned over
SUSPECT_SECONDS = 5  # for which a signal that begins to look so is not believed, since its beats would be its troughs
LEFT_TURNED = 20 * HOP_RATE  # so that a shape which looks upside down either way is still read


class Heartbeats(Struct):
    """Zeros are its start."""

    left_turned: int  # hops before the signal may be turned over again
    suspected: int  # seconds in a row in which it may have been upside down
    upstrokes: upstrokes.Upstrokes
    beat_network: beat_network.BeatNetwork
    tally: beats.Tally
    rate_network: rate_network.RateNetwork


@inline
def restart(state: Heartbeats) -> None:
    wipe(state)


@inline
def step(
    state: Heartbeats,
    log: BeatLog,
    traces: Traces,
    patience: int,
    signal: InputReading,
    line: PulseLine,
    shape: PulseShape,
    singular: Subspace,
    weights: PulseWeights,
) -> None:
    """At the end of each hop."""
    state.left_turned = max(state.left_turned - 1, 0)
    if state.tally.inversion > UPSIDE_DOWN and not state.left_turned:
        restart(state)
        log.polarity, state.left_turned = -log.polarity, LEFT_TURNED
    found, first = state.upstrokes, state.upstrokes.count
    upstrokes.find(found, traces, log.polarity, patience, signal, line, shape, singular)
    for number in range(first, found.count):
        beat_network.step(state.beat_network, found.rows[number % len(found.rows)], weights)
        at = ring.get(found.found, number).at
        beats.take(state.tally, log, state.beat_network.opinion, traces, at, signal.last_missing)


@inline
def assess(
    state: Heartbeats,
    log: BeatLog,
    now: int,
    signal: InputReading,
    line: PulseLine,
    shape: PulseShape,
    weights: PulseWeights,
    reading: PulseReading,
) -> None:
    """Once a second, for the one that ends at sample `now`."""
    network, examined = state.rate_network, state.upstrokes.examined
    rate_network.assess(network, state.beat_network, state.tally, log, now, examined, signal, line, shape, weights)
    reading.clarity = network.clarity
    is_good = network.quality >= (LEAST_QUALITY if reading.believed else SHOWN)
    is_there = network.quality >= (THERE if reading.doubted_seconds else STILL_THERE)
    state.suspected = (state.suspected + 1) * (state.tally.inversion > UPSIDE_DOWN / 2 and not state.left_turned)
    may_be_turned = 0 < state.suspected <= SUSPECT_SECONDS
    believe(reading, is_good and not may_be_turned, network.rate, network.quality, is_there and not may_be_turned)
