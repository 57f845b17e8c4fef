"""The default path, on a Python that lacks what Windows or macOS lacks. It is a stand-in for running there."""

import json
import os
import subprocess

import httpx
import numpy as np

from tests import processes
from tests.processes import PATIENCE
from tests.service.wire import LAG, OTHER_PLETH, RATE, Bed

# Every process runs this first. Libraries look after their own portability, so the names are hidden only from our code.
NOT_LINUX = """
import builtins, os, signal, socket, sys

lacking = {
    os: "chown fchown fchmod fork geteuid getuid getpriority setpriority nice killpg getloadavg sched_getaffinity "
    "fdatasync posix_fadvise O_DIRECTORY O_NOFOLLOW",
    signal: "SIGHUP SIGUSR1 SIGALRM SIGSTOP",
    socket: "TCP_USER_TIMEOUT TCP_KEEPIDLE SO_REUSEPORT",
}


def ours(depth):
    return sys._getframe(depth).f_globals.get("__name__", "").startswith("plethflow")


def hide(module, names):
    class Without(type(module)):
        def __getattribute__(self, name):
            if name in names and ours(2):
                raise AttributeError(name)
            return super().__getattribute__(name)

    module.__class__ = Without


def importing(name, *rest, usual=builtins.__import__, **options):
    if name == "uvloop" or (name in ("resource", "fcntl", "termios", "pwd", "grp") and ours(2)):
        raise ModuleNotFoundError(name)
    return usual(name, *rest, **options)


def opening(event, arguments):
    if event == "open" and str(arguments[0]).startswith(("/proc/", "/sys/")):
        raise FileNotFoundError(arguments[0])


for module, names in lacking.items():
    hide(module, names.split())
builtins.__import__ = importing
sys.addaudithook(opening)
"""


def test_tokens_files_streams_and_rest_need_nothing_of_linux(tmp_path, stream):
    (tmp_path / "sitecustomize.py").write_text(NOT_LINUX)
    paths = filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")])
    elsewhere = {"PYTHONPATH": os.pathsep.join(paths)}

    def run(*arguments):
        command = [*processes.PLETHFLOW, *map(str, arguments)]
        ended = subprocess.run(command, env=os.environ | elsewhere, capture_output=True, text=True)
        assert ended.returncode == 0, ended.stderr
        return ended.stdout

    for name in ("first", "second"):
        run("token", "add", name, "--role", "viewer", "--file", tmp_path / "tokens.json")
    np.savetxt(tmp_path / "pleth.csv", OTHER_PLETH)
    assert "2,500 samples" in run("separate", tmp_path / "pleth.csv", "--sample-rate", RATE)
    with processes.serve(environment=elsewhere) as server, Bed(stream, server.ready().url) as bed:
        subscriber, device = bed.subscribe(), bed.start()
        device.send(OTHER_PLETH)
        subscriber.reach(len(OTHER_PLETH) - LAG)
        body = {"values": OTHER_PLETH.tolist(), "sample_rate": RATE}
        answer = httpx.post(f"{server.url}/v1/separate", json=body, timeout=300, trust_env=False)
        assert len(answer.json()["pulse"]) == len(OTHER_PLETH)
        server.process.terminate()
        assert server.process.wait(PATIENCE) == 0
        assert "error" not in {json.loads(line)["level"] for line in server.log().splitlines() if line[:1] == "{"}
