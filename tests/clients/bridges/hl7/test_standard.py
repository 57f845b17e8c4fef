"""What HL7 v2 allows a peer to do, beyond the usual shape of a monitor's messages."""

import asyncio

import pytest

from plethflow_client.bridges.events import Start
from plethflow_client.bridges.hl7 import mllp
from plethflow_client.bridges.hl7.bed import stream_name
from plethflow_client.bridges.hl7.courier import Courier, Receiver
from plethflow_client.bridges.hl7.listener import Listener, Rules
from plethflow_client.bridges.hl7.message import Message
from plethflow_client.bridges.hl7.reading import read_reports
from plethflow_client.bridges.hl7.writing import Rates, acknowledgement, report
from plethflow_client.bridges.sender import Destination
from tests.clients.bridges.hl7.test_messages import NOW, SECONDS, SOUND, in_turn, joined, play
from tests.clients.bridges.wire import MORNING, episodes, numerics, of_kind, oru, samples, stamp
from tests.processes import PATIENCE

PID = "PID|||4711^^^Hospital^PI\r"


def listener():
    return Listener(Destination(["http://127.0.0.1:1"]), Rules(), lambda _: None)


def test_a_monitor_that_stops_naming_its_patient_begins_a_new_episode():
    events = play(*in_turn(0, 1), *(text.replace(PID, "") for text in in_turn(2, 3)))
    assert episodes(events) == [joined(0, 1), joined(2, 3)]
    assert [bool(start.patient) for start in of_kind(Start, events)] == [True, False]


def test_numbers_that_name_no_patient_end_nothing():
    assert episodes(play(*in_turn(0), numerics(97, 60).replace(PID, ""), *in_turn(1))) == [joined(0, 1)]


@pytest.mark.parametrize("rest", ["", "^^^Hospital^PI"])
def test_the_last_byte_of_a_character_is_not_taken_for_a_space(rest):
    first, second = (letter.encode().decode("latin-1") for letter in "àÅ")
    texts = [
        text.replace(PID, f"PID|||7{end}{rest}\r") for text, end in zip(in_turn(0, 1), (first, second), strict=True)
    ]
    assert episodes(play(*texts)) == [joined(0), joined(1)]
    places = [read_reports(Message(oru(0, [1], f"ICU^^{end}{rest}")))[0].place for end in (first, second)]
    assert stream_name(places[0], "") != stream_name(places[1], "")


def test_beds_of_one_name_in_two_hospitals_are_not_joined():
    async def answers():
        gateway = listener()
        texts = [oru(at, SECONDS[at], f"ICU^2^7^{where}", patient="") for at, where in enumerate(["North", "South"])]
        found = [gateway.answer(text, "127.0.0.1") for text in texts]
        for delivery in gateway._deliveries:
            delivery.cancel()
        return found

    taken, refused = asyncio.run(answers())
    assert "MSA|AA" in taken and "MSA|AR" in refused


def test_the_zone_of_the_header_holds_for_times_without_one():
    text = SOUND.replace(stamp(0), "20260301131500").replace(stamp(1), "20260301131501+0545")
    assert play(text)[0].start_time == MORNING


@pytest.mark.parametrize("fields", ["|||INV|||R", "||||||X", "||||||W"])
def test_a_wave_that_its_sender_calls_invalid_is_missing(fields):
    assert samples(play(oru(0, [5, 6, 7]).replace("5^6^7", "5^6^7" + fields))) == [None] * 3


def test_a_null_among_the_samples_is_missing():
    assert samples(play(oru(0, [5, '""', 7]))) == [5, None, 7]


@pytest.mark.parametrize(
    ("wishes", "sound", "faulty"),
    [("|", 1, 1), ("AL|NE", 1, 1), ("NE|AL", 1, 1), ("NE|NE", 0, 0), ("NE|ER", 0, 1), ("SU|NE", 1, 0)],
)
def test_a_sender_that_wants_no_answer_gets_none(wishes, sound, faulty):
    """It would not read them, and the connection would stop once they had filled its buffers."""
    text = numerics(97, 60).replace("|P|2.6", f"|P|2.6|||{wishes}")
    answers = [listener().answer(each, "127.0.0.1") for each in (text, text + "garbled\r")]
    assert [answer is not None for answer in answers] == [sound, faulty]


@pytest.mark.parametrize(
    ("patient", "identifier"),
    [
        ("Patient/123/_history/2", "123^^^FHIR"),
        ("https://fhir.example/r4/Patient/123/_history/2", "123^^^FHIR"),
        ("Encounter/123", '""'),
        ("https://fhir.example/Patient/123/Device/9", '""'),
    ],
)
def test_only_a_patients_own_id_goes_into_pid(patient, identifier):
    assert f"\rPID|||{identifier}|" in report(Rates("bed-1", patient, MORNING), "c0ffee", NOW)


