"""The two HL7 bridges on loopback."""

import asyncio
import ssl
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from ipaddress import ip_network

import pytest
import trustme

from plethflow_client import ClientError, Subscriber
from plethflow_client.bridges.hl7 import mllp
from plethflow_client.bridges.hl7.courier import Courier, Receiver
from plethflow_client.bridges.hl7.listener import Listener, Rules
from plethflow_client.bridges.hl7.message import Message
from plethflow_client.bridges.hl7.outbound import Rounds
from plethflow_client.bridges.hl7.writing import Rates, acknowledgement
from plethflow_client.bridges.sender import Destination
from plethflow_service.commands.bridge_hl7 import _tls
from tests.clients.bridges.wire import MORNING, born, numerics, oru, samples, wave
from tests.clients.relay import Relay
from tests.clients.scripted import scripted
from tests.clients.test_client import joined, until
from tests.clients.test_device import eventually
from tests.processes import PATIENCE

NOW = datetime(2026, 3, 1, 9, tzinfo=UTC)
VALUES = wave(600)


class Monitor:
    def __init__(self, reader, writer):
        self.reader, self.writer = reader, writer

    async def ask(self, text):
        """The answer's segments after MSH, or None if the bridge hangs up."""
        self.writer.write(mllp.wrap(text))
        with suppress(EOFError, OSError):
            return (await asyncio.wait_for(self.reader.readuntil(b"\x1c\r"), PATIENCE)).decode().partition("\r")[2]
        return None

    async def send(self, seconds, **fields):
        for second in seconds:
            assert (await self.ask(oru(second, VALUES[60 * second :][:60], **fields))).startswith("MSA|AA|41\r")


@asynccontextmanager
async def bridge(url, token=None, settings=(), **rules):
    """Gives the function that connects a monitor, and what the bridge has said."""
    told, writers = [], []
    listener = Listener(Destination([url], token, dict(settings)), Rules(**rules), told.append)
    server = await listener.listen("127.0.0.1", 0)
    running = asyncio.create_task(listener.run(server))

    async def connect(**options):
        reader, writer = await asyncio.open_connection(*server.sockets[0].getsockname(), **options)
        writers.append(writer)
        return Monitor(reader, writer)

    try:
        yield connect, told
    finally:
        running.cancel()
        await asyncio.wait([running])
        for writer in writers:
            writer.close()


async def test_a_gateways_beds_are_kept_apart_and_a_bad_message_harms_none(server, stream):
    async with (
        Subscriber(server.url, f"{stream}-1", signals=["input"]) as first,
        Subscriber(server.url, f"{stream}-2", signals=["input"]) as second,
    ):
        async with bridge(server.url) as (connect, told):
            gateway, intruder = await connect(), await connect()
            for turn in range(5):
                await gateway.send([turn], place=f"{stream}^^1")
                await gateway.send([turn + 5], place=f"{stream}^^2", patient="4712")
                assert (await gateway.ask(oru(turn + 1, ["x"], f"{stream}^^1"))).startswith("MSA|AE|41\rERR")
                assert (await gateway.ask("nonsense")).startswith("MSA|AE|\r")
                assert "another monitor" in await intruder.ask(oru(turn + 1, [1] * 60, f"{stream}^^1", monitor="88"))
            assert (await gateway.ask(numerics(95, 70, f"{stream}^^1"))).startswith("MSA|AA|42")
        one, two = await until(first, state="ended"), await until(second, state="ended")
    assert (samples([joined(one)]), samples([joined(two)])) == (VALUES[:300], VALUES[300:])
    assert [message["spo2"] for message in one + two if message["type"] == "readings"] == [95]
    assert datetime.fromisoformat(one[1]["start_time"]) == MORNING
    assert sum("answered AE" in line for line in told) == 2 and any("--clock arrival" in line for line in told)


