"""Reading monitors' messages, and placing their samples."""

import random
from contextlib import suppress
from datetime import UTC, datetime

import pytest
from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message
from hypothesis import given
from hypothesis import strategies as st

from plethflow_client.bridges.events import End, Readings, Start
from plethflow_client.bridges.hl7 import mllp
from plethflow_client.bridges.hl7.bed import Bed, stream_name
from plethflow_client.bridges.hl7.message import Malformed, Message
from plethflow_client.bridges.hl7.patient import patient_reference
from plethflow_client.bridges.hl7.reading import read_reports
from plethflow_client.bridges.hl7.writing import Rates, acknowledgement, report
from tests.clients.bridges.wire import MORNING, cut, cuts, episodes, numerics, of_kind, oru, quick, samples, stamp, wave

NOW = datetime(2026, 3, 1, 7, 31, tzinfo=UTC)
SECONDS = [wave(60, seed) for seed in range(40)]
SOUND = oru(0, SECONDS[0])


def play(*texts):
    bed = Bed("monitor", 0)
    messages = map(Message, texts)
    return [
        e for each in messages for part in read_reports(each) for e in bed.take(part, each.control_id, "monitor", 0)
    ]


def joined(*seconds):
    return [value for second in seconds for value in ([None] * 60 if second is None else SECONDS[second])]


def in_turn(*seconds, **fields):
    return [oru(second, SECONDS[second], **fields) for second in seconds]


def strictly(text):
    message = parse_message(text, validation_level=VALIDATION_LEVEL.STRICT)
    assert message.validate()
    return message


@quick
@given(st.lists(st.sampled_from([mllp.wrap("MSH|a"), mllp.wrap("b\r"), b"\x0b", b"\x1c", b"\r", b"xy"])), cuts)
def test_any_cut_gives_the_same_frames(parts, sizes):
    data, frames = b"".join(parts), mllp.Unwrapper()
    found = [text for piece in cut(data, sizes) for text in frames.feed(piece)]
    assert found == mllp.Unwrapper().feed(data)
    assert found.count("MSH|a") == parts.count(mllp.wrap("MSH|a"))


@quick
@given(
    st.lists(
        st.tuples(st.integers(0, 520), st.integers(0, 9), st.text("|^~\\&\r09.-+eMSH\xff", max_size=5)), max_size=4
    )
)
def test_a_damaged_message_is_read_or_called_malformed(harms):
    text = oru(0, SECONDS[0][:9], ecg=0)
    for at, length, noise in harms:
        text = text[:at] + noise + text[at + length :]
    with suppress(Malformed):
        assert acknowledgement(Message(text), "AA", "", NOW).count("\r") == 2
        assert len(episodes(play(text))) <= 1


def test_the_pleth_is_taken_with_its_time_its_patient_and_its_invalid_samples():
    events = play(oru(0, [5, None, 7]), numerics(96, 71), numerics(96, 71, status="X"), numerics(127, ""))
    assert events[0] == Start(60, MORNING, "urn:hl7v2:pid:4711%5E%5E%5EHospital%5EPI")
    assert samples(events) == [5, None, 7]
    assert of_kind(Readings, events) == [Readings(96, 71), Readings(None, None), Readings(None, None)]


RATE_SEGMENT = "0^MDC_ATTR_SAMP_RATE^MDC|1.3.1.150452.1|60|264640^MDC_DIM_HZ^MDC"


@pytest.mark.parametrize(
    "text",
    [
        SOUND.replace("\r", "\r\n"),
        SOUND.replace("|", "#").replace("^", "!"),
        SOUND.replace(stamp(0), "20260301073000.0000+0000"),
        SOUND.replace(stamp(0), f"{MORNING.astimezone():%Y%m%d%H%M%S}").replace(stamp(1), "20260301"),
        SOUND.replace("150452^MDC_PULS_OXIM_PLETH^MDC", "150452^Pleth^MDC"),
        SOUND.replace("150452^MDC_PULS", "149504^ MDC_PULS"),
        SOUND.replace(f"OBX|4|NM|{RATE_SEGMENT}\r", ""),
        SOUND.replace(RATE_SEGMENT, "67981^MDC_ATTR_TIME_PD_SAMP^MDC|1.3.1.150452.1|16.666667|ms^ms^UCUM"),
        SOUND.replace("PV1", "NTE|1||\xe5\xba\x8a\x85\rPV1"),
    ],
    ids=range(9),
)
def test_dialects(text):
    start, values = play(text)
    assert (start.sample_rate, start.start_time, values.tolist()) == (60, MORNING, SECONDS[0])


