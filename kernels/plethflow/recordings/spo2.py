"""The device's own SpO2: which channel holds it, which of its numbers are readings, and when each was in force."""

from collections.abc import Sequence
from datetime import datetime
from itertools import islice, takewhile

import numpy as np

from plethflow.arrays import Floats
from plethflow.errors import InputError
from plethflow.recordings.channels import names
from plethflow.recordings.channels.pulsation import find_pulsation
from plethflow.recordings.contents import Channel, Signal

LOWEST_USUAL = 50  # per cent; a channel that is mostly below it is something else
LATE = 1.5  # of the usual step between readings; beyond it, one has been left out
MOST_TRIED = 4


def spo2_channels(channels: Sequence[Channel], kinds: Sequence[names.ChannelKind], chosen: int) -> list[int]:
    """Those that are named as the SpO2, and are of the same person as the chosen pleth."""
    pleth = channels[chosen]
    named = [at for at, each in enumerate(channels) if at != chosen and names.is_spo2(each.descriptive_name)]
    pleths = [each.name for at, each in enumerate(channels) if kinds[at] == "pleth" and at not in named]
    own = (
        at for at in named if channels[at].part == pleth.part and _belongs_with(channels[at].name, pleth.name, pleths)
    )
    return list(islice(own, MOST_TRIED))


def spo2_beside(
    signal: Signal, pleth: Signal, given_rate: float | None, length: int, sample_rate: float
) -> Floats | None:
    """A value for each of the pleth's samples, once it has this `length` and `sample_rate`. None if it is no SpO2."""
    pleth_rate = pleth.sample_rate or given_rate or sample_rate
    same_rows = len(signal.values) == len(pleth.values) and signal.sample_rate == pleth.sample_rate
    rate = pleth_rate if same_rows else signal.sample_rate
    if rate and (seen := find_pulsation(signal.values, rate)) and seen.clear:
        return None  # monitors name the probe's waveform SpO2 too
    shift = _shift(signal, pleth)
    if signal.logged:
        seconds, values = signal.logged
    elif rate and (shift or 0.5 < len(signal.values) / rate / (len(pleth.values) / pleth_rate) < 2):
        seconds, values = np.arange(len(signal.values)) / rate, signal.values
    else:  # as when a file's one rate is the pleth's alone
        raise InputError("the file does not say when its readings were taken")
    present = ~np.isnan(values) & ~np.isnan(seconds)
    if (readings := in_per_cent(values[present])) is None:
        return None
    # A rate that overrules the file's stretches the file's seconds.
    return _held(seconds[present] + shift, readings, length, sample_rate * pleth_rate / (given_rate or pleth_rate))


def _shift(signal: Signal, pleth: Signal) -> float:
    """The seconds by which the signal begins after the pleth."""
    own, other = signal.start, pleth.start
    if isinstance(own, datetime) and isinstance(other, datetime) and own != other:
        return own.timestamp() - other.timestamp()
    return signal.offset - pleth.offset


def _belongs_with(title: str, pleth: str, other_pleths: Sequence[str]) -> bool:
    """In a file of several people, data/4/spo2 lies nearer to another's pleth than to data/3/ppg."""

    def shared(other: str) -> int:
        pairs = zip(title.split("/")[:-1], other.split("/")[:-1], strict=False)
        return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))

    return all(shared(other) <= shared(pleth) for other in other_pleths)


def in_per_cent(values: Floats) -> Floats | None:
    """NaN for the codes by which devices say "none", such as 0, 127 and -999. None if these are no saturations."""
    within = values[(values > 0) & (values <= 100)]
    fractions = len(within) and LOWEST_USUAL / 100 < np.median(within) <= 1 and within.min() < 1
    # A file of scaled integers gives 96.9993 for 97, and 0.1 for a code of 0.
    readings = np.round(values * 100 if fractions else values, 2)
    readings[(readings <= 1) | (readings > 100.5)] = np.nan
    known = readings[~np.isnan(readings)]
    return None if len(known) and np.median(known) < LOWEST_USUAL else np.minimum(readings, 100)


def _held(seconds: Floats, readings: Floats, length: int, sample_rate: float) -> Floats:
    """For each of a pleth's samples, the reading in force: until the next, or for a usual step if that is late."""
    if not len(seconds):
        return np.full(length, np.nan)
    steps = np.diff(seconds)
    usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
    ends = np.r_[np.where(steps > LATE * usual, seconds[:-1] + usual, seconds[1:]), seconds[-1] + usual]
    edges = np.ceil(np.column_stack([seconds, ends]).ravel() * sample_rate - 1e-3).clip(0, length).astype(np.int64)
    runs = np.r_[np.nan, np.column_stack([readings, np.full(len(readings), np.nan)]).ravel()]
    return np.repeat(runs, np.diff(np.maximum.accumulate(edges), prepend=0, append=length))
