"""Coverage-guided fuzzing of all that reads a message or a stored record. It needs atheris, and is not in the suite.

python -m tests.service.live.fuzz_decoders -max_total_time=60
"""

import sys
import tempfile
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["plethflow_service", "plethflow_client"]):
    from plethflow import InputError, separate
    from plethflow_client.messages import decode_output, encode_samples
    from plethflow_service.cluster.entry import Entry, Starts
    from plethflow_service.cluster.mirror import state_after
    from plethflow_service.live.decoding import read_samples, read_start
    from plethflow_service.live.episode import Episode, check_start, new_episode
    from plethflow_service.live.history import History
    from plethflow_service.live.summary import Summary
    from plethflow_service.protocol.encoding import Format, to_json
    from plethflow_service.protocol.refusal import Refusal
    from plethflow_service.runtime.config import Config

NOW, CONFIG = datetime(2025, 3, 1, tzinfo=UTC), Config()
START = """{"type": "start", "sample_rate": 20, "lag": 0.5, "method": "ssa", "motion": false, "episode": null,
"start_time": "2025-03-01T08:30:00+01:00", "patient": "Patient/1", "token": "t"}"""
INFO, RESULT = new_episode(read_start(START), NOW), separate([1.0] * 21, 20)


def start(data):
    message = read_start(data.decode(errors="ignore"))
    to_json(new_episode(message, NOW))
    check_start(message, INFO, "disconnected", 0)


def samples(frame):
    if isinstance(message := read_samples(frame), tuple):
        episode = Episode(INFO, 0)
        if (values := episode.admit(*message, 0)) is not None:
            Format(("input", "residual"), binary=True).encode("bed", episode.separator.push(values))


def record(data):
    if (read := Entry.decode(data)) is not None:
        to_json(Summary.of("bed", read.info, state_after(read, 1 - read.time, CONFIG), read.vitals, read.warning))
        if read.result is not None:
            History(read.info).append(read.result)


def output(data):
    with suppress(ValueError):
        decode_output(data)


STORED = Entry(INFO, "node", 1.0, "live", None, 21, RESULT.vitals[0], Starts(1, 1), RESULT.input, RESULT)
SEEDS = {
    start: START.encode(),
    lambda data: samples(data.decode(errors="ignore")): b'{"type": "samples", "index": 9, "values": [1e3, null, -2]}',
    samples: encode_samples(9, [1, 2, 3]),
    record: STORED.encode(),
    output: Format(binary=True).encode("bed", RESULT)[4:],
    lambda data: Format.parse(data.decode(errors="ignore"), None): b"pulse,input",
}


def try_one(data):
    """The first byte picks the decoder. Anything raised but a refusal is a find."""
    try:
        list(SEEDS)[data[0] % len(SEEDS) if data else 0](data[1:])
    except Refusal as refusal:
        to_json(refusal.body())
    except InputError:
        pass


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(SEEDS.values()):
            Path(corpus, str(number)).write_bytes(bytes([number]) + seed)
        atheris.Setup([*sys.argv, corpus], try_one)
        atheris.Fuzz()
