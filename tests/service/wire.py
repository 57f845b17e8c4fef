"""Devices and subscribers that speak the protocol plainly, so that these tests do not lean on the project's client."""

import json
from contextlib import ExitStack, suppress
from dataclasses import asdict

import numpy as np
from websockets.sync.client import connect

import plethflow
from plethflow.recordings.simulator import simulate
from plethflow_client.messages import decode_output, encode_samples
from tests.processes import PATIENCE

RATE, LAG = 125, 250
PLETH = simulate(100, RATE, seed=1).values.astype(np.float32).astype(float)
OTHER_PLETH = simulate(20, RATE, pulse_rate=150, seed=2).values.astype(np.float32).astype(float)


def uneven_pleth(rate=RATE):
    """A minute of an even pulse, then 80 s of an uneven one that lacks two seconds."""
    values = np.r_[
        simulate(60, rate, seed=4).values, simulate(80, rate, pulse_rate=90, irregularity=0.2, seed=5).values
    ]
    values[125 * rate : 127 * rate] = np.nan
    return values.astype(np.float32).astype(float)


def intervals_of(result, start=0, stop=np.inf):
    """As JSON has them, for the beats between these indices."""
    within = result.beat_intervals[(start <= result.beats) & (result.beats < stop)]
    return [None if np.isnan(each) else each for each in within.tolist()]


def _no_constants(word):
    raise AssertionError(f"{word} is not JSON")


class Socket:
    def __init__(self, connection):
        self.connection, self.seen = connection, []

    def say(self, kind, **fields):
        self.connection.send(json.dumps({"type": kind, **fields}))

    def read(self, seconds=PATIENCE):
        frame = self.connection.recv(seconds)
        message = decode_output(frame) if isinstance(frame, bytes) else json.loads(frame, parse_constant=_no_constants)
        self.seen.append(message)
        return message

    def unread(self):
        """The messages that have already come."""
        before = len(self.seen)
        with suppress(TimeoutError):
            while True:
                self.read(0)
        return self.seen[before:]

    def wait_for(self, kind, **fields):
        wanted = {"type": kind, **fields}
        while not wanted.items() <= (message := self.read()).items():
            assert message["type"] != "error", message
        return message

    def of_type(self, kind):
        return [message for message in self.seen if message["type"] == kind]

    def cut(self):
        """Drop the link with no goodbye."""
        self.connection.close_socket()


class Device(Socket):
    def send(self, values, start=0, stop=None, size=1000, binary=True):
        """Send `values[start:stop]` at their own indices."""
        values = values[:stop]
        for index in range(start, len(values), size):
            part = values[index : index + size]
            if binary:
                self.connection.send(encode_samples(index, part))
            else:
                self.say("samples", index=index, values=np.where(np.isnan(part), None, part).tolist())

    def end(self):
        self.say("end")
        return self.wait_for("ended")


class Subscriber(Socket):
    def reach(self, index):
        while not any(message["index"] + message["count"] >= index for message in self.of_type("output")[-1:]):
            self.wait_for("output")


def assert_output(messages, values, start=0, signals=("pulse", "respiration"), rate=RATE, **settings):
    """The `output` messages hold each index from `start` once, with the library's results for `values`."""
    wanted = plethflow.separate(values, rate, **settings)
    edges = start + np.cumsum([0] + [message["count"] for message in messages])
    assert [message["index"] for message in messages] == edges[:-1].tolist()
    for name in signals:
        got = np.concatenate([np.array(message[name], float) for message in messages], axis=-1)
        np.testing.assert_array_equal(np.float32(got), np.float32(getattr(wanted, name)[..., start:]), name)
    assert [beat for message in messages for beat in message["beats"]] == wanted.beats[wanted.beats >= start].tolist()
    assert [each for message in messages for each in message["beat_intervals"]] == intervals_of(wanted, start)
    vitals = [entry for message in messages for entry in message["vitals"]]
    assert vitals == [asdict(entry) for entry in wanted.vitals if entry.index >= start]


class Bed(ExitStack):
    """Opens sockets to one stream, and closes them all at the end."""

    def __init__(self, name, device_url=None, subscriber_url=None):
        super().__init__()
        self.name, self.device_url, self.subscriber_url = name, device_url, subscriber_url or device_url

    def open(self, url, side, token=None, **options):
        address = f"ws{url.removeprefix('http')}/v1/streams/{self.name}/{side}"
        headers = {"authorization": f"Bearer {token}"} if token else None
        options = {
            "proxy": None,
            "max_queue": None,
            "max_size": None,
            "open_timeout": PATIENCE,
            "close_timeout": 0.2,
        } | options
        return self.enter_context(connect(address, additional_headers=headers, **options))

    def start(self, url=None, **fields):
        """A device that has sent `start`. The answer is its `answer`."""
        device = Device(self.open(url or self.device_url, "ingest"))
        device.say("start", **{"sample_rate": RATE} | fields)
        while (answer := device.read())["type"] == "warning":  # one may come even before `ready`
            pass
        device.answer = answer
        device.episode = device.answer.get("episode")
        return device

    def subscribe(self, query="", url=None, **options):
        subscriber = Subscriber(self.open(url or self.subscriber_url, f"output?{query}", **options))
        subscriber.greeting = subscriber.read()
        return subscriber
