"""Places for a record, and servers that keep one."""

import uuid
from contextlib import ExitStack

import pytest

from plethflow_client.blocking import Rest
from plethflow_service.runtime.config import Config
from plethflow_service.server.runner import running
from tests.processes import PATIENCE
from tests.service.wire import Bed


@pytest.fixture(params=["sqlite", "postgres"])
def place(request, tmp_path):
    return request.getfixturevalue("postgres").new_database() if request.param == "postgres" else str(tmp_path / "data")


@pytest.fixture(scope="session", params=["sqlite", "postgres", "cluster"])
def recording(request, tmp_path_factory):
    """The URLs for devices and for everybody else, which in a cluster are two nodes'."""
    on_disk, settings = request.param == "sqlite", {"port": 0, "device_share": 1, "stall_after": PATIENCE}
    data = tmp_path_factory.mktemp("record") if on_disk else request.getfixturevalue("postgres").new_database()
    if request.param == "cluster":
        settings |= {"nats": request.getfixturevalue("broker").url, "nats_stream": uuid.uuid4().hex}
    with ExitStack() as stack:
        nodes = [stack.enter_context(running(Config(data=data, **settings))) for _ in range(1 + ("nats" in settings))]
        yield nodes[0].url, nodes[-1].url


@pytest.fixture
def bed(recording, stream):
    with Bed(stream, *recording) as opened:
        yield opened


@pytest.fixture
def rest(recording):
    with Rest(recording[1]) as client:
        yield client