@pytest.mark.parametrize(("before", "answered"), [(b"\r\n", True), (b"POST / HTTP/1.1\r\nHost: a\r\n\r\n", False)])
def test_a_frame_in_the_body_of_a_web_request_is_not_taken(before, answered):
    async def ask():
        async with await listener().listen("127.0.0.1", 0) as server:
            reader, writer = await asyncio.open_connection(*server.sockets[0].getsockname())
            writer.write(before + mllp.wrap(numerics(97, 60)))
            answer = await asyncio.wait_for(reader.read(1000), PATIENCE)
            writer.close()
            return answer

    assert (b"MSA|AA" in asyncio.run(ask())) == answered


def test_a_refusal_that_names_no_message_does_not_hold_up_the_rest():
    """A receiver that cannot read a message cannot quote its control id."""

    async def deliver():
        told, second = [], asyncio.Event()

        async def receive(reader, writer):
            frames = mllp.Unwrapper()
            while not second.is_set() and (data := await reader.read(1 << 16)):
                for text in frames.feed(data):
                    second.set() if "|77.0|" in text else writer.write(mllp.wrap(acknowledgement(None, "AE", "", NOW)))
            writer.close()

        async with await asyncio.start_server(receive, "127.0.0.1", 0) as server:
            courier = Courier(Receiver(*server.sockets[0].getsockname(), ack_timeout=2 * PATIENCE), told.append)
            for pulse_rate in (66, 77):
                courier.put(Rates("bed-1", None, MORNING, pulse_rate), NOW)
            running = asyncio.create_task(courier.run())
            await asyncio.wait_for(second.wait(), PATIENCE)
            running.cancel()
        return told

    assert "bed-1's message; it is dropped" in asyncio.run(deliver())[0]


@pytest.mark.parametrize("term", ["68320^MDC_ATTR_SAMPLE_RATE^MDC", "68320^^MDC"])
def test_the_sample_rate_under_its_registered_name(term):
    text = oru(0, [5, 6, 7]).replace("0^MDC_ATTR_SAMP_RATE^MDC", term).replace(f"{stamp(0)}|{stamp(0.05)}", stamp(0))
    assert play(text)[0].sample_rate == 60


def test_every_value_that_stands_for_no_sample_is_missing():
    terms = ["197376^MDC_EVT_DATA_INVALID^MDC", "197378^MDC_EVT_DATA_MISSING^MDC", "197376^^MDC"] * 8
    marks = "".join(f"OBX|{6 + n}|NM|{term}|1.3.1.150452.2.{n + 1}|{n - 32768}\r" for n, term in enumerate(terms))
    others = "OBX|30|NM|197376^MDC_EVT_DATA_INVALID^MDC|1.7.6.0.2.1|5\r"
    assert samples(play(oru(0, [5, *range(-32768, -32744), 7]) + marks + others)) == [5, *[None] * 24, 7]


def spanning(second, values):
    return oru(second, values).replace(stamp(second + len(values) / 60), stamp(second + 1))


@pytest.mark.parametrize("kept", [45, 28, 3])
def test_absent_samples_at_the_end_of_a_row_need_no_delimiters(kept):
    events = play(*in_turn(0), spanning(1, SECONDS[1][:kept]), *in_turn(2))
    assert episodes(events) == [[*joined(0), *SECONDS[1][:kept], *[None] * (60 - kept), *joined(2)]]


def test_rows_of_changing_length_under_rounded_times_are_not_filled_up():
    values, ends = joined(0, 1, 2, 3), [0, 70, 130, 180, 240]
    assert episodes(play(*(spanning(n, values[ends[n] : ends[n + 1]]) for n in range(4)))) == [values]


@pytest.mark.parametrize(("name", "codec", "word"), [("BIG-5", "big5", "\u9662"), ("GB 18030-2000", "gbk", "\u5104")])
def test_the_second_byte_of_a_character_is_no_delimiter(name, codec, word):
    word = word.encode(codec).decode("latin-1")
    assert word[1] == "|"
    text = oru(0, [5], f"{word}^2^7").replace("WARD", word).replace("|P|2.6", f"|P|2.6||||||{name}")
    message = Message(text)
    assert read_reports(message)[0].place[1:] == ("2", "7")
    header = acknowledgement(message, "AA", "", NOW).encode("latin-1").decode(codec).split("\r")[0].split("|")
    assert (header[5].encode(codec).decode("latin-1"), header[17]) == (word, name)


def test_an_identifier_in_utf_8_is_declared():
    header = report(Rates("bed-1", "urn:hl7v2:pid:7%5E%5E%5EH%C3%B4pital", MORNING), "c0ffee", NOW).split("\r")[0]
    assert header.split("|")[17:] == ["UNICODE UTF-8"]
