"""Lines that are read as they come."""

import random
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plethflow import InputError
from plethflow.recordings.streaming.decoder import LineDecoder
from tests.clients.bridges.wire import cut, cuts, quick, samples, wave

VALUES = [value + 1000 for value in wave(8000)]
NOON = datetime(2026, 3, 14, 12)


def decode(text, rate=None, sizes=(997,), **options):
    notes = []
    decoder = LineDecoder(rate, None, notes.append, **options)
    pieces = [
        piece for data in cut(text if isinstance(text, bytes) else text.encode(), sizes) for piece in decoder.feed(data)
    ]
    return samples(pieces), decoder, notes


def millis(indices):
    return "millis,pleth\n" + "".join(f"{round(index * 1000 / 60)},{VALUES[index]}\n" for index in indices)


def arrival(index, rate, dice):
    """A computer's clock, for a monitor that sends once a second."""
    time = NOON + timedelta(seconds=index // rate + dice.uniform(0, 0.05))
    return f"{time:%d-%m-%Y %H:%M:%S.%f}"[:-3]


@quick
@given(st.lists(st.tuples(st.integers(400, 650), st.integers(0, 9), st.binary(max_size=9)), max_size=5), cuts)
def test_any_cut_of_damaged_lines_gives_the_same(harms, sizes):
    data = millis(range(80)).encode()
    for at, length, noise in harms:
        data = data[:at] + noise + data[at + length :]
    whole = decode(data, 20, [9999], timed=True)[0]
    assert whole[:40] == VALUES[:40] and whole == decode(data, 20, sizes, timed=True)[0]


def test_noise_gives_nothing_and_is_then_forgotten():
    noise = random.Random(0).randbytes(500_000) + b"\xff\n\xff\n"
    assert decode(noise, 20, midway=True)[0] == []
    assert decode(noise + millis(range(99)).encode(), 20, midway=True)[0] == VALUES[:99]


def test_a_loggers_words_are_skipped_and_half_a_row_is_a_missing_sample():
    lines = [f"red={500 + n % 3}, ir={VALUES[n]}\r\n" for n in range(400)]
    lines[300], lines[350] = "red=50\r\n", "Sensor is warm\r\n" + lines[350]
    assert decode("MAX30102 ready\r\n" + "".join(lines), 100)[0] == [*VALUES[:300], None, *VALUES[301:400]]


def test_a_line_that_was_cut_is_a_missing_sample():
    found, decoder, _ = decode("".join(f"{value}\n" for value in VALUES[:50])[2:] + "10", 20, midway=True)
    assert found == [None, *VALUES[1:50]]
    assert samples(decoder.flush() + decoder.feed(b"7\n1001\n10") + decoder.finish(abruptly=True)) == [None, 1001, None]


def test_the_times_give_the_rate_and_show_a_dropout():
    found, decoder, notes = decode(millis([*range(300), *range(330, 400)]), timed=True)
    assert found == VALUES[:300] + [None] * 30 + VALUES[330:400]
    assert decoder.sample_rate == 60 and "60 Hz, from 'millis'" in notes[1]


def test_a_garbled_time_and_a_clock_that_begins_again_are_no_dropout():
    text = millis([*range(400), *range(100)]).replace("\n5000,", "\n00,")
    assert decode(text, timed=True)[0] == VALUES[:400] + VALUES[:100]


def test_a_wrong_rate_is_questioned():
    found, _, notes = decode(millis(range(400)), 100, timed=True)
    assert found == VALUES[:400] and "it would be 60 Hz" in notes[1]


def test_without_times_the_rate_is_asked_for():
    with pytest.raises(InputError, match="--sample-rate"):
        decode("".join(f"{value}\n" for value in VALUES), timed=True)


@pytest.mark.parametrize("stamps", [1, 2])
def test_a_philips_export_goes_by_the_monitors_ticks(stamps):
    dice, rows = random.Random(0), []
    for block in [*range(20), *range(24, 40)]:
        time = arrival(block * 32, 128, dice)
        ticks = 1837821952 + 2048 * block
        rows += [f"{time},{ticks},{f'{time},' * (stamps - 1)}{value},\r\n" for value in VALUES[32 * block :][:32]]
    found, decoder, _ = decode("\ufeff" + "".join(rows), timed=True)
    assert decoder.sample_rate == 125
    assert found == VALUES[:640] + [None] * 128 + VALUES[768:1280]


def test_a_ge_export_has_its_times_to_the_second():
    rows = [
        f"{NOON + timedelta(seconds=n // 100):%d/%m/%Y %H:%M:%S},{'-' if n == 900 else VALUES[n] / 100},\n"
        for n in range(30, 1500)
    ]
    found, decoder, _ = decode("".join(rows), timed=True)
    assert decoder.sample_rate == 100
    assert found == [None if n == 900 else VALUES[n] / 100 for n in range(30, 1500)]


def test_times_with_jitter_are_measured_for_longer_and_show_no_dropouts():
    late = np.maximum.accumulate(np.arange(8000) * 10 + np.random.default_rng(0).exponential(15, 8000))
    rows = [f"{time:.0f},{value}\n" for time, value in zip(late, VALUES, strict=True)]
    assert decode("ms,pleth\n" + "".join(rows[:2000]), timed=True)[0] == []
    found, decoder, _ = decode("ms,pleth\n" + "".join(rows), timed=True)
    assert found == VALUES and decoder.sample_rate == pytest.approx(100, rel=1e-3)
