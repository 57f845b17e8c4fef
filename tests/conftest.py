"""Real servers on loopback, each on a thread of the test process; and an account of what was not run."""

import os
import uuid
from collections import Counter
from contextlib import ExitStack

import httpx
import pytest

from plethflow_service.access.tokens import TokenFile
from plethflow_service.commands.study import available_cores
from plethflow_service.runtime.config import Config
from plethflow_service.server.runner import running


def pytest_configure():
    """No test may reach the record or the broker of a real server whose settings are in this shell."""
    for name in Config.model_fields:
        os.environ.pop(f"PLETHFLOW_{name.upper()}", None)


def pytest_xdist_auto_num_workers():
    """One more than there are cores, since many tests mostly wait for a server's timers."""
    return available_cores() + 1


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", [])
    causes = Counter((each.longrepr[2].removeprefix("Skipped: "), each.nodeid.partition("::")[0]) for each in skipped)
    terminalreporter.section(f"not run: {len(skipped)}" if skipped else "nothing was skipped", yellow=bool(skipped))
    for (reason, file), count in sorted(causes.items()):
        terminalreporter.line(f"{count:4} in {file}: {reason}")


@pytest.fixture(scope="session", autouse=True)
def _prompt_servers():
    """Tests wait for acknowledgements and commits, so this process's servers make them more often.

    They wait for workers too, which at their usual priority would get a tenth of a busy core.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("plethflow_service.live.feed.ACK_EVERY", 0.1)
        patch.setattr("plethflow_service.record.recorder.EVERY", 0.1)
        patch.setattr("plethflow_service.workers.pool.NICENESS", 0)
        yield


@pytest.fixture(scope="session")
def server():
    """A server with the default settings, shared by all tests. `server.url` is like http://127.0.0.1:41234."""
    with running(Config(port=0)) as started:
        yield started


@pytest.fixture(scope="session")
def http(server):
    with httpx.Client(base_url=server.url, timeout=300, trust_env=False) as client:
        yield client


@pytest.fixture
def start_server():
    """Starts a server for this test alone, with any of `Config`'s fields."""
    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(running(Config(**{"port": 0, **settings})))


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    """A server that requires tokens, and a token for each role, by role. They cover the streams `bed-*`."""
    path, file = tmp_path_factory.mktemp("access") / "tokens.json", TokenFile()
    tokens = {
        role: file.add(f"the-{role}", (role,), ("bed-*",)) for role in ("device", "viewer", "analyst", "staff", "admin")
    }
    file.write(path)
    with running(Config(port=0, tokens=path)) as started:
        yield started, tokens


@pytest.fixture
def stream():
    """A stream's name that no other test uses."""
    return f"bed-{uuid.uuid4().hex[:12]}"
