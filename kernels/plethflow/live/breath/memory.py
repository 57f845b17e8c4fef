"""Each hop: a recurrent network reads the beams and the channels, and gives an observation of the breathing.

It says what the breathing is now and what it was in each of the last few hops, how noisy each of those is, and whether
there is breathing at all. The cell is a long short-term memory.
"""

from plethflow.arrays import Singles
from plethflow.compiled import lanes, layers
from plethflow.compiled.jit import inline
from plethflow.compiled.lanes import Lanes
from plethflow.compiled.linking import stage
from plethflow.compiled.records import Record, singles
from plethflow.compiled.scratch import on_stack
from plethflow.live.breath import bank
from plethflow.live.breath.bank import Bank
from plethflow.live.breath.channels import SIGNALS, WIDTH
from plethflow.live.breath.look import Look
from plethflow.live.breath.weights import BEAMS, DELAYS, MEMORY_INPUTS, MEMORY_UNITS, SUMMARY, Weights

NOISE, PRESENCE = DELAYS, 2 * DELAYS  # where the log variances begin in `said`, and the log odds of breathing
BEAM_GAIN = 0.25
FULLEST = 20.0  # a cell would otherwise be free to grow for days


class Memory(Record):
    cells: Singles = singles(MEMORY_UNITS)
    hidden: Singles = singles(MEMORY_UNITS)
    standing: Singles = singles(4 * MEMORY_UNITS)
    said: Singles = singles(16)


class Work(Record):
    inputs: Singles = singles(WIDTH + BEAMS)
    gates: Singles = singles(4 * MEMORY_UNITS)


fresh_work = on_stack(Work)


@stage
def resonate(resonators: Bank, row: Singles) -> None:
    bank.step(resonators, row)


@inline
def _gate(gates: Singles, at: int) -> Lanes:
    return 0.5 + 0.5 * layers.tanh(0.5 * lanes.load(gates, at))


@stage
def attend(memory: Memory, look: Look, weights: Weights) -> None:
    """After each look: its share of the gates, which stands until the next."""
    first, standing = WIDTH + BEAMS, memory.standing
    layers.wide_affine(look.summary, weights.gates[first : first + SUMMARY], weights.gates_bias, standing)
    layers.wide_affine(look.band_belief, weights.gates[first + SUMMARY : MEMORY_INPUTS], standing, standing)


@stage
def step(memory: Memory, look: Look, resonators: Bank, row: Singles, weights: Weights) -> None:
    work = fresh_work()
    inputs, gates = work.inputs, work.gates
    for i in range(WIDTH):
        inputs[i] = row[i]
    for beam in range(BEAMS):
        summed = lanes.load(gates, 0)  # zeros
        for part in range(2 * SIGNALS):
            steering = lanes.load(look.beams[beam * 2 * SIGNALS + part], 0)
            summed = summed + steering * lanes.load(resonators.wide[part], 0)
        inputs[WIDTH + beam] = BEAM_GAIN * lanes.total(summed)
    layers.wide_affine(memory.hidden, weights.gates[MEMORY_INPUTS:], memory.standing, gates)
    layers.wide_affine(inputs, weights.gates[: WIDTH + BEAMS], gates, gates)
    for at in range(0, MEMORY_UNITS, lanes.WIDTH):
        news = _gate(gates, at) * layers.tanh(lanes.load(gates, 2 * MEMORY_UNITS + at))
        cells = _gate(gates, MEMORY_UNITS + at) * lanes.load(memory.cells, at) + news
        lanes.store(memory.cells, at, lanes.at_most(lanes.at_least(cells, -FULLEST), FULLEST))
        lanes.store(memory.hidden, at, _gate(gates, 3 * MEMORY_UNITS + at) * layers.tanh(cells))
    layers.affine(memory.hidden, weights.wave, weights.wave_bias, memory.said)
