"""What HL7 v2 allows a peer to do, beyond the usual shape of a monitor's messages."""

import asyncio

import pytest

from plethflow_client.bridges import mllp
from plethflow_client.bridges.events import Start
from plethflow_client.bridges.hl7_bed import stream_name
from plethflow_client.bridges.hl7_listener import Listener, Rules
from plethflow_client.bridges.hl7_out import Courier, Receiver
from plethflow_client.bridges.hl7_reading import Message
from plethflow_client.bridges.hl7_writing import Rates, acknowledgement, report
from plethflow_client.bridges.sender import Destination
from tests.clients.bridges.test_hl7_messages import NOW, SECONDS, SOUND, in_turn, joined, play
from tests.clients.bridges.wire import MORNING, episodes, numerics, of_kind, oru, samples, stamp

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
    places = [Message(oru(0, [1], f"ICU^^{end}{rest}")).reports()[0].place for end in (first, second)]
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
            answer = await asyncio.wait_for(reader.read(1000), 15)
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
                    second.set() if "bed-2" in text else writer.write(mllp.wrap(acknowledgement(None, "AE", "", NOW)))
            writer.close()

        async with await asyncio.start_server(receive, "127.0.0.1", 0) as server:
            courier = Courier(Receiver(*server.sockets[0].getsockname()), told.append)
            for stream in ("bed-1", "bed-2"):
                courier.put(Rates(stream, None, MORNING), NOW)
            running = asyncio.create_task(courier.run())
            await asyncio.wait_for(second.wait(), 8)
            running.cancel()
        return told

    assert "bed-1's message; it is dropped" in asyncio.run(deliver())[0]