@pytest.mark.parametrize(
    "text",
    [
        SOUND.replace("ORU^R01^ORU_R01", "ORU^R40^ORU_R40"),
        SOUND.replace("ORU^R01^ORU_R01", "ADT^A08"),
        SOUND.replace("150452^MDC_PULS_OXIM_PLETH", "151780^MDC_IMPED_TTHOR"),
    ],
    ids=["alarm", "admission", "other waves"],
)
def test_other_messages_are_passed_over(text):
    assert read_reports(Message(text)) == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("hello", "MSH"),
        ("MSH|^^^^|", "MSH"),
        (SOUND.replace("|41|P", "||P"), "MSH-10"),
        (oru(0, [1, "nan", 3]), "OBX-5"),
        (oru(0, [1, "2~4", 3]), "OBX-5"),
        (oru(0, [1], rate=5), "from 20"),
        (SOUND.replace(stamp(0), "20261301083000"), "OBR-7"),
        (SOUND + SOUND, "only the first"),
        (SOUND + "PV1||I|ICU^2^8\r", "PID of its own"),
        (oru(0, [1] * 200_000), "too many"),
        (SOUND + "NTE|" + "x" * mllp.LARGEST_MESSAGE, "larger"),
        (oru(0, [1], ecg=0) + "OBX|9|NA|1^ECG||1\r" * 100, "over 100 waves"),
    ],
    ids=range(12),
)
def test_what_is_malformed(text, words):
    with pytest.raises(Malformed, match=words):
        read_reports(Message(mllp.Unwrapper().feed(mllp.wrap(text))[0]))


def test_a_gateways_message_holds_several_beds():
    second = oru(0, SECONDS[1], "ICU^2^8", "4712").partition("\r")[2]
    found = [
        (each.place[2], each.patient[:4], each.waves[0].values.tolist())
        for each in read_reports(Message(SOUND + second))
    ]
    assert found == [("7", "4711", SECONDS[0]), ("8", "4712", SECONDS[1])]


def test_stream_names():
    assert stream_name(("ICU", "", "7"), "0011") == "ICU-7"
    assert stream_name(("", "", ""), "0011") == "0011"
    assert stream_name(("West wing", "2/3", ""), "") == "West_wing-2_3"
    assert stream_name(("\xe4", "", "1"), "") != stream_name(("\xf6", "", "1"), "")
    assert len(stream_name(("x" * 99, "", ""), "")) == 64


@pytest.mark.parametrize(
    ("sent", "placed"),
    [
        ((0, 1, 4, 5), (0, 1, None, None, 4, 5)),
        ((0, 1, 1, 2, 0, 1, 2, 3), (0, 1, 2, 3)),
        ((0, 1, 3, 2, 4), (0, 1, None, 3, 4)),
    ],
    ids=["lost", "repeated", "late"],
)
def test_messages_are_placed_by_their_times(sent, placed):
    assert episodes(play(*in_turn(*sent))) == [joined(*placed)]


@pytest.mark.parametrize("seed", range(5))
def test_jitter_is_neither_a_gap_nor_a_repeat_and_a_loss_within_it_is_exact(seed):
    dice, kept = random.Random(seed), [second for second in range(40) if second not in (9, 20, 21)]
    texts = [oru(second + dice.uniform(-0.2, 0.2), SECONDS[second], ecg=0) for second in kept]
    assert episodes(play(*texts)) == [joined(*(second if second in kept else None for second in range(40)))]


def test_a_drifting_clock_makes_no_gap():
    texts = [oru(turn / 3 * 1.005, wave(20, turn), ecg=0) for turn in range(200)]
    assert episodes(play(*texts)) == [[value for turn in range(200) for value in wave(20, turn)]]


