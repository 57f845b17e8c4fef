"""The `serve` command, and the server as a process."""

import json

import httpx
import pytest
from click.testing import CliRunner

from plethflow import InputError
from plethflow_service.commands import main
from plethflow_service.runtime.config import Config
from plethflow_service.server.runner import Server
from tests import processes
from tests.processes import PATIENCE
from tests.service.wire import LAG, PLETH, Bed, assert_output


def test_sigterm_flushes_the_tails_tells_the_peers_and_exits(stream):
    with processes.serve(environment={"PLETHFLOW_MAX_STREAMS": "1"}) as server, Bed(stream, server.ready().url) as bed:
        subscriber, device = bed.subscribe(), bed.start()
        with Bed("second", server.url) as second:
            assert second.start().answer["code"] == "at_capacity", "settings come from the environment too"
        device.send(PLETH, stop=2000)
        subscriber.reach(2000 - LAG)
        assert not processes.children(server.process.pid, "workers.worker"), "none starts before it is needed"
        httpx.post(f"{server.url}/v1/separate", json={}, timeout=processes.PATIENCE, trust_env=False)
        assert (workers := processes.children(server.process.pid, "workers.worker"))
        server.process.terminate()
        assert device.wait_for("ended") == {"type": "ended", "next_index": 2000, "reason": "shutdown"}
        subscriber.wait_for("state", state="ended")
        assert subscriber.read()["code"] == "shutting_down"
        assert_output(subscriber.of_type("output"), PLETH[:2000])
        assert server.process.wait(PATIENCE) == 0
        assert not any(worker.is_running() for worker in workers)
        lines = [json.loads(line) for line in server.log().splitlines()]
        assert {"listening", "subscribed", "episode_ended", "unsubscribed"} <= {line["event"] for line in lines}
        assert "error" not in {line["level"] for line in lines}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--port", "http"], "port"),
        (["--tls-cert", "absent.pem"], "tls_cert"),
        (["--nats", "http://user:s3cret@127.0.0.1"], "nats://"),
        (["--nats", "nats://127.0.0.1:1", "--nats-retention", "60"], "--resume-window"),
    ],
)
def test_bad_settings_are_named(flags, words):
    result = CliRunner().invoke(main, ["serve", *flags])
    assert (result.exit_code, words in result.stderr, "s3cret" in result.stderr) == (1, True, False)


def test_a_port_in_use_is_named(server):
    with pytest.raises(InputError, match="--port"):
        Server(Config(port=server.listener.getsockname()[1]))
