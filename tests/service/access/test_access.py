"""Who may see what."""

import json
import logging
import socket
import ssl
import stat
from pathlib import Path

import httpx
import pytest
from click.testing import CliRunner
from starlette.routing import Mount
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from plethflow import InputError
from plethflow_service.access.tokens import TokenFile
from plethflow_service.commands import main
from plethflow_service.runtime.config import Config
from plethflow_service.runtime.telemetry import JsonLines
from plethflow_service.server.runner import Server
from tests.processes import PATIENCE, until
from tests.service.wire import PLETH, Bed, Socket

# Every route of the application, and the role that it needs. None is for routes with no patient data.
ROUTES = {
    "WS /v1/streams/{stream}/ingest": "device",
    "WS /v1/streams/{stream}/output": "viewer",
    "WS /v1/ward": "viewer",
    "GET /v1/streams": "viewer",
    "GET /v1/streams/{stream}": "viewer",
    "GET /v1/streams/{stream}/fhir": "viewer",
    "GET /v1/beds": "viewer",
    "PUT /v1/beds/{stream}": "staff",
    "DELETE /v1/beds/{stream}": "staff",
    "GET /v1/notices": "viewer",
    "POST /v1/notices/{notice}/acknowledge": "staff",
    "GET /v1/episodes": "viewer",
    "GET /v1/episodes/{episode}": "viewer",
    "GET /v1/episodes/{episode}/output": "viewer",
    "GET /v1/episodes/{episode}/trend": "viewer",
    "GET /v1/episodes/{episode}/summary": "viewer",
    "GET /v1/episodes/{episode}/report": "viewer",
    "GET /v1/episodes/{episode}/export": "viewer",
    "POST /v1/episodes/{episode}/marks": "viewer",
    "DELETE /v1/episodes/{episode}": "admin",
    "POST /v1/separate": "analyst",
    "POST /v1/ssa": "analyst",
    "POST /v1/oscillators": "analyst",
    "POST /v1/motion": "analyst",
    "POST /v1/portrait": "analyst",
    "POST /v1/denoise": "analyst",
    "GET /": None,
    "GET /dashboard/{name:path}": None,
    "GET /healthz": None,
    "GET /readyz": None,
    "GET /metrics": None,
    "GET /docs": None,
    "GET /docs/{name}": None,
    "GET /openapi.json": None,
}
GUARDED = [route for route, role in ROUTES.items() if role]
REFUSALS = {"unauthorized": 401, "forbidden": 403}


def routes_of(router):
    for route in router.routes:
        if inner := getattr(route, "original_router", None):
            yield from routes_of(inner)
        elif isinstance(route, Mount):
            yield f"MOUNT {route.path}"
        else:
            yield from (f"{method} {route.path}" for method in getattr(route, "methods", ["WS"]) if method != "HEAD")


def test_the_table_has_every_route(server):
    assert sorted(routes_of(server.app)) == sorted(ROUTES)


def refusal(http, server, route, token, stream, in_header=True):
    """The code with which the route refuses the token, or None if it lets it through."""
    method, path = route.format(stream=stream, notice="0", episode="0").split()
    headers = {"authorization": f"Bearer {token}"} if token and in_header else {}
    if method != "WS":
        answer = http.request(method, server.url + path, headers=headers)
        code = answer.json().get("code")
        assert (answer.status_code == REFUSALS[code]) if code in REFUSALS else answer.status_code not in (401, 403)
        return code if code in REFUSALS else None
    with connect(f"ws{server.url.removeprefix('http')}{path}", additional_headers=headers, proxy=None) as connection:
        peer, secret = Socket(connection), {} if in_header else {"token": token}
        if path.endswith("ingest"):
            peer.say("start", sample_rate=125, **secret)
        elif not headers:
            peer.say("auth", **secret)
        return peer.read().get("code")


@pytest.mark.parametrize(
    ("route", "in_header"), [(route, True) for route in GUARDED] + [(r, False) for r in GUARDED if r.startswith("WS")]
)
def test_each_route_wants_the_right_token(guarded, http, stream, route, in_header):
    server, tokens = guarded
    right = tokens[ROUTES[route]]
    cases = [
        (None, stream, "unauthorized"),
        (right[:-1], stream, "unauthorized"),
        *((token, stream, "forbidden") for token in tokens.values() if token != right),
        *([(right, "theatre-1", "forbidden")] if "{stream}" in route else []),
        (right, stream, None),
    ]
    for token, name, expected in cases:
        assert refusal(http, server, route, token, name, in_header) == expected, (token, name)