async def test_a_server_that_starts_late_and_is_then_replaced_gets_every_sample(server, start_server, stream):
    other = start_server()
    async with (
        Relay(server.url) as relay,
        Subscriber(server.url, stream, signals=["input"]) as before,
        Subscriber(other.url, stream, signals=["input"]) as after,
    ):
        relay.up.clear()
        async with bridge(relay.url, monitor_clock=False) as (connect, _):
            monitor = await connect()
            await monitor.send(range(2), place=stream, patient="1")
            await monitor.send(range(2, 4), place=stream, patient="2")
            relay.up.set()
            first = await until(before, state="ended")
            await until(before, type="episode")
            relay.up.clear()
            relay.target = other.url
            relay.cut()
            await monitor.send(range(4, 10), place=stream, patient="2")
            relay.up.set()
            rest = await until(after, type="output")
        rest = samples([joined(rest + await until(after, state="ended"))])
    assert samples([joined(first)]) == VALUES[:120]
    assert rest in (VALUES[120:], VALUES[180:], VALUES[240:])  # by how much the first server had acknowledged
    assert abs(datetime.fromisoformat(first[1]["start_time"]) - datetime.now(UTC)).total_seconds() < 60


async def test_a_monitor_that_falls_silent_ends_as_lost():
    async with scripted() as script, bridge(script.url, lost_after=0.1, idle_timeout=0.1) as (connect, _):
        await (monitor := await connect()).send([0])
        await eventually(lambda: script.of_type("end"))
        assert script.of_type("end") == [{"type": "end", "reason": "source_lost"}]
        assert await monitor.reader.read() == b""


async def test_a_bed_that_the_token_does_not_cover_harms_no_other(guarded, stream):
    server, tokens = guarded
    async with bridge(server.url, tokens["device"]) as (connect, told):
        await (monitor := await connect()).send([0], place="icu")
        await eventually(lambda: any("refused" in line for line in told))
        assert (await monitor.ask(oru(1, [1], "icu"))).startswith("MSA|AR|41")
        await monitor.send([0], place=stream)
        await eventually(lambda: any(f"{stream}: episode" in line for line in told))


async def test_peers_and_connections_are_limited():
    async with scripted() as script:
        async with bridge(script.url, allowed=[ip_network("127.0.0.2/32")], max_connections=1) as (connect, told):
            assert await (await connect()).ask(oru(0, [1])) is None
            await (await connect(local_addr=("127.0.0.2", 0))).send([0])
            assert await (await connect(local_addr=("127.0.0.2", 0))).ask(oru(1, [1])) is None
        assert "--allow" in told[0] and any("--max-connections" in line for line in told)
        assert script.count == 60


async def test_tls_with_a_certificate_on_each_side(tmp_path):
    authority, ca, cert = trustme.CA(), tmp_path / "ca", tmp_path / "cert"
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(cert)
    listening, calling = (
        _tls(purpose, cert, None, ca) for purpose in (ssl.Purpose.CLIENT_AUTH, ssl.Purpose.SERVER_AUTH)
    )
    async with scripted() as script, bridge(script.url, tls=listening) as (connect, told):
        assert await (await connect()).ask(oru(0, [1])) is None
        assert await (await connect(ssl=_tls(ssl.Purpose.SERVER_AUTH, None, None, ca))).ask(oru(0, [1])) is None
        await (monitor := await connect(ssl=calling)).send([0])
        address = monitor.writer.get_extra_info("peername")
        trusting, wary = (Courier(Receiver(*address, tls), print) for tls in (calling, ssl.create_default_context()))
        for courier in trusting, wary:
            courier.put(Rates("bed", None, NOW), NOW)
        with pytest.raises(ClientError, match="--tls-ca"):
            await wary.run()
        running = asyncio.create_task(trusting.run())
        await eventually(lambda: not trusting.waiting)
        running.cancel()
    assert "TLS failed" in told[0] and script.count == 60


