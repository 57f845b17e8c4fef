"""The oximeters' decoders, and the timing and the advice around them."""

import random
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plethflow_client.bridges.events import End, Readings
from plethflow_client.bridges.oximeters.devices import FORMS
from plethflow_client.bridges.oximeters.diagnosis import diagnose
from plethflow_client.bridges.oximeters.episodes import Block, Model, Oximeter
from plethflow_client.bridges.oximeters.frames import AnyForm
from plethflow_client.bridges.oximeters.nonin import NoninFormat2, NoninFormat7
from plethflow_client.bridges.oximeters.sync_bit import Berry, NewerCms50, OlderCms50
from plethflow_client.bridges.oximeters.viatom import Viatom
from tests.clients.bridges.wire import (
    cut,
    cuts,
    episodes,
    five_bytes,
    nine_bytes,
    nonin,
    of_kind,
    quick,
    samples,
    viatom,
    wave,
)

ENCODERS = {
    OlderCms50: five_bytes,
    NewerCms50: nine_bytes,
    Berry: five_bytes,
    NoninFormat2: nonin,
    NoninFormat7: partial(nonin, wide=True),
    Viatom: viatom,
}
OF_ONE_SAMPLE = [form for form in ENCODERS if form.samples == 1]
VALUES = wave(300)
NOISE = random.Random(0).randbytes(50_000)


def decode(form, *reads):
    """As the bridge does, which is told the device and not its form."""
    decoder = AnyForm(next(forms for forms in FORMS.values() if form in forms))
    return [piece for data in reads for piece in decoder.feed(data)] + decoder.flush()


@pytest.mark.parametrize("form", ENCODERS)
def test_every_value_comes_through_from_the_middle_of_a_frame(form):
    values = list({NoninFormat2: range(256), NoninFormat7: range(0, 65536, 129)}.get(form, range(128))) * 5
    pieces = decode(form, ENCODERS[form]([7] * form.samples)[2 - form.size :], ENCODERS[form](values))
    assert samples(pieces) == values
    readings = of_kind(Readings, pieces)
    assert set(readings) == {Readings(97, 140)}
    assert len(readings) == pytest.approx(len(values) / form.sample_rate, abs=1)


@pytest.mark.parametrize("form", ENCODERS)
@quick
@given(st.lists(st.tuples(st.integers(0, 1500), st.integers(0, 30), st.binary(max_size=30)), max_size=6), cuts)
def test_any_cut_of_damaged_bytes_gives_the_same(form, harms, sizes):
    data = ENCODERS[form](VALUES)
    for at, length, noise in harms:
        data = data[:at] + noise + data[at + length :]
    whole, parts = decode(form, data), decode(form, *cut(data, sizes))
    assert (samples(whole), of_kind(Readings, whole)) == (samples(parts), of_kind(Readings, parts))


@pytest.mark.parametrize("form", ENCODERS)
def test_noise_gives_no_sample(form):
    assert decode(form, NOISE) == []


@pytest.mark.parametrize("form", OF_ONE_SAMPLE)
def test_noise_takes_its_time(form):
    data, length = ENCODERS[form](VALUES), 100 * form.size
    found = samples(
        decode(form, data[:length] + b"\xff" * 20 + NOISE[: length - 40] + b"\xff" * 20 + data[2 * length :])
    )
    assert found == VALUES[:100] + [None] * 100 + VALUES[200:]


@pytest.mark.parametrize("form", OF_ONE_SAMPLE)
def test_a_lost_byte_is_one_missing_sample(form):
    data = ENCODERS[form](VALUES)
    for place in range(110 * form.size, 111 * form.size):
        pieces = decode(form, data[:place] + data[place + 1 :])
        assert samples(pieces) == [*VALUES[:110], None, *VALUES[111:]]
        assert set(of_kind(Readings, pieces)) == {Readings(97, 140)}


@pytest.mark.parametrize("form", [NoninFormat2, NoninFormat7])
def test_a_flat_line_in_one_of_nonins_formats_is_not_taken_for_the_other_or_read_out_of_step(form):
    for value in range(256) if form is NoninFormat2 else (0, 0x80, 0x8000, 0x8080, 0x8100, 0xFFFF):
        found = samples(decode(form, ENCODERS[form]([value] * 75)[21:]))
        assert set(found) == {value} and len(found) >= 45  # the first packet may go unproved


def test_frames_as_real_devices_sent_them():
    pieces = decode(NewerCms50, bytes.fromhex("01e0849392bce3ffff") * 5)
    assert (samples(pieces), pieces[-1]) == ([19] * 5, Readings(99, 60))
    pieces = decode(Viatom, bytes.fromhex("aa550f08016144000000c094 aa55f0030303f6 aa550f07024dcb494643aa"))
    assert (pieces[0], samples(pieces)) == (Readings(97, 68), [77, 75, 73, 70, 67])


@pytest.mark.parametrize(
    ("form", "data"),
    [
        (NewerCms50, nine_bytes(VALUES, status=0x80)),
        (NewerCms50, nine_bytes(VALUES, status=0x10)),
        (NewerCms50, nine_bytes([64] * 300, 255, 127)),
        (Viatom, viatom(VALUES, status=2)),
        (Viatom, viatom([0] * 300, 0, 0)),
    ],
    ids=range(5),
)
def test_the_other_ways_to_say_that_there_is_no_finger(form, data):
    pieces = decode(form, data)
    assert samples(pieces) == [None] * 300 and set(of_kind(Readings, pieces)) == {Readings(None, None)}


def test_a_viatoms_damaged_frame_is_five_missing_samples():
    data = viatom(VALUES, 300)
    for place in range(30, 41):
        pieces = decode(Viatom, data[:place] + bytes([data[place] ^ 0x10]) + data[place + 1 :])
        assert samples(pieces) == VALUES[:5] + [None] * 5 + VALUES[10:] and pieces[0] == Readings(97, 300)


