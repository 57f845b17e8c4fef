"""Holding the record against what devices were told."""

import re
import sys
from collections import Counter
from typing import NamedTuple

import numpy as np

from plethflow_client import ClientError
from tests.service.record.checks import SIGNALS, assert_recorded
from tests.service.wire import assert_output

OUTCOMES = ("recorded", "lost with a notice", "lost with a warning to the device", "lost unannounced", "wrong")


class Sent(NamedTuple):
    """An episode, of which `count` samples were acknowledged. `outputs` are what its subscriber got."""

    id: str
    source: np.ndarray
    origin: int
    count: int
    outputs: list

    def values(self, count):
        return self.source.take(range(self.origin, self.origin + count), mode="wrap")


def _warned_of(sent, warnings):
    """The stretches that the device was told were lost. A warning that names no samples counts for none."""
    for warning in warnings:
        if found := re.search(rf"lost samples (\d+) to (\d+) .* of episode {sent.id}", warning["message"]):
            yield int(found[1]), int(found[2]) + 1
        if found := re.search(rf"lost (\d+) samples .* from index (\d+) of {sent.id}", warning["message"]):
            yield int(found[2]), int(found[2]) + int(found[1])


def _within(stretches, count):
    within = np.zeros(count, bool)
    for first, stop in stretches:
        within[first:stop] = True
    return within


async def audit(rest, episodes, warnings):
    """Counts the acknowledged samples by outcome. A whole episode must also have the results of an unbroken run."""
    tally = Counter(dict.fromkeys(("episodes", "shown unbroken", "acknowledged", *OUTCOMES), 0))
    notices = await rest.notices()
    for sent in episodes:
        stored = np.full(sent.count, np.nan)
        try:
            output = await rest.output(sent.id, signals=SIGNALS)
            found = np.r_[np.full(output["index"], np.nan), np.array(output["input"], float)][: sent.count]
            stored[: len(found)] = found
        except ClientError as refusal:
            if refusal.code != "unknown_episode":
                raise
            output = None
        ours = [each for each in notices if (each["kind"], each["episode"]) == ("samples_lost", sent.id)]
        missing, right = np.isnan(stored), stored == sent.values(sent.count)
        noticed = missing & _within([(each["index"], each["until_index"]) for each in ours], sent.count)
        warned = missing & ~noticed & _within(_warned_of(sent, warnings), sent.count)
        silent, wrong = missing & ~noticed & ~warned, ~missing & ~right
        for outcome, samples in zip(OUTCOMES, (right, noticed, warned, silent, wrong), strict=True):
            tally[outcome] += int(samples.sum())
        tally.update(episodes=1, acknowledged=sent.count)
        if (bad := np.flatnonzero(silent | wrong)).size:
            print(f"episode {sent.id}: {bad.size} lost or wrong, from {bad[0]} to {bad[-1]}", file=sys.stderr)
        elif output and output["count"] and not missing.any() and (await rest.episode(sent.id))["reason"] == "device":
            assert_recorded(output, sent.values(output["count"]))
            if sum(each["count"] for each in sent.outputs) == output["count"]:
                assert_output(sent.outputs, sent.values(output["count"]))
                tally["shown unbroken"] += 1
    return tally
