"""docker/haproxy.cfg under a real HAProxy. Only its addresses and the place of its certificate are changed."""

import socket
import ssl
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import pytest
import trustme
from websockets.exceptions import ConnectionClosed

from plethflow_service.runtime.config import Config
from plethflow_service.server.runner import running
from tests import processes
from tests.processes import until
from tests.service.wire import OTHER_PLETH, RATE, Bed, Device, assert_output

SETTINGS = Path(__file__).parents[2] / "docker" / "haproxy.cfg"


class Proxy:
    def __init__(self, process, trust):
        self.url, self.log, self._trust = f"https://127.0.0.1:{process.port}", process.log, trust

    def status(self, path):
        return httpx.get(self.url + path, verify=self._trust, trust_env=False).status_code

    def device(self, bed):
        device = Device(bed.open(self.url, "ingest", ssl=self._trust, ping_interval=None))  # it never gives up itself
        device.say("start", sample_rate=RATE)
        device.wait_for("ready")
        return device


@contextmanager
def proxy_for(folder, *nodes):
    authority, trust, port = trustme.CA(), ssl.create_default_context(), processes.free_port()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    authority.configure_trust(trust)
    # The blocking client reads on one thread while it writes on another, and TLS 1.3's late tickets can cost a write.
    trust.maximum_version = ssl.TLSVersion.TLSv1_2
    with socket.socket(type=socket.SOCK_DGRAM) as names:
        names.bind(("127.0.0.1", 0))
        lines = []
        for line in SETTINGS.read_text().splitlines():
            if "server-template" in line:
                found = "server-template node 16 node:8000"
                lines += [line.replace(found, f"server node{at} {url[7:]}") for at, url in enumerate(nodes)]
            else:
                line = line.replace("127.0.0.11:53", f"127.0.0.1:{names.getsockname()[1]}")
                lines.append(line.replace(":8443", f"127.0.0.1:{port}").replace("/etc/haproxy", str(folder)))
        (folder / "haproxy.cfg").write_text("\n".join([*lines, ""]))
        with processes.Process([processes.program("haproxy"), "-db", "-f", folder / "haproxy.cfg"], port) as process:
            until(process.is_listening)
            yield Proxy(process, trust)


def test_sessions_outlast_a_time_in_which_no_node_is_ready(tmp_path, stream):
    with ExitStack() as stack:
        broker = stack.enter_context(processes.broker())
        node = stack.enter_context(running(Config(port=0, nats=broker.url)))
        proxy = stack.enter_context(proxy_for(tmp_path, node.url))
        bed = stack.enter_context(Bed(stream, node.url))
        subscriber, device = bed.subscribe(), proxy.device(bed)
        broker.kill()
        device.wait_for("warning", code="broker_unreachable")
        with pytest.raises(TimeoutError):
            device.read(4.5)  # longer than three checks
        assert (proxy.status("/"), proxy.status("/readyz"), proxy.status("/metrics")) == (200, 503, 404)
        broker.start()
        device.wait_for("warning", code="broker_restored")
        device.send(OTHER_PLETH)
        device.end()
        subscriber.wait_for("state", state="ended")
        assert_output(subscriber.of_type("output"), OTHER_PLETH)


def test_new_work_goes_to_the_nodes_that_are_ready(tmp_path, start_server):
    ready, leaving = start_server(), start_server()
    with proxy_for(tmp_path, ready.url, leaving.url) as proxy:
        leaving.node.stopping = True
        until(lambda: "ready/node1 is stopping" in proxy.log())
        until(lambda: {proxy.status("/readyz") for _ in range(6)} == {200})  # the other may have been starting


def test_the_sockets_of_a_frozen_node_are_cut(tmp_path, stream):
    with processes.serve_forked() as node, proxy_for(tmp_path, node.ready().url) as proxy, Bed(stream) as bed:
        until(lambda: proxy.status("/readyz") == 200)
        device = proxy.device(bed)
        node.freeze()
        with pytest.raises(ConnectionClosed):
            device.read()