@pytest.mark.parametrize("kind", [OlderCms50, Berry])
def test_a_finger_that_is_out_gives_missing_samples_and_no_numbers(kind):
    pieces = decode(kind, five_bytes(VALUES[:50] + [None] * 150))
    assert samples(pieces) == VALUES[:50] + [None] * 150
    assert of_kind(Readings, pieces)[-1] == Readings(None, None)
    assert of_kind(Readings, decode(kind, five_bytes(VALUES, 255, 127)))[0] == Readings(None, None)


def test_the_bit_that_unplugs_a_berrys_probe_is_a_cms50s_falling_spo2():
    data = bytes([0xA5, 40, 3, 80, 88]) * 10
    assert (samples(decode(Berry, data)), samples(decode(OlderCms50, data))) == ([None] * 10, [40] * 10)


def test_one_damaged_frame_is_not_taken_for_a_reading():
    data = five_bytes(VALUES[:104]) + five_bytes([50], 33, 60) + five_bytes(VALUES[:10])
    assert of_kind(Readings, decode(Berry, data)) == [Readings(97, 140)] * 2


@pytest.mark.parametrize(("status", "usable"), [(0xC0, False), (0x88, False), (0xB6, True)])
@pytest.mark.parametrize("form", [NoninFormat2, NoninFormat7])
def test_nonins_status(form, status, usable):
    pieces = decode(form, ENCODERS[form](VALUES, 511, 127, status))
    assert samples(pieces) == (VALUES if usable else [None] * 300)
    assert set(of_kind(Readings, pieces)) == {Readings(None, None)}


@pytest.mark.parametrize("form", [NoninFormat2, NoninFormat7])
@quick
@given(st.integers(130, 1000), st.integers(1, 115))
def test_nonins_packets_show_how_many_frames_were_lost(form, at, length):
    data = ENCODERS[form](VALUES)
    pieces = decode(form, data[:at] + data[at + length :])
    found = samples(pieces)
    assert len(found) == 300 and found[-25:] == VALUES[-25:]
    assert set(of_kind(Readings, pieces)) == {Readings(97, 140)}


def test_noise_between_nonins_frames_loses_nothing():
    data = nonin(VALUES)
    assert samples(decode(NoninFormat2, data[:300] + NOISE[:12] + data[300:])) == VALUES


def uart(data, sent_at, heard_at):
    """What a port hears of these bytes at another speed."""
    bits = [bit for byte in data for bit in [0, *(byte >> n & 1 for n in range(8)), 1]] + [1] * 200
    heard, at, step = [], 0, sent_at / heard_at
    while at < len(bits) - 200:
        if bits[int(at)]:
            at = int(at) + 1
        else:
            heard.append(sum(bits[int(at + (n + 1.5) * step)] << n for n in range(8)))
            at += 9.5 * step
            while not bits[int(at)]:
                at = int(at) + 1
    return bytes(heard)


@pytest.mark.parametrize(
    ("data", "device", "baud", "words"),
    [
        (nonin(VALUES), "cms50", 9600, "--device nonin"),
        (five_bytes(VALUES), "nonin", 9600, "--device cms50 or berry"),
        (five_bytes(VALUES), "lines", 115200, "like --device berry"),
        (b"512,80\r\n" * 50, "berry", 115200, "--device lines"),
        (b"SPO2= 97 HR= 80\r\n" * 5, "nonin", 9600, "no waveform"),
        (nine_bytes(VALUES), "berry", 115200, "like --device cms50."),
        (viatom(VALUES), "berry", None, "bridge bluetooth"),
        (uart(nonin(VALUES), 9600, 115200), "nonin", 115200, "too high"),
        (uart(five_bytes(VALUES), 115200, 19200), "berry", 19200, "berry 115200"),
    ],
    ids=range(9),
)
def test_bytes_that_fit_no_frame_are_explained(data, device, baud, words):
    assert words in diagnose(data, device, baud)


def follow(*blocks):
    told = []
    return list(
        Oximeter(Model(100, Berry(), partial(diagnose, device="berry", baud=115200)), told.append).follow(blocks)
    ), told


def steadily(start, values):
    return [Block(start + (at + 10) / 100, five_bytes(values[at : at + 10])) for at in range(0, len(values), 10)]


@pytest.mark.parametrize("pulled", [False, True])
def test_a_silence_is_as_many_missing_samples_as_it_lasted(pulled):
    back = [Block(10, reopened=True)] if pulled else []
    events, _ = follow(*steadily(0, VALUES), Block(5), *back, *steadily(10, VALUES))
    assert episodes(events) == [VALUES + [None] * 700 + VALUES]


def test_samples_that_were_only_held_up_leave_no_gap():
    late = [Block(6, five_bytes(VALUES[:100])), Block(6.1, five_bytes(VALUES[100:]))]
    events, _ = follow(*steadily(0, VALUES), Block(5), *late, *steadily(6.1, VALUES))
    assert episodes(events) == [VALUES * 3]


def test_a_device_that_is_gone_ends_as_lost_and_comes_back_as_another_episode():
    events, told = follow(*steadily(0, VALUES), Block(62), Block(64), Block(99, reopened=True), *steadily(99, VALUES))
    assert episodes(events) == [VALUES, VALUES] and of_kind(End, events) == [End(source_lost=True)]
    assert "switched on" in told[0] and "lost" in told[1]


def test_the_wrong_device_is_named_once_and_begins_no_episode():
    events, told = follow(*(Block(second, nonin(VALUES)) for second in range(9)))
    assert events == [] and len(told) == 1 and "--device nonin" in told[0]
