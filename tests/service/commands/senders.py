"""Running the light commands as a user does, and seeing what the server got."""

import signal
import subprocess
import sys
from contextlib import contextmanager

from plethflow_client.blocking import Subscriber
from tests.clients.bridges.wire import samples, wave
from tests.processes import PATIENCE

VALUES = wave(600)
HEAVY = ("numba", "scipy", "fastapi", "uvicorn", "pandas")
LIGHT = f"import sys; sys.modules.update(dict.fromkeys({HEAVY})); from plethflow_service.commands import main; main()"


@contextmanager
def started(line, stdin=subprocess.PIPE):
    """A command that would fail if it imported any heavy library."""
    command = [sys.executable, "-c", LIGHT, *line.split()]
    with subprocess.Popen(command, text=True, stdin=stdin, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


def hear(process, words):
    said = []
    while not said or words not in said[-1]:
        said.append(process.stderr.readline())
        assert said[-1], "".join(said)
    return said[-1]


def stop(process):
    process.send_signal(signal.SIGTERM)
    assert process.wait(PATIENCE) == 0 and "Traceback" not in process.stderr.read()


def received(server, stream):
    """The `episode` message and the samples of an episode that has ended."""
    with Subscriber(server.url, stream, signals=["input"], start=0) as subscriber:
        episode, pieces = next(subscriber), []
        while (message := next(subscriber)).get("state") != "ended":
            pieces.append(message.get("input"))
    return episode, samples(pieces)


def rows(indices):
    return "".join(f"{10 * index},{VALUES[index]}\n" for index in indices)
