"""Delimited text, laid out as exporters, spreadsheets and serial loggers write it."""

import re
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plethflow import InputError
from plethflow.recordings import read, simulate
from plethflow.recordings.streaming.decoder import LineDecoder
from tests.kernels.recordings.text.layouts import BODY, LATE, LAYOUTS, OTHER, PLAIN, PLETH, stamp, table


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_samples(name):
    recording = read(LAYOUTS[name].encode())
    assert recording.sample_rate == 125
    np.testing.assert_array_equal(recording.values, PLETH)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end):
    recording = read(LAYOUTS["European"].replace("\n", line_end).encode(encoding))
    np.testing.assert_array_equal(recording.values, PLETH)
    assert recording.columns == ("Pleth",)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "name", ["European", "rate in the second row", "labelled values", "the header again", "padded labels", "halves"]
)
def test_lines_as_they_come_give_the_same_samples(name, encoding):
    content, notes = LAYOUTS[name].replace("\n", "\r\n").encode(encoding), []
    decoder = LineDecoder(125, None, notes.append)
    pieces = [piece for at in range(0, len(content), 333) for piece in decoder.feed(content[at : at + 333])]
    np.testing.assert_array_equal(np.concatenate(pieces + decoder.finish()), PLETH)
    assert notes == [read(content).notes[0]]


SIGNED = {"strong": np.round((PLETH - 1000) / 40, 2), "weak": np.round((PLETH - 1000) / 400, 2)}
SIGNED |= {"small": np.round(PLETH / 2000, 2), "tenths": np.round(PLETH / 40, 1)}