def status_of_upload(server, route, token, framing, begun=b""):
    """The status that comes back when only the beginning of a body has been sent."""
    line = route.format(stream="bed-1", notice="0", episode="0")
    head = f"{line} HTTP/1.1\r\nhost: localhost\r\nauthorization: Bearer {token}\r\n{framing}\r\n\r\n"
    with socket.create_connection(server.listener.getsockname(), timeout=PATIENCE) as connection:
        connection.sendall(head.encode() + begun)
        return int(connection.recv(12)[-3:])


@pytest.mark.parametrize("route", [route for route in GUARDED if not route.startswith("WS")])
def test_no_route_waits_for_a_body_before_it_checks_the_token(guarded, route):
    assert status_of_upload(guarded[0], route, "unknown", "content-length: 100", b"{") == 401


@pytest.mark.parametrize("route", ["PUT /v1/beds/{stream}", "POST /v1/episodes/{episode}/marks"])
def test_a_body_has_a_limit_of_size_and_of_time(guarded, route, monkeypatch):
    server, tokens = guarded
    caller = server, route, tokens[ROUTES[route]]
    assert status_of_upload(*caller, "content-length: 60000000") == 413
    assert status_of_upload(*caller, "transfer-encoding: chunked", b"fffff\r\n" + b" " * 70_000) == 413
    monkeypatch.setattr("plethflow_service.connections.bodies.PATIENCE", 0.05)
    assert status_of_upload(*caller, "content-length: 100", b"{") == 408


@pytest.fixture
def token_command(tmp_path):
    def run(*arguments):
        return CliRunner().invoke(main, ["token", *arguments, "--file", str(tmp_path / "tokens.json")])

    run.path = tmp_path / "tokens.json"
    return run


def test_routes_with_no_stream_in_their_path_show_only_what_the_token_covers(start_server, token_command, http):
    device = token_command("add", "gateway", "--role", "device").stdout.strip()
    viewer = token_command("add", "nurse", "--role", "viewer", "--streams", "icu-*,bed-?").stdout.strip()
    server, headers = start_server(tokens=token_command.path), {"authorization": f"Bearer {viewer}"}
    with Bed("", server.url) as bed:
        for bed.name in ("icu-1", "bed-1", "bed-10", "ICU-2"):
            bed.start(token=device)
        listed = http.get(f"{server.url}/v1/streams", headers=headers).json()["streams"]
        assert [summary["stream"] for summary in listed] == ["bed-1", "icu-1"]
        with connect(f"ws{server.url.removeprefix('http')}/v1/ward", additional_headers=headers, proxy=None) as link:
            ward = Socket(link)
            assert ward.wait_for("streams")["streams"] == ["bed-1", "icu-1"]
            ward.say("follow", streams={"bed-10": {"signals": ["pulse"]}})
            assert ward.wait_for("error")["code"] == "forbidden"
            assert {message["stream"] for message in ward.seen if "stream" in message} == {"bed-1", "icu-1"}


def test_a_refusal_does_not_say_whose_episode_or_notice_it_was(start_server, token_command, http, tmp_path):
    roles = [word for role in ("device", "viewer", "staff", "admin") for word in ("--role", role)]
    ours, theirs = (token_command("add", ward, *roles, "--streams", f"{ward}-*").stdout.strip() for ward in "ab")
    server = start_server(tokens=token_command.path, data=tmp_path / "data")
    with Bed("b-oncology", server.url) as bed:
        device = bed.start(token=theirs)
        device.say("end", reason="source_lost")
        [notice] = until(lambda: server.node.hub.roster[bed.name].notices)
    for route in (route for route in GUARDED if "{episode}" in route or "{notice}" in route):
        method, path = route.format(episode=device.episode, notice=notice.id).split()
        answer = http.request(
            method, server.url + path, json={"text": "x"}, headers={"authorization": f"Bearer {ours}"}
        )
        assert (answer.status_code, "oncology" in answer.text) == (403, False), route


def test_tokens_are_kept_hashed_and_a_revoked_one_loses_its_sockets(start_server, token_command, stream):
    token = token_command("add", "nurse", "--role", "viewer", "--role", "analyst").stdout.strip()
    assert token not in token_command.path.read_text()
    assert stat.S_IMODE(token_command.path.stat().st_mode) == 0o600
    assert token_command("list").stdout == "nurse\tviewer,analyst\t*\n"
    assert "already" in token_command("add", "nurse", "--role", "viewer").stderr
    assert "--streams" in token_command("add", "other", "--role", "viewer", "--streams", "a b").stderr
    with Bed(stream, start_server(tokens=token_command.path).url) as bed:
        subscriber = bed.subscribe(token=token)
        assert token_command("revoke", "nurse").exit_code == 0
        assert subscriber.wait_for("error")["code"] == bed.subscribe(token=token).greeting["code"] == "unauthorized"