def summary(stream="bed-1", **changes):
    vitals = {"pulse_rate": 70.0, "respiration_rate": 15.0}
    sound = {"state": "live", "patient": None, "warning": None, "replay": False, "time": "2026-03-01T07:30:00Z"}
    return {"stream": stream, "vitals": vitals, **sound, **changes}


@pytest.mark.parametrize(
    "then",
    [
        [summary(state="stalled")],
        [summary(state="disconnected")],
        [summary(state="ended")],
        [summary(warning="slow")],
        [summary(vitals=None)],
        [],
        None,
    ],
)
def test_a_rate_that_no_longer_holds_is_a_blank(then):
    rounds = Rounds()
    assert list(rounds.take([summary()], NOW)) == [Rates("bed-1", None, MORNING, 70, 15)]
    assert list(rounds.take(then, NOW)) == [Rates("bed-1", None, NOW)]
    list(rounds.take([], NOW))
    assert list(rounds.take([], NOW)) == []  # a bed that has gone gets one blank only


@pytest.mark.parametrize(("patterns", "sent"), [((), ["a1", "b1"]), (["a*"], ["a1"]), (["a2"], ["a2"])])
def test_a_replay_is_sent_only_by_name(patterns, sent):
    summaries = [summary("a1"), summary("a2", replay=True), summary("b1")]
    assert [(rates.stream, rates.replay) for rates in Rounds(patterns).take(summaries, NOW)] == [
        (stream, stream == "a2") for stream in sent
    ]


def test_a_bed_that_turns_into_a_replay_gets_its_last_blank():
    rounds = Rounds(["bed-1"])
    list(rounds.take([summary()], NOW))
    then = [Rates("bed-1", None, NOW), Rates("bed-1", None, MORNING, 70, 15, replay=True)]
    assert list(rounds.take([summary(replay=True)], NOW)) == then


async def test_a_wave_that_is_passed_over_is_named_once_and_a_demonstration_is_known_from_its_first_numbers():
    async with scripted() as script, bridge(script.url) as (connect, told):
        monitor = await connect()
        await monitor.ask(numerics(98, 60).replace("|||||R", "||DEMO|||R"))
        for second in range(3):
            await monitor.ask(oru(second, [5], ecg=0).replace("150452^MDC_PULS_OXIM_PLETH", "77^Fin\x1bger"))
        await monitor.send([0], ecg=0)
        await eventually(lambda: script.of_type("start"))
    [named] = [line for line in told if "Passing over" in line]
    assert "77^Fin\\x1bger" in named and "--pleth" in named
    assert script.of_type("start")[0]["replay"] and any("demonstration" in line for line in told)


@asynccontextmanager
async def hospital(monkeypatch, verdict, **options):
    """Gives a courier at work, the messages that were taken, and what the courier has said."""
    monkeypatch.setattr("plethflow_client.bridges.hl7.courier.LONGEST_DELAY", 0.002)
    taken, told = [], []

    async def receive(reader, writer):
        with suppress(EOFError, OSError):
            while text := (await reader.readuntil(b"\x1c\r")).decode()[1:-2]:
                taken.extend([text] * ((code := verdict(text)) == "AA"))
                writer.write(mllp.wrap(acknowledgement(Message(text), code, "", NOW)))
        writer.close()

    async with await asyncio.start_server(receive, "127.0.0.1", 0) as receiver:
        courier = Courier(Receiver(*receiver.sockets[0].getsockname(), **options), told.append)
        running = asyncio.create_task(courier.run())
        try:
            yield courier, taken, told
        finally:
            running.cancel()


