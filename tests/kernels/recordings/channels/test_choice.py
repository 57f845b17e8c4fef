"""Which channel is the pleth, and what is never taken for it or for its rate."""

import edfio
import numpy as np
import pytest

from plethflow import InputError
from plethflow.recordings import overview, read, simulate

RATE = 100
PATIENT = simulate(40, RATE, pulse_rate=80)
PLETH = np.round(500 + 100 * PATIENT.values, 2)
TIME = np.arange(len(PLETH)) / RATE
RNG = np.random.default_rng(0)
ECG = np.round(np.exp(-(((TIME % 0.75 - 0.2) / 0.012) ** 2)) + 0.2 * np.exp(-(((TIME % 0.75 - 0.45) / 0.05) ** 2)), 4)
DECOYS = {
    "ECG": ECG,
    "breathing": PATIENT.respiration.round(3),
    "noise": RNG.normal(size=len(TIME)).round(3),
    "packet lengths": np.repeat(RNG.integers(2, 5, len(TIME) // 20), 20),
    "a short counter": np.arange(len(TIME)) % 12 * 1.0,
    "a monitor's rate": np.repeat(RNG.integers(70, 90, 40), RATE),
}


def table(columns, timed=True):
    columns = {"time (s)": TIME, **columns} if timed else columns
    rows = (",".join(map(str, row)) for row in zip(*(each.tolist() for each in columns.values()), strict=True))
    return "\n".join([",".join(columns), *rows]).encode()


def edf(*signals):
    return edfio.Edf(
        [edfio.EdfSignal(x, RATE, label=name, physical_dimension=unit) for name, unit, x in signals]
    ).to_bytes()


@pytest.mark.parametrize("decoy", DECOYS)
@pytest.mark.parametrize("names", [("a", "b"), ("value", "PI"), ("ppg1", "ppg2")])
def test_the_numbers_decide_where_names_do_not(names, decoy):
    recording = read(table(dict(zip(names, (DECOYS[decoy], PLETH), strict=True))))
    np.testing.assert_array_equal(recording.values, PLETH)


@pytest.mark.parametrize("name", ["hr", "SpO2", "PI"])
def test_a_waveform_named_like_a_rate_is_read_with_a_note(name):
    assert "named like a rate" in read(table({name: PLETH})).notes[0]
    with pytest.raises(InputError, match="rates, not a waveform"):
        read(table({name: DECOYS["a monitor's rate"]}))


@pytest.mark.parametrize(
    ("name", "unit", "values"),
    [
        ("MCL1", "", PLETH),
        ("V", "mV", PLETH),
        ("V5", "", ECG),
        ("chan 1", "uV", PLETH),
        ("P1", "mmHg", PLETH),
        ("ICP", "", PLETH),
        ("signal", "", ECG),
        ("cardiac", "", ECG),
        ("Aux", "", DECOYS["breathing"]),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_says_that_it_is_something_else_is_refused_unless_asked_for(name, unit, values):
    content = edf((name, unit, values), ("RESP", "", PATIENT.respiration))
    with pytest.raises(InputError, match=f"no column is named as a pleth.*'{name}'.*'RESP'.*--column"):
        read(content)
    assert read(content, column=name).columns == (name,)


@pytest.mark.parametrize(("name", "unit"), [("Pleth", "mV"), ("Finger Pulse", "mV"), ("Aux", "V"), ("PPG chest", "")])
def test_a_pleth_may_be_in_volts(name, unit):
    assert read(edf(("II", "mV", ECG), (name, unit, PLETH))).columns == (name,)


def test_units_count_in_a_table_too():
    assert read(table({"P (mmHg)": PLETH, "out (mV)": PLETH})).columns == ("out (mV)",)


def test_a_lone_poor_signal_is_still_read():
    assert read(table({"value": DECOYS["noise"]})).columns == ("value",)


def test_raw_comes_before_processed_and_the_input_before_our_own_pulse():
    assert read(table({"PPG_Clean": PLETH, "PPG_Raw": PLETH})).columns == ("PPG_Raw",)
    assert read(edf(("Pulse wave", "", PLETH), ("Pleth", "", PLETH))).columns == ("Pleth",)


def test_a_wristbands_file_is_named_for_its_signal():
    bare = table({"": PLETH}, timed=False)
    assert read(bare, sample_rate=RATE, name="BVP.csv").columns == ("BVP",)
    with pytest.raises(InputError, match="no column is named as a pleth"):
        read(bare, sample_rate=RATE, name="ACC.csv")


@pytest.mark.parametrize("column", [None, "absent"])
def test_one_refusal_says_all_that_is_missing(column):
    with pytest.raises(InputError, match=r"'a'.*'b'.*Also.*no time column.*--sample-rate"):
        read(table({"a": PLETH, "b": PLETH}, timed=False), column=column)


@pytest.mark.parametrize("start", ["1740817800.000000", "1740817800000", "2025-03-01 08:30:00Z"])
@pytest.mark.parametrize("spell", ["{:.0f}", "{:.6f}", "{:.2f}"])
@pytest.mark.parametrize("first", [64, 560])
def test_a_start_time_above_bare_samples_gives_no_rate(start, spell, first):
    values = np.round(PLETH - PLETH[0] + first)
    content = "\n".join([start, *map(spell.format, values)]).encode()
    with pytest.raises(InputError, match="--sample-rate"):
        read(content)
    recording = read(content, sample_rate=RATE)
    np.testing.assert_array_equal(recording.values, values)
    assert recording.start_time.isoformat() == "2025-03-01T08:30:00+00:00"


def test_empatica_is_still_known_after_a_spreadsheet_has_cut_its_zeros():
    assert read("\n".join(["1740817800", "64", *map(str, PLETH - 500)]).encode()).sample_rate == 64


@pytest.mark.parametrize("stamp", ["01/03/2025 08:{:02}", "08:{:02}", "2025-03-01T08:{:02}:00", "17408{:02}000"])
@pytest.mark.parametrize("rows", [1000, 12_000])
def test_stamps_cut_to_minutes_give_no_rate_and_no_dropouts(stamp, rows):
    values = np.resize(PLETH, rows)
    content = "time,ppg\n" + "".join(f"{stamp.format(10 + (i + 700) // 3000)},{v}\n" for i, v in enumerate(values))
    with pytest.raises(InputError, match=r"moves too seldom.*--sample-rate"):
        read(content.encode())
    np.testing.assert_array_equal(read(content.encode(), sample_rate=50).values, values)


def test_the_overview_lists_what_would_be_refused():
    found = overview(edf(("II", "mV", ECG), ("x", "", ECG)))
    assert [(c.name, c.unit, c.sample_rate, c.samples) for c in found.channels] == [
        ("II", "mV", 100, 4000),
        ("x", "", 100, 4000),
    ]
    assert found.recording is None and "look like an ECG" in found.refusal
    assert overview(table({"ppg": PLETH})).recording.columns == ("ppg",)


@pytest.mark.parametrize("name", ["channel {}", "ppg{}", "green {}"])
@pytest.mark.parametrize("best", [0, 2])
def test_of_channels_that_are_alike_the_clearest_is_read(name, best):
    noise = np.random.default_rng(1).normal(size=(3, len(PLETH)))
    channels = {name.format(n): ((n - 3) * (PLETH + (2 if n == best else 12) * noise[n])).round(2) for n in range(3)}
    recording = read(table(channels))
    assert recording.columns == (name.format(best),) and "of 3 channels that are alike" in recording.notes[0]


def test_two_people_at_one_pulse_rate_are_not_alike():
    with pytest.raises(InputError, match=r"any of 'ppg1'.*'ppg2'"):
        read(table({"ppg1": PLETH, "ppg2": simulate(40, RATE, pulse_rate=82, seed=5).values}))


@pytest.mark.parametrize("names", [("pleth", "value"), ("IR", "red"), ("ppg_raw", "ppg_filtered"), ("pulse", "x")])
@pytest.mark.parametrize("dead", [np.full(len(PLETH), 97), DECOYS["a monitor's rate"]], ids=["constant", "steps"])
def test_a_column_with_no_pulse_never_wins_over_one_that_has_one(names, dead):
    assert read(table(dict(zip(names, (dead, PLETH), strict=True)))).columns == names[1:]


def test_a_spoilt_pleth_gives_way_neither_to_another_signal_nor_to_what_we_made_of_it():
    with pytest.raises(InputError, match=r"any of 'pleth'.*'x'"):
        read(table({"pleth": DECOYS["noise"], "x": PLETH}))
    assert read(table({"pleth": DECOYS["noise"], "ABP": PLETH})).columns == ("pleth",)
    assert read(edf(("Pleth", "", DECOYS["noise"]), ("Pulse wave", "", PLETH))).columns == ("Pleth",)
