"""The examples in docs/examples, run as a reader would run them."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from plethflow_client.blocking import Device, Subscriber
from tests.processes import PATIENCE

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "no_proxy": "*"}


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def run(*command, cwd=None, **variables):
    done = subprocess.run(
        command, cwd=cwd, env=ENVIRONMENT | variables, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def received(url, stream, token=None):
    """The samples of an episode that has ended."""
    values = []
    with Subscriber(url, stream, signals=["input"], start=0, token=token) as subscriber:
        while (message := next(subscriber)).get("state") not in ("ended", "waiting"):
            values.extend(message.get("input", []))
    return values


def test_the_device(guarded, stream):
    server, tokens = guarded
    run(sys.executable, EXAMPLES / "device.py", server.url, stream, "0.4", PLETHFLOW_TOKEN=tokens["device"])
    expected = np.sin(2 * np.pi * 1.2 * np.arange(40) / 100)
    np.testing.assert_allclose(received(server.url, stream, tokens["viewer"]), expected)


@needs("node")
def test_the_javascript_subscriber(guarded, stream):
    server, tokens = guarded
    flags = ["--experimental-websocket"] if run("node", "-p", "typeof WebSocket").strip() == "undefined" else []
    command = ["node", *flags, EXAMPLES / "subscriber.mjs", server.url, stream]
    environment = ENVIRONMENT | {"PLETHFLOW_TOKEN": tokens["viewer"]}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as node:
        try:
            assert node.stdout.readline() == "waiting\n"
            with Device(server.url, stream, sample_rate=50, token=tokens["device"]) as device:
                device.send(np.zeros(250))
            lines = node.communicate(timeout=PATIENCE)[0].splitlines()
        finally:
            node.kill()
    assert sum("pulse --, breathing --" in line for line in lines) == 5
    assert lines[-1] == "ended"


@needs("curl")
def test_curl(server, tmp_path):
    (tmp_path / "night.csv").write_text("ms,pleth\n" + "".join(f"{20 * i},{i % 9}\n" for i in range(300)))
    assert "streams" in json.loads(run("sh", EXAMPLES / "curl.sh", server.url, "night.csv", cwd=tmp_path))
    assert json.loads((tmp_path / "short.json").read_text())["pulse"][1] is None
    assert (tmp_path / "separated.csv").read_text().splitlines()[-1].startswith("299,5.98,2.0,")
