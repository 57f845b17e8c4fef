"""Servers and brokers as processes on loopback, for tests and benchmarks that stop, freeze or measure them."""

import multiprocessing
import os
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import pytest

PLETHFLOW = (sys.executable, "-c", "from plethflow_service.commands import main; main()")
# Seconds that any test waits for something that must happen. Only a failing test takes so long, so it suits any load.
PATIENCE = 120


def program(*names):
    """The path of the first that is installed. With none the test is skipped; in CI, which installs all, it fails."""
    places = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path(), "/usr/sbin"])
    for name in names:
        if found := shutil.which(name, path=places):
            return found
    return (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs the program {names[0]}")


def chromium():
    """The shell is the same engine without the windows, and opens a page in a quarter of the time."""
    return program("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition, seconds=PATIENCE):
    """Poll for something that another process does and does not announce."""
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(0.01)
    return outcome


def children(pid, words=""):
    """The running children whose command line has these words. Any process may go while it is being looked at."""
    found = []
    for child in psutil.Process(pid).children():
        with suppress(psutil.NoSuchProcess):
            if words in " ".join(child.cmdline()) and child.status() != psutil.STATUS_ZOMBIE:
                found.append(child)
    return found


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Process:
    """A program that listens on `port`. It is killed on leaving the `with` block."""

    def __init__(self, command, port, environment=None):
        self.command, self.port, self.url = [str(part) for part in command], port, f"http://127.0.0.1:{port}"
        self._environment = os.environ | (environment or {})
        self._log = tempfile.NamedTemporaryFile("a+")  # noqa: SIM115
        self.start()

    def start(self):
        self.process = subprocess.Popen(self.command, stdout=self._log, stderr=self._log, env=self._environment)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def freeze(self):
        """A signal takes effect only when the process next runs, and on a busy machine it may do much before that."""
        self.process.send_signal(signal.SIGSTOP)
        until(lambda: psutil.Process(self.process.pid).status() == psutil.STATUS_STOPPED)

    def log(self):
        self._log.seek(0)
        return self._log.read()

    def is_listening(self):
        assert self.process.poll() is None, self.log()
        return listening(self.port)

    def is_ready(self):
        with suppress(httpx.TransportError):
            return (
                self.is_listening()
                and httpx.get(f"{self.url}/readyz", verify=False, trust_env=False, timeout=PATIENCE).is_success
            )
        return False

    def ready(self):
        until(self.is_ready, 600)
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self._log.close()


class _Fork:
    """As much of `Popen` as the tests use, for a command that runs in a fork of `tests.preloaded`."""

    def __init__(self, arguments, log):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["tests.preloaded"])
        self._child = context.Process(target=self._run, args=(arguments, log))
        self._child.start()
        self.pid, self.kill = self._child.pid, self._child.kill

    @staticmethod
    def _run(arguments, log):
        from tests import preloaded

        preloaded.run(arguments, log)

    def send_signal(self, number):
        os.kill(self.pid, number)

    def poll(self):
        return self._child.exitcode

    def wait(self):
        self._child.join()


class _Forked(Process):
    def start(self):
        self.process = _Fork(self.command, self._log.name)

    def set_clock(self, seconds):
        """Put this server's clock so far ahead of the machine's, from now on and after a restart. It must be up."""
        clock = Path(f"{self._log.name}.clock")
        clock.write_text(str(seconds)) if seconds else clock.unlink(missing_ok=True)
        self.process.send_signal(signal.SIGUSR1)


def serve_forked(*flags):
    """A server for a test to kill or freeze. It starts in a fraction of the time that a new interpreter takes."""
    port = free_port()
    return _Forked(["serve", "--port", port, *flags], port)


def serve(*flags, environment=None):
    port = free_port()
    return Process([*PLETHFLOW, "serve", "--port", port, *flags], port, environment)


class Disk:
    """A small file system in memory, which can be filled."""

    def __init__(self, path):
        self.path = path

    def fill(self):
        with suppress(OSError), (self.path / "filler").open("ab", buffering=0) as file:
            while True:
                file.write(bytes(1 << 16))
        assert shutil.disk_usage(self.path).free == 0

    def free(self):
        (self.path / "filler").unlink()


@contextmanager
def small_disk(mib):
    """It needs the right to mount, without which a test is skipped."""
    with tempfile.TemporaryDirectory() as folder:
        command = [program("mount"), "-t", "tmpfs", "-o", f"size={mib}m", "plethflow", folder]
        if subprocess.run(command, capture_output=True).returncode:
            pytest.skip("needs the right to mount a tmpfs")
        try:
            yield Disk(Path(folder))
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def broker(*flags, jetstream=True):
    """A `nats-server`. After `kill`, `start` brings it back with whatever the folder `store` then holds."""
    server, port = program("nats-server"), free_port()
    with tempfile.TemporaryDirectory() as store:
        storage = ["-js", "-sd", store] if jetstream else []
        with Process([server, "-a", "127.0.0.1", "-p", port, *storage, *flags], port) as started:
            started.url, started.store = f"nats://127.0.0.1:{port}", store
            until(started.is_listening)
            yield started
