"""The arithmetic of small neural networks, in single precision."""

from pathlib import Path
from typing import Protocol, TypeVar, cast

import numpy as np

from plethflow.arrays import Singles
from plethflow.compiler import lanes
from plethflow.compiler.jit import inline
from plethflow.compiler.lanes import WIDTH, Lanes
from plethflow.compiler.structs import Struct

Learnt = TypeVar("Learnt", bound=Struct)
_shipped: dict[type[Struct], Struct] = {}

LARGEST_CELL = 20.0  # an LSTM's cell would otherwise be free to grow for days
REACH = 4.97  # where the tangent's continued fraction, cut after seven terms, meets 1; it is nowhere out by 1e-4


@inline
def pointwise(weights: Singles, inputs: Singles, outputs: Singles, shift: int) -> None:
    """A 1x1 convolution: outputs += weights @ inputs[:, shift:]. `outputs` has 4n rows and 16n columns.

    Four sums at a time share their loads, and keep the processor from waiting on any one.
    """
    for row in range(0, len(outputs), 4):
        for at in range(0, outputs.shape[1], WIDTH):
            a, b = lanes.load(outputs[row], at), lanes.load(outputs[row + 1], at)
            c, d = lanes.load(outputs[row + 2], at), lanes.load(outputs[row + 3], at)
            for i in range(len(inputs)):
                given = lanes.load(inputs[i], at + shift)
                a, b = a + weights[row, i] * given, b + weights[row + 1, i] * given
                c, d = c + weights[row + 2, i] * given, d + weights[row + 3, i] * given
            lanes.store(outputs[row], at, a)
            lanes.store(outputs[row + 1], at, b)
            lanes.store(outputs[row + 2], at, c)
            lanes.store(outputs[row + 3], at, d)


@inline
def dense(inputs: Singles, weights: Singles, bias: Singles, outputs: Singles) -> None:
    """outputs = inputs @ weights + bias, for 4n inputs and 16n outputs."""
    for at in range(0, len(outputs), WIDTH):
        a = lanes.load(bias, at)
        b = c = d = a - a
        for i in range(0, len(weights), 4):
            a, b = a + inputs[i] * lanes.load(weights[i], at), b + inputs[i + 1] * lanes.load(weights[i + 1], at)
            c, d = (
                c + inputs[i + 2] * lanes.load(weights[i + 2], at),
                d + inputs[i + 3] * lanes.load(weights[i + 3], at),
            )
        lanes.store(outputs, at, (a + b) + (c + d))


@inline
def rectified_dense(inputs: Singles, weights: Singles, bias: Singles, outputs: Singles) -> None:
    dense(inputs, weights, bias, outputs)
    for at in range(0, len(outputs), WIDTH):
        lanes.store(outputs, at, lanes.at_least(lanes.load(outputs, at), 0.0))


@inline
def wide_dense(inputs: Singles, weights: Singles, bias: Singles, outputs: Singles) -> None:
    """`dense` for 64n outputs. Weights too many for the nearest cache come faster in longer runs."""
    for at in range(0, len(outputs), 4 * WIDTH):
        a, b = lanes.load(bias, at), lanes.load(bias, at + WIDTH)
        c, d = lanes.load(bias, at + 2 * WIDTH), lanes.load(bias, at + 3 * WIDTH)
        for i in range(len(weights)):
            row, given = weights[i], inputs[i]
            a, b = a + given * lanes.load(row, at), b + given * lanes.load(row, at + WIDTH)
            c, d = c + given * lanes.load(row, at + 2 * WIDTH), d + given * lanes.load(row, at + 3 * WIDTH)
        lanes.store(outputs, at, a)
        lanes.store(outputs, at + WIDTH, b)
        lanes.store(outputs, at + 2 * WIDTH, c)
        lanes.store(outputs, at + 3 * WIDTH, d)


@inline
def relu(inputs: Singles, biases: Singles, outputs: Singles, shift: int, maxima: Singles) -> None:
    """outputs[:, shift:] = the positive part of `inputs` plus each row's bias. `maxima` gets each row's largest."""
    for row in range(len(inputs)):
        top = lanes.load(inputs[row], 0) * 0.0
        for at in range(0, inputs.shape[1], WIDTH):
            values = lanes.at_least(lanes.load(inputs[row], at) + biases[row], 0.0)
            lanes.store(outputs[row], at + shift, values)
            top = lanes.at_least(top, values)
        maxima[row] = lanes.largest(top)


@inline
def tanh(values: Lanes) -> Lanes:
    x = lanes.at_most(lanes.at_least(values, -REACH), REACH)
    square = x * x
    above = x * (((square + 378.0) * square + 17325.0) * square + 135135.0)
    return above / (((28.0 * square + 3150.0) * square + 62370.0) * square + 135135.0)


@inline
def sigmoid(values: Lanes) -> Lanes:
    return 0.5 + 0.5 * tanh(0.5 * values)


@inline
def lstm_cell(gates: Singles, cells: Singles, hidden: Singles) -> None:
    """One step of a long short-term memory of 16n units. `gates` holds the sums of the input gate, the forget gate,
    the new values and the output gate, in PyTorch's order."""
    units = len(cells)
    for at in range(0, units, WIDTH):
        admitted = sigmoid(lanes.load(gates, at)) * tanh(lanes.load(gates, 2 * units + at))
        updated = sigmoid(lanes.load(gates, units + at)) * lanes.load(cells, at) + admitted
        lanes.store(cells, at, lanes.at_most(lanes.at_least(updated, -LARGEST_CELL), LARGEST_CELL))
        lanes.store(hidden, at, sigmoid(lanes.load(gates, 3 * units + at)) * tanh(updated))


class Head(Protocol):
    """Weights that end in a perceptron with one hidden layer."""

    head_in: Singles
    head_in_bias: Singles
    head_out: Singles
    head_out_bias: Singles


@inline
def head(weights: Head, features: Singles, units: Singles, outputs: Singles) -> None:
    dense(features, weights.head_in, weights.head_in_bias, units)
    for at in range(0, len(units), WIDTH):
        lanes.store(units, at, tanh(lanes.load(units, at)))
    dense(units, weights.head_out, weights.head_out_bias, outputs)


def load(struct: Struct, path: Path) -> None:
    """Fill each field of a struct of weights from the array of its name in an `.npz` file."""
    with np.load(path) as arrays:
        for name in struct.dtype.names or ():
            getattr(struct, name)[...] = arrays[name]


def substitute(kind: type[Learnt], weights: Learnt) -> None:
    """For training and benchmarks: Separators that are made from now on use these in place of the shipped ones."""
    _shipped[kind] = weights


def shipped(kind: type[Learnt], path: Path) -> Learnt:
    """One copy, for every Separator to share."""
    if kind not in _shipped:
        load(struct := kind.blank(), path)
        _shipped[kind] = struct
    return cast(Learnt, _shipped[kind])