def test_a_token_in_a_url_is_refused(guarded, http, stream):
    server, tokens = guarded
    assert http.get(f"{server.url}/v1/streams?token={tokens['viewer']}").status_code == 401
    with Bed(stream, server.url) as bed:
        assert "never goes in a URL" in bed.subscribe(f"token={tokens['viewer']}").greeting["message"]


def test_the_log_says_who_subscribed_and_holds_no_secret(guarded, stream, caplog):
    server, tokens = guarded
    caplog.set_level(logging.INFO, "plethflow")
    with Bed(stream, server.url) as bed:
        subscriber, device = (
            bed.subscribe(token=tokens["viewer"]),
            bed.start(token=tokens["device"], patient="Patient/9"),
        )
        device.send(PLETH, stop=500, binary=False)
        subscriber.reach(250)
        device.say("samples", index=500, values=[0.123456, tokens["device"]])
        device.wait_for("error")
        bed.subscribe(f"token={tokens['viewer']}")
    text = "\n".join(map(JsonLines().format, caplog.records))
    wanted = {"event": "subscribed", "who": "the-viewer", "stream": stream, "address": "127.0.0.1"}
    assert any(wanted.items() <= json.loads(line).items() for line in text.splitlines())
    assert not any(secret in text for secret in [*tokens.values(), "0.123456", str(PLETH[0]), "Patient/9"])


def test_beyond_loopback_it_will_not_start_without_tokens():
    with pytest.raises(InputError, match="--allow-anonymous"):
        Server(Config(host="0.0.0.0", port=0))


def test_a_token_file_of_version_1_still_opens_its_doors():
    grant = TokenFile.read(Path(__file__).parents[1] / "saved" / "tokens-1.json").find("a token that was never secret")
    assert (grant.name, grant.roles, grant.streams) == ("night-screen", ("viewer", "analyst"), ("icu-*",))


@pytest.mark.parametrize("content", [None, "{", '{"version": 2, "tokens": []}'])
def test_it_will_not_start_with_a_token_file_that_it_cannot_read(tmp_path, content):
    if content:
        (tmp_path / "tokens").write_text(content)
    with pytest.raises(InputError, match="token file"):
        Server(Config(port=0, tokens=tmp_path / "tokens"))


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"host": "localhost:1234", "origin": "http://localhost:1234"}, None),
        ({"host": "[::1]:8000"}, None),
        ({"host": "rebound.example", "origin": "http://rebound.example"}, "forbidden_host"),
        ({"host": "localhost.rebound.example"}, "forbidden_host"),
        ({"host": "[oops"}, "forbidden_host"),
        ({"origin": "https://elsewhere.example"}, "forbidden_origin"),
        ({"host": "localhost:1234", "origin": "http://localhost:3000"}, "forbidden_origin"),
        ({"origin": "null"}, "forbidden_origin"),
    ],
)
def test_host_and_origin_are_checked(http, headers, code):
    assert http.get("/v1/streams", headers=headers).json().get("code") == code


def test_another_site_opens_no_socket_unless_it_is_allowed(lone_bed, start_server, http):
    with pytest.raises(InvalidStatus, match="403"):
        lone_bed.subscribe(origin="https://ward.example")
    url = start_server(allowed_origins="https://Ward.example/", allowed_hosts="pleth.example").url
    assert lone_bed.subscribe(url=url, origin="https://ward.example").greeting["state"] == "waiting"
    answer = http.get(f"{url}/v1/streams", headers={"origin": "https://ward.example", "host": "pleth.example"})
    assert (answer.status_code, answer.headers["access-control-allow-origin"]) == (200, "https://ward.example")


def test_tls(start_server, certificate, stream):
    authority, cert, key = certificate
    url, trust = start_server(tls_cert=cert, tls_key=key).url, ssl.create_default_context(cafile=authority)
    assert httpx.get(f"{url}/readyz", verify=trust, trust_env=False).is_success
    trust.maximum_version = ssl.TLSVersion.TLSv1_2  # the blocking client can lose a write to TLS 1.3's late tickets
    with Bed(stream, url) as bed:
        assert bed.subscribe(ssl=trust).greeting["state"] == "waiting"
    with pytest.raises(InputError, match="--tls-key"):
        Server(Config(port=0, tls_cert=authority, tls_key=key))