@pytest.mark.parametrize("signal", SIGNED)
@pytest.mark.parametrize("row", ["{0}|{1:g}|", "{0}|{1:.2f}", "{0}|{2}|{0}|{1:g}|"], ids=["GE", "fixed", "Philips"])
@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-8-sig"), (";", "utf-16")])
def test_a_decimal_comma_among_commas_leaves_one_value_in_a_row(signal, row, separator, encoding):
    values = SIGNED[signal]
    rows = [row.format(stamp(i, "%H:%M:%S"), v, 10**6 + i // 32 * 2048) for i, v in enumerate(values)]
    rows[700] = re.sub(r"[-.\d]+(?=\|?$)", "-", rows[700])
    recording = read(re.sub(r"[.|]", separator, "\r\n".join(rows)).encode(encoding))
    assert recording.sample_rate == 125
    scale = 100 if signal == "small" and "f}" in row else 1  # 0,50 may be a flag and a count, to the same effect
    np.testing.assert_allclose(recording.values, np.where(np.arange(len(values)) == 700, np.nan, scale * values))


@pytest.mark.parametrize("row", ["{0},{1:.0f},", "0,{1:.0f}", "{0},{1:05.0f}", "-0,{1:.0f}"])
def test_whole_numbers_side_by_side_are_not_joined(row):
    text = table(lambda i, v, o: f"{stamp(i, '%H:%M:%S')},{row.format(97 + i // 700, v)}")
    np.testing.assert_array_equal(read(text.encode()).values, PLETH.round())


def test_a_stray_byte_does_not_change_the_encoding():
    recording = read(LAYOUTS["a narrow space"].encode() + b"end \xff\n")
    np.testing.assert_array_equal(recording.values, PLETH)


def test_a_date_with_dots_is_no_clock():
    recording = read(table(lambda i, v, o: f"05.03.24;{stamp(i, '%H.%M.%S')};{v}").encode())
    assert recording.start_time == LATE


def test_lines_as_they_come_give_the_devices_spo2():
    decoder = LineDecoder(125, None, lambda _: None)
    decoder.feed(table(lambda i, v, o: f"PPG: {v}; SPO2: {97 if i > 99 else 127}%").encode())
    np.testing.assert_array_equal(decoder.spo2, np.where(np.arange(len(PLETH)) > 99, 97, np.nan))


def test_a_file_of_many_blocks_with_one_odd_row():
    rows = [f"{8 * i},{i % 997}" for i in range(60_000)]
    rows[40_000] += ",7"
    shares = []
    recording = read("\n".join(["ms,ir", *rows]).encode(), progress=shares.append)
    expected = np.arange(60_000.0) % 997
    expected[40_000] = np.nan
    np.testing.assert_array_equal(recording.values, expected)
    assert any("line 40002" in note for note in recording.notes)
    assert len(shares) > 2 and shares == sorted(shares) and shares[-1] == 1


@pytest.mark.parametrize("mark", ["-", "", "NaN", "n/a", "#N/A", "null", "inf"])
@pytest.mark.parametrize("timed", [True, False])
def test_missing_samples_keep_their_places(mark, timed):
    text = table(lambda i, v, o: f"{i / 125}," * timed + str(mark if 300 <= i < 400 else v))
    recording = read(text.encode(), sample_rate=None if timed else 125)
    np.testing.assert_array_equal(np.flatnonzero(recording.values != PLETH), np.arange(300, 400))
    assert np.isnan(recording.values[300:400]).all()
    assert "100 samples" in recording.notes[-1]


def test_it_says_what_it_chose():
    column, rate = read(LAYOUTS["red and infrared"].encode()).notes
    assert "Read 'IR'" in column and "Not read: 'Red'" in column
    assert "125 Hz, from 'millis'" in rate
    assert "taken to be in milliseconds" in read(LAYOUTS["epoch milliseconds"].encode()).notes[1]


def test_options_overrule_the_choice():
    recording = read(PLAIN.encode(), column="resp", sample_rate=100)
    np.testing.assert_array_equal(recording.values, OTHER)
    assert recording.sample_rate == 100
    assert any("it would be 125" in note for note in recording.notes)
    np.testing.assert_array_equal(read(PLAIN.encode(), column=[3, "RESP"]).values, [PLETH, OTHER])


def test_samples_along_one_line():
    np.testing.assert_array_equal(read(",".join(map(str, PLETH)).encode(), sample_rate=125).values, PLETH)


@pytest.mark.parametrize(
    ("header", "when", "rate", "unit"),
    [
        ("year", lambda i: 1821 + i, 1, "year"),
        ("month", lambda i: f"{1992 + i // 12}-{i % 12 + 1:02}", 12, "year"),
        ("date", lambda i: f"01/{i % 12 + 1:02}/{1992 + i // 12}", 12, "year"),
        ("date", lambda i: (LATE + timedelta(days=i)).strftime("%m/%d/%Y"), 1, "day"),
        ("time", lambda i: i / 2, 2, "second"),
    ],
)
def test_series_other_than_a_pleth(header, when, rate, unit):
    text = f"{header},lynx\n" + "".join(f"{when(i)},{value}\n" for i, value in enumerate(PLETH[:100]))
    recording = read(text.encode(), pleth=False)
    assert (recording.sample_rate, recording.time_unit) == (rate, unit)
    np.testing.assert_array_equal(recording.values, PLETH[:100])


SOMEONE_ELSE = simulate(12, pulse_rate=100, seed=1).values
TWICE = table(lambda i, v, o: f"{i / 125},{v},{SOMEONE_ELSE[i]}", "t,{},{}\n")

REFUSALS = {
    "is JSON": f'{{"sample_rate": 125, "values": {PLETH.tolist()}}}',
    "holds rates.*at 1 Hz": table(lambda i, v, o: f"{i / 50},{o},{'' if i % 50 else v}", "time,ecg,value\n"),
    "no time column.*--sample-rate": table(lambda i, v, o: f"{o},{v}", "co2_y,pleth_y\n"),
    "'sample'.*no unit of time.*--sample-rate": table(lambda i, v, o: f"{i},{v}", "sample,pleth\n"),
    "'time'.*no unit of time": table(lambda i, v, o: f"{i},{v}", "time,pleth\n"),
    "'0 ms'": table(lambda i, v, o: f"{8 * i} ms,{v}", "time,pleth\n"),
    "any of 'a'.*'b'.*--column": TWICE.format("a", "b"),
    "any of 'ppg1'.*'ppg2'": TWICE.format("ppg1", "ppg2"),
    "no column is named as a pleth.*'RESP'": "t,RESP,ECG\n" + BODY,
    "'PLETH' holds no numbers": table(lambda i, v, o: f"{i / 125},{o},", "t,other,PLETH\n"),
    "rates, not a waveform.* at 1 Hz": table(lambda i, v, o: f"{i},{90 + i % 3},95", "Time [s], PULSE, SpO2\n"),
    "rates, not a waveform.*'HR'": table(lambda i, v, o: f"{90 + i % 3},{95 + i % 2}", "HR,SpO2\n"),
    "rates, not a waveform.*'Pulse'": table(lambda i, v, o: f"{4 * i},{90 + i % 3},95", "Time,Pulse,SpO2\n"),
    "too slow.*8 Hz": table(lambda i, v, o: f"{i / 8},{v}", "t,pleth\n"),
    "20000 Hz": table(lambda i, v, o: f"{i / 20000},{v}", "seconds,pleth\n"),
    "100 Hz from line 1, but 125": "Sample rate: 100 Hz\n" + PLAIN,
    "goes back at line 1502": PLAIN + BODY,
    "leaps ahead at line 1502": PLAIN + "9e6,1,1\n",
    "3 names, but the rows have 5.*semicolons": table(lambda i, v, o: f"{i},1,2,3,{v}", "time,resp,pleth\n"),
    "decimal commas.*semicolons": table(lambda i, v, o: f"{i / 125:g},{v:g}".replace(".", ",")),
    "no column that changes.*'1[0-9.]+ au'": table(lambda i, v, o: f"{v + 500} au,{97 + i // 900}"),
    "'time_ticks'.*no unit of time": table(lambda i, v, o: f"{2 * i},{v}", "time_ticks,pleth\n"),
    "first line 3, which has 'low'": table(lambda i, v, o: f"{i / 125},{'low' if i % 9 == 1 else v}", "t,pleth\n"),
    "several signals.*'PLETH', 'RESP'": table(lambda i, v, o: f"{i / 125},PLETH,{v}\n{i / 125},RESP,{o}"),
    "any of column 1, column 2": table(lambda i, v, o: f"{v + 5000:.0f},{v:.0f}", "Starting the sensor\n"),
    "no rows of numbers": "time,pleth\n",
    "empty": "",
    "damaged or cut short": "PK\x03\x04",
    "neither text nor a format": "\x01\x02\x03" * 99,
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals_name_the_cause(message):
    with pytest.raises(InputError, match=message):
        read(REFUSALS[message].encode())


def test_bad_arguments(tmp_path):
    with pytest.raises(InputError, match=r"no column 'ppg'; the file has .*'PLETH'"):
        read(PLAIN.encode(), column="ppg")
    with pytest.raises(InputError, match="positive"):
        read(PLAIN.encode(), sample_rate=float("nan"))
    with pytest.raises(InputError, match="No such file"):
        read(tmp_path / "absent.csv")


PIECES = st.sampled_from([*',;\t "-.:\n\n01789', "e9", "1e308", "time", "pleth", "ms", "12:00:01", "2024-01-05", "x="])


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.sampled_from(list(LAYOUTS)), st.lists(st.tuples(st.integers(0, 400), st.integers(0, 60), PIECES), max_size=8))
def test_a_mangled_file_is_read_or_refused(name, edits):
    text = LAYOUTS[name][:400]
    for at, length, piece in edits:
        text = text[:at] + piece + text[at + length :]
    try:
        recording = read(text.encode())
    except InputError as refusal:
        assert "damaged" not in str(refusal)  # which for text would be a fault of ours
        return
    assert 20 <= recording.sample_rate <= 1000
    assert np.isfinite(recording.values).any() and not np.isinf(recording.values).any()


@pytest.mark.parametrize(("separator", "mark"), [("\t", ","), (";", ","), ("|", ","), (";", ".")])
@pytest.mark.parametrize(
    ("odd", "value", "scale"), [("998", 998, 1), ("1_234_567", 1234567, 1), ("0_998", 0.998, 1000)]
)
def test_one_cell_anywhere_in_a_column_shows_its_decimal_mark(separator, mark, odd, value, scale):
    counts = np.tile(np.round(30 * PLETH), 8)
    cells, expected = [f"{each:_.0f}" for each in counts], counts / scale
    cells[-3], expected[-3] = odd, value
    rows = [f"{8 * i}{separator}{cell.replace('_', mark)}" for i, cell in enumerate(cells)]
    recording = read("\n".join([f"ms{separator}pleth", *rows]).encode())
    np.testing.assert_array_equal(recording.values, expected)
    assert not any("1,000 times" in note for note in recording.notes)


def test_a_mark_that_no_cell_settles_is_told():
    recording = read(table(lambda i, v, o: f"{8 * i}\t{30 * v:,.0f}", "ms\tpleth\n").encode())
    assert any("1,000 times" in note for note in recording.notes)


@pytest.mark.parametrize("separator", [",", "\t"])
def test_a_first_row_without_its_time_is_a_sample(separator):
    text = table(lambda i, v, o: f"{i / 125 if i else ''}{separator}{v:.0f}", f"time{separator}pleth\n")
    np.testing.assert_array_equal(read(text.encode()).values, PLETH.round())
