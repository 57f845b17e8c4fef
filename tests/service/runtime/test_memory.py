"""A server under a cap on memory refuses what does not fit, and goes on with what it has."""

import sys
from contextlib import suppress

import psutil
import pytest

from plethflow_service.runtime import memory
from plethflow_service.runtime.config import MIB
from tests import processes
from tests.service.wire import LAG, PLETH, Bed, assert_output

JSON = {"content-type": "application/json"}


@pytest.mark.skipif(sys.platform != "linux", reason="sets another process's limit, which only Linux allows")
def test_refusals_are_clear_under_a_real_cap_and_a_stream_goes_on(stream, http):
    with processes.serve("--workers", 1) as server, Bed(stream, server.ready().url) as bed:
        url = f"{server.url}/v1/separate"
        assert http.post(url, json={}).status_code == 422  # the worker has started, and is not capped half way
        process = psutil.Process(server.process.pid)
        for each in [process, *processes.children(process.pid)]:
            with suppress(psutil.NoSuchProcess):
                each.rlimit(psutil.RLIMIT_AS, (each.memory_info().vms + 120 * MIB,) * 2)
        subscriber, device = bed.subscribe(), bed.start()
        device.send(PLETH, stop=2000)

        with Bed("", server.url) as crowd:
            for number in range(200):
                crowd.name = f"fast-{number}"
                if (last := crowd.start(sample_rate=1000)).answer["type"] == "error":
                    break
                admitted = last
            assert (last.answer["code"], "memory" in last.answer["message"], number > 10) == ("at_capacity", True, True)
            with suppress(OSError):  # past the library, which would read nothing while it sends
                admitted.connection.socket.sendall(b"\x82\xff" + (200 * MIB).to_bytes(8) + bytes(4 + 200 * MIB))
            assert admitted.wait_for("error")["code"] == "too_large"

            endless = (b" " * MIB for _ in range(200))
            swelling = b'{"sample_rate": 125, "values": [' + b"1," * 9_000_000 + b"1]}"
            for body in (endless, swelling):
                answer = http.post(url, content=body, headers=JSON)
                assert (answer.status_code, "memory" in answer.json()["message"]) == (413, True)

        device.send(PLETH, 2000, 4000)
        subscriber.reach(4000 - LAG)
        device.end()
        subscriber.wait_for("state", state="ended")
        assert_output(subscriber.of_type("output"), PLETH[:4000])


def test_a_containers_cap_limits_streams_by_their_size(deploy, tmp_path, monkeypatch):
    cap = tmp_path / "memory.max"
    monkeypatch.setattr(memory, "CAP_FILES", [cap])
    monkeypatch.setattr(memory, "_in_use", lambda: (0, 100 * MIB))
    with deploy() as (node, _), Bed("a", node.url) as first, Bed("b", node.url) as second:
        cap.write_text(f"{(107 if node.node.config.nats else 103) * MIB}\n")
        device = first.start(sample_rate=1000)
        assert second.start(sample_rate=1000).answer["code"] == "at_capacity"
        second.start(sample_rate=125).end()
        assert first.start(sample_rate=1000, episode=device.episode).answer["type"] == "ready", "it has its place"
        cap.write_text("max\n")
        assert second.start(sample_rate=1000).answer["type"] == "ready"
