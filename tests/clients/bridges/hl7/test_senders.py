"""Senders whose names, times and order are not those of IHE's profile, and monitors that are only demonstrating."""

from datetime import timedelta

import pytest

from plethflow_client.bridges.events import Readings, Start
from plethflow_client.bridges.hl7.message import Malformed, Message
from plethflow_client.bridges.hl7.reading import read_reports, waves_passed_over
from tests.clients.bridges.hl7.test_messages import SECONDS, SOUND, in_turn, joined, play
from tests.clients.bridges.wire import MORNING, born, episodes, numerics, of_kind, oru, samples, stamp

PLETH, RATE = "150452^MDC_PULS_OXIM_PLETH^MDC", "0^MDC_ATTR_SAMP_RATE^MDC"


def bare(*observations, control_id=1, time="", times=""):
    segments = [f"MSH|^~\\&|BOARD||||{time}||ORU^R01|{control_id}|P|2.6", f"OBR|1||||||{times}"]
    return "\r".join(segments + [f"OBX|1|{each}" for each in observations])


def row(values, name=PLETH, sub_id="", rest=""):
    return f"NA|{name}|{sub_id}|{'^'.join(map(str, values))}{rest}"


def rate(hertz, sub_id=""):
    return f"NM|{RATE}|{sub_id}|{hertz}"


def untimed(second, control_id=None, **fields):
    return bare(row(SECONDS[second], **fields), rate(60), control_id=control_id or second + 1)


@pytest.mark.parametrize("name", ["PLETH_WAV^Monitor/X", "77^Pleth", "SpO2^^L", "9^SpO2 waveform", "PPG", "^Bed/PLETH"])
def test_the_common_names_of_a_pleth(name):
    assert samples(play(SOUND.replace(PLETH, name))) == SECONDS[0]


@pytest.mark.parametrize("name", ["77^Finger", "77^PLETH_RESP", "150456^MDC_PULS_OXIM_SAT_O2"])
def test_another_name_is_passed_over_unless_it_is_chosen(name):
    text = oru(0, SECONDS[0], ecg=0).replace(PLETH, name)
    assert (read_reports(Message(text)), waves_passed_over(Message(text))) == ([], [name])
    for chosen in (name, *name.lower().split("^")):
        assert read_reports(Message(text, (chosen,)))[0].waves[0].values.tolist() == SECONDS[0]


def test_of_several_pleths_the_surest_name_is_taken():
    text = bare(row([1], "PPG^A/PPG@500"), row([2], "150452^Pleth@60"), row([3], "7^Toe@100"))
    found = [read_reports(Message(text, chosen))[0].waves for chosen in ((), ("toe",))]
    assert [[(each.values[0], each.sample_rate) for each in waves] for waves in found] == [[(2, 60)], [(3, 100)]]


def test_vital_recorders_rate_and_numbers():
    numbers = "NM|PLETH_SPO2^Monitor/SpO2||97|%|80^100||||R", "NM|PLETH_HR^Monitor/PR||71", "NM|ECG_HR^Monitor/HR||99"
    start, values, readings = play(bare(row([1.5, 2], "PLETH_WAV^Monitor/PLETH@100"), *numbers))
    assert (start.sample_rate, values.tolist(), readings) == (100, [1.5, 2], Readings(97, 71))


@pytest.mark.parametrize("sub_ids", ["   ", "111", "123"])
@pytest.mark.parametrize("rate_first", [False, True])
def test_each_wave_has_its_own_rate_before_it_or_after(sub_ids, rate_first):
    waves = zip(("1^ECG", PLETH, "2^CO2"), (500, 60, 25), map(str.strip, sub_ids), strict=True)
    pairs = [[row([5, 6], name, sub_id), rate(hertz, sub_id)] for name, hertz, sub_id in waves]
    assert play(bare(*(each for pair in pairs for each in pair[:: -1 if rate_first else 1])))[0].sample_rate == 60


