"""Servers that keep a record, and what it must give back."""

from contextlib import contextmanager
from dataclasses import asdict

import numpy as np

import plethflow
from plethflow.recordings import simulate
from plethflow_client.blocking import Rest
from plethflow_service.runtime.config import Config
from plethflow_service.server.runner import running
from tests.service.wire import RATE, Bed, intervals_of

COUNTS = np.round(2000 + 300 * simulate(200, RATE, seed=3).values)
SIGNALS = ("input", "pulse", "respiration")


@contextmanager
def serving(place, wait=True, **settings):
    config = Config(port=0, data=place, device_share=1, **settings)
    with running(config, wait) as server, Bed("bed-1", server.url) as bed, Rest(server.url) as rest:
        bed.server = server
        yield bed, rest


def cluster(stack, broker, place, count=2):
    config = Config(port=0, data=place, device_share=1, nats=broker.url, nats_stream="ward")
    return [stack.enter_context(running(config)).url for _ in range(count)]


def store(device, values, start, stop):
    device.send(values, start, stop)
    device.wait_for("ack", next_index=stop)


def assert_recorded(output, values, start=0, stop=None, rate=RATE, **settings):
    wanted, stop = plethflow.separate(values, rate, **settings), len(values) if stop is None else stop
    assert (output["index"], output["count"]) == (start, stop - start)
    np.testing.assert_array_equal(np.array(output["input"], float), values[start:stop])
    for name in ("pulse", "respiration"):
        whole = getattr(wanted, name)
        slack = (np.nanmax(whole) - np.nanmin(whole)) / 1000
        np.testing.assert_allclose(np.array(output[name], float), whole[start:stop], rtol=0, atol=slack)
    for name in ("beats", "breaths"):
        assert output[name] == [index for index in getattr(wanted, name).tolist() if start <= index < stop]
    assert output["beat_intervals"] == intervals_of(wanted, start, stop)
    assert output["vitals"] == [asdict(entry) for entry in wanted.vitals if start <= entry.index < stop]


def record(bed, values, **fields):
    device = bed.start(**fields)
    device.send(values, binary=False)
    device.end()
    return device.episode
