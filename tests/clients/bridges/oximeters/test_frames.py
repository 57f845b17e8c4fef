"""The oximeters' decoders, and the timing and the advice around them."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plethflow_client.bridges.events import End, Readings
from plethflow_client.bridges.oximeters.diagnosis import diagnose
from plethflow_client.bridges.oximeters.episodes import Block, Model, Oximeter
from plethflow_client.bridges.oximeters.frames import DECODERS, Berry, Cms50, Nonin
from tests.clients.bridges.wire import cut, cuts, episodes, five_bytes, nonin, of_kind, quick, samples, wave

ENCODERS = {"cms50": five_bytes, "berry": five_bytes, "nonin": nonin}
VALUES = wave(300)
NOISE = random.Random(0).randbytes(50_000)


def decode(kind, *reads):
    decoder = kind()
    return [piece for data in reads for piece in decoder.feed(data)] + decoder.flush()


@pytest.mark.parametrize("name", DECODERS)
def test_every_value_comes_through_from_the_middle_of_a_frame(name):
    values = list(range(256 if name == "nonin" else 128)) * 2
    pieces = decode(DECODERS[name], ENCODERS[name]([7])[2:], ENCODERS[name](values))
    assert samples(pieces) == values
    readings = of_kind(Readings, pieces)
    assert set(readings) == {Readings(97, 140)}
    assert len(readings) == pytest.approx(len(values) / DECODERS[name].sample_rate, abs=1)


@pytest.mark.parametrize("name", DECODERS)
@quick
@given(st.lists(st.tuples(st.integers(0, 1500), st.integers(0, 30), st.binary(max_size=30)), max_size=6), cuts)
def test_any_cut_of_damaged_bytes_gives_the_same(name, harms, sizes):
    data = ENCODERS[name](VALUES)
    for at, length, noise in harms:
        data = data[:at] + noise + data[at + length :]
    whole, parts = decode(DECODERS[name], data), decode(DECODERS[name], *cut(data, sizes))
    assert (samples(whole), of_kind(Readings, whole)) == (samples(parts), of_kind(Readings, parts))


@pytest.mark.parametrize("name", DECODERS)
def test_noise_gives_no_sample_and_takes_its_time(name):
    assert decode(DECODERS[name], NOISE) == []
    data = ENCODERS[name](VALUES)
    found = samples(decode(DECODERS[name], data[:500] + b"\xff" * 20 + NOISE[:460] + b"\xff" * 20 + data[1000:]))
    assert found == VALUES[:100] + [None] * 100 + VALUES[200:]


@pytest.mark.parametrize("name", DECODERS)
@pytest.mark.parametrize("place", range(5))
def test_a_lost_byte_is_one_missing_sample(name, place):
    data = ENCODERS[name](VALUES)
    pieces = decode(DECODERS[name], data[: 550 + place] + data[551 + place :])
    assert samples(pieces) == [*VALUES[:110], None, *VALUES[111:]]
    assert set(of_kind(Readings, pieces)) == {Readings(97, 140)}


@pytest.mark.parametrize("kind", [Cms50, Berry])
def test_a_finger_that_is_out_gives_missing_samples_and_no_numbers(kind):
    pieces = decode(kind, five_bytes(VALUES[:50] + [None] * 150))
    assert samples(pieces) == VALUES[:50] + [None] * 150
    assert of_kind(Readings, pieces)[-1] == Readings(None, None)
    assert of_kind(Readings, decode(kind, five_bytes(VALUES, 255, 127)))[0] == Readings(None, None)


def test_the_bit_that_unplugs_a_berrys_probe_is_a_cms50s_falling_spo2():
    data = bytes([0xA5, 40, 3, 80, 88]) * 10
    assert (samples(decode(Berry, data)), samples(decode(Cms50, data))) == ([None] * 10, [40] * 10)


def test_one_damaged_frame_is_not_taken_for_a_reading():
    data = five_bytes(VALUES[:104]) + five_bytes([50], 33, 60) + five_bytes(VALUES[:10])
    assert of_kind(Readings, decode(Berry, data)) == [Readings(97, 140)] * 2


@pytest.mark.parametrize(("status", "usable"), [(0xC0, False), (0x88, False), (0xB6, True)])
def test_nonins_status(status, usable):
    pieces = decode(Nonin, nonin(VALUES, 511, 127, status))
    assert samples(pieces) == (VALUES if usable else [None] * 300)
    assert set(of_kind(Readings, pieces)) == {Readings(None, None)}


@quick
@given(st.integers(130, 1000), st.integers(1, 115))
def test_nonins_packets_show_how_many_frames_were_lost(at, length):
    data = nonin(VALUES)
    pieces = decode(Nonin, data[:at] + data[at + length :])
    found = samples(pieces)
    assert len(found) == 300 and found[-25:] == VALUES[-25:]
    assert set(of_kind(Readings, pieces)) == {Readings(97, 140)}


def test_noise_between_nonins_frames_loses_nothing():
    data = nonin(VALUES)
    assert samples(decode(Nonin, data[:300] + NOISE[:12] + data[300:])) == VALUES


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
        (b"\x01\xe0\x85\xb0\x86\xc8\xe1\xff\xff" * 20, "cms50", 115200, "newer firmware"),
        (uart(nonin(VALUES), 9600, 115200), "nonin", 115200, "too high"),
        (uart(five_bytes(VALUES), 115200, 19200), "berry", 19200, "berry 115200"),
    ],
    ids=range(8),
)
def test_bytes_that_fit_no_frame_are_explained(data, device, baud, words):
    assert words in diagnose(data, device, baud)


def follow(*blocks):
    told = []
    return list(Oximeter(Model("berry", 100, 115200, Berry()), told.append).follow(blocks)), told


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