def test_another_waves_rate_is_never_borrowed():
    assert play(bare(rate(50, "1"), row([5], sub_id="2")))[0].sample_rate == 50
    for observations in [(row([5], "1^ECG"), rate(500), row([5])), (rate(500), row([5], "1^ECG"), row([5]))]:
        with pytest.raises(Malformed, match="needs its sample rate"):
            play(bare(*observations))


def test_waves_with_no_time_follow_in_the_order_of_their_arrival():
    events = play(untimed(0), untimed(1), untimed(1), untimed(2), untimed(1, control_id=9))
    assert episodes(events) == [joined(0, 1, 2, 1)] and events[0] == Start(60)
    assert samples(play(*[bare(row([50] * 60), rate(60))] * 3)) == [50] * 180


def test_a_second_probe_with_no_time_is_left_out_until_the_first_has_gone():
    both = [untimed(second + 10 * probe, sub_id=probe + 1) for second in range(8) for probe in (0, 1)]
    events = play(*both, *(untimed(second, sub_id=2) for second in range(20, 26)))
    assert episodes(events) == [joined(*range(8)), joined(24, 25)]


def test_a_date_of_birth_with_no_time_goes_by_today():
    assert play(born("19700101", untimed(0).replace("OBR", "PID|||7^^^^PI\rOBR")))[0].age == "adult"


@pytest.mark.parametrize(("zone", "hours"), [("-400", 5), ("-04", 5), ("+530", -4.5), ("-04:00", 5), ("Z", 1)])
@pytest.mark.parametrize("in_header", [False, True])
def test_zones(zone, hours, in_header):
    time = stamp(0).removesuffix("+0100")
    text = bare(row([5]), rate(60), time=time + zone, times=time + ("" if in_header else zone))
    assert play(text)[0].start_time == MORNING + timedelta(hours=hours)


def test_the_time_of_the_observation_overrides_that_of_the_order():
    texts = [
        bare(row(SECONDS[second], rest="|" * 9 + stamp(second)), rate(60), times=stamp(-600), control_id=second)
        for second in range(40)
    ]
    events = play(*texts)
    assert episodes(events) == [joined(*range(40))] and events[0].start_time == MORNING


@pytest.mark.parametrize(("own", "first", "found"), [(0, -600, 60), (1, 0, 60), (0.2, 0, None)])
def test_a_rate_from_the_times_must_be_the_only_likely_one(own, first, found):
    text = bare(row(SECONDS[0], rest="|" * 9 + stamp(own)), times=f"{stamp(first)}|{stamp(1)}")
    if found:
        assert play(text)[0].sample_rate == found
    else:
        with pytest.raises(Malformed, match="needs its sample rate"):
            play(text)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("|P|2.6", "|D|2.6"),
        ("|P|2.6", "|T|2.6"),
        ("\rOBX|4|", "|||DEMO\rOBX|4|"),
        ("\rOBX|2|", "|||H~TEST\rOBX|2|"),  # on the ECG
        ("32767\r", "32767\rOBX|6|NM|147842^MDC_ECG_HEART_RATE^MDC||60|||DEMO\r"),
    ],
)
def test_a_demonstration_is_a_replay_of_no_patient(old, new):
    events = play(*in_turn(0), *(text.replace(old, new) for text in in_turn(1, 2)), *in_turn(3))
    assert episodes(events) == [joined(0), joined(1, 2), joined(3)]
    assert [(each.replay, bool(each.patient)) for each in of_kind(Start, events)] == [(0, 1), (1, 0), (0, 1)]


def test_a_demonstration_that_only_the_numbers_tell_of():
    real, simulated = numerics(96, 70), numerics(98, 60).replace("|||||R", "||DEMO|||R")
    earlier = oru(-1, SECONDS[9]).replace("|P|2.6", "|D|2.6")
    events = play(earlier, *in_turn(0), simulated, *in_turn(1, 2), simulated, *in_turn(3), real, *in_turn(4), real)
    assert episodes(events) == [joined(9), joined(0), joined(1, 2, 3), joined(4)]
    told = [each.replay if isinstance(each, Start) else each.spo2 for each in of_kind(Start | Readings, events)]
    assert told == [True, False, True, 98, False, 96]