def test_short_messages_stamped_to_the_second():
    texts = [oru(turn // 4, wave(15, turn), ecg=0) for turn in range(2, 40)]
    assert episodes(play(*texts)) == [[value for turn in range(2, 40) for value in wave(15, turn)]]


def test_a_repeat_with_a_new_stamp_and_a_partial_one_are_dropped():
    again, partial = oru(1.1, SECONDS[1]), oru(1.5, SECONDS[1][30:] + SECONDS[2])
    assert episodes(play(*in_turn(0, 1), again, partial, *in_turn(3))) == [joined(0, 1, 2, 3)]


def test_a_flat_signal_is_no_repeat():
    assert episodes(play(*(oru(second, [50] * 60) for second in range(3)))) == [[50] * 180]


def test_a_second_probe_is_left_out():
    other = [text.replace("1.3.1.150452", "1.3.2.150452") for text in (oru(0, SECONDS[8]), oru(1, SECONDS[9]))]
    assert episodes(play(*in_turn(0), other[0], *in_turn(1), other[1])) == [joined(0, 1)]


@pytest.mark.parametrize(
    ("step", "fields"),
    [(-3, {}), (-3600, {}), (3600, {}), (0, {"patient": "4712"}), (0, {"patient": ""}), (0, {"rate": 61})],
)
def test_what_begins_a_new_episode(step, fields):
    events = play(*in_turn(0, 1, 2), *(oru(second + step, SECONDS[second], **fields) for second in (3, 4)))
    assert episodes(events) == [joined(0, 1, 2), joined(3, 4)] and of_kind(End, events) == [End()]


def test_the_last_patients_repeats_and_numbers_stay_out_of_the_next_ones_episode():
    events = play(*in_turn(0), *in_turn(1, patient="4712"), *in_turn(0), numerics(80, 60), *in_turn(2, patient="4712"))
    assert episodes(events) == [joined(0), joined(1, 2)] and not of_kind(Readings, events)


def test_numbers_show_a_new_patient_where_waves_name_none():
    waves = [text.replace("PID|||4711^^^Hospital^PI\r", "") for text in in_turn(0, 1, 2)]
    events = play(numerics(97, 60), waves[0], waves[1], numerics(97, 60, patient="4712"), waves[2])
    assert episodes(events) == [joined(0, 1), joined(2)]


@pytest.mark.parametrize(("code", "why"), [("AA", ""), ("AE", "OBX-5 | is ^ wrong")])
def test_acknowledgements_are_valid(code, why):
    answer = strictly(acknowledgement(Message(SOUND), code, why, NOW))
    assert (answer.msa.to_er7(), answer.msh.msh_5.to_er7()) == (f"MSA|{code}|41", "MONITOR^0011223344556677^EUI-64")


@pytest.mark.parametrize(
    ("stream", "patient", "identifier"),
    [
        ("bed-1", None, '""'),
        ("b" * 64, "Patient/123", "123^^^FHIR"),
        ("bed-1", "urn:x|y^z", "urn:x\\F\\y\\S\\z^^^FHIR"),
        ("bed-1", patient_reference("4711^^^Hospital^PI"), "4711^^^Hospital^PI"),
        ("bed-1", "urn:hl7v2:pid:1%0DOBX%7C%1C", "1OBX"),
    ],
)
def test_reports_are_valid_and_a_blank_has_no_value(stream, patient, identifier):
    text = report(Rates(stream, patient, MORNING, 71.96, None), "c0ffee", NOW)
    strictly(text)
    _, pid, pv1, obr, pulse, breathing, _ = (line.split("|") for line in text.split("\r"))
    assert (pid[3], pv1[3].split("^")[8], obr[7]) == (identifier, stream, "20260301073000+0000")
    assert (pulse[3][:6], pulse[5], pulse[11]) == ("149530", "72.0", "R")
    assert (breathing[3][:6], breathing[5], breathing[11]) == ("151658", "", "X")


@pytest.mark.parametrize(("replay", "marks"), [(False, ("P", "", "")), (True, ("D", "DEMO", "DEMO"))])
def test_a_replays_report_is_not_production_data(replay, marks):
    strictly(text := report(Rates("bed-1", "Patient/1", MORNING, 72, 15, replay), "c0ffee", NOW))
    header, *_, pulse, breathing, _ = (line.split("|") for line in text.split("\r"))
    assert (header[10], pulse[8], breathing[8]) == marks