@pytest.mark.parametrize("code", ["AR", "CR", "CE"])
async def test_a_message_that_is_to_be_tried_later_is_kept_and_holds_up_only_its_own_chart(monkeypatch, code):
    refusals = iter([code] * 20)
    async with hospital(monkeypatch, lambda text: next(refusals, "AA") if "111^" in text else "AA") as (
        courier,
        taken,
        told,
    ):
        for patient in ("111", "111", "222"):
            courier.put(Rates("bed-1", f"Patient/{patient}", NOW), NOW)
        first, second, other = (letter.text for letter in courier.waiting)
        await eventually(lambda: not courier.waiting)
    assert taken == [other, first, second]
    assert len(told) == 1 and "until it is 14400 s old" in told[0]


@pytest.mark.parametrize(("replay", "max_age", "words"), [(False, 0.05, "over 0.05 s old"), (True, 1e6, "3 tries")])
async def test_a_message_that_is_never_taken_is_dropped_with_a_word(monkeypatch, replay, max_age, words):
    async with hospital(monkeypatch, lambda _: "AR", max_age=max_age) as (courier, _, told):
        courier.put(Rates("bed-1", None, NOW, replay=replay), NOW)
        await eventually(lambda: not courier.waiting)
    assert "dropped" in told[-1] and words in told[-1]


async def test_a_message_is_retried_until_its_own_acknowledgement_comes(monkeypatch):
    monkeypatch.setattr("plethflow_client.bridges.hl7.courier.FIRST_DELAY", 0.001)
    answers, heard, told = iter(["hang up", "silence", "another's", "AR", "AA", "AE", "AE", "AE", "CA"]), [], []

    async def receive(reader, writer):
        with suppress(EOFError, OSError):
            while True:
                heard.append(text := (await reader.readuntil(b"\x1c\r")).decode())
                if (answer := next(answers)) == "hang up":
                    break
                if answer != "silence":
                    verdict = "AA|other" if answer == "another's" else f"{answer}|{text.split('|')[9]}"
                    writer.write(mllp.wrap("noise") + mllp.wrap(f"MSH|^~\\&|||||||ACK|1|P|2.6\rMSA|{verdict}\r"))
        writer.close()

    async with await asyncio.start_server(receive, "127.0.0.1", 0) as receiver:
        courier = Courier(Receiver(*receiver.sockets[0].getsockname(), ack_timeout=0.5), told.append)
        for _ in range(3):
            courier.put(Rates("b", None, NOW), NOW)
        messages = [letter.text for letter in courier.waiting]
        running = asyncio.create_task(courier.run())
        await eventually(lambda: not courier.waiting)
        running.cancel()
    assert [messages.index(text[1:-2]) for text in heard] == [0, 0, 0, 0, 0, 1, 1, 1, 2]
    assert len(told) == 3 and "b's message; it is dropped" in told[2]


@pytest.mark.parametrize(
    ("date", "flag", "monitor_clock", "age"),
    [
        ("20251224", "adult", True, "newborn"),
        ("20991224", "child", True, "child"),
        ("Christmas", "any", True, None),
        ("20010101", "any", False, "adult"),  # a newborn only by the monitor's clock
    ],
)
async def test_a_date_of_birth_overrules_the_flag_and_goes_no_further(date, flag, monitor_clock, age):
    text = born(date, oru(0, VALUES[:60]))
    async with scripted() as script:
        async with bridge(script.url, settings={"age": flag}, monitor_clock=monitor_clock) as (connect, told):
            answer = await (await connect()).ask(text if monitor_clock else text.replace("20260301", "20010301"))
            await eventually(lambda: script.of_type("start"))
        assert answer.startswith("MSA|AA") and script.of_type("start")[0].get("age") == age
    assert date not in repr([script.heard, told, answer])


async def test_a_date_of_birth_does_not_stop_a_bed_whose_server_knows_no_age():
    async with scripted() as script, bridge(script.url, settings={"age": "any"}) as (connect, told):
        script.unknown = {"age"}
        await (await connect()).ask(born("20251224", oru(0, VALUES[:60])))
        await eventually(lambda: script.count == 60)
    assert [start.get("age") for start in script.of_type("start")] == ["newborn", None]
    assert sum("going on without age" in line for line in told) == 1
