"""The device's SpO2, set against the pleth's samples."""

import edfio
import numpy as np
import pytest
import scipy.io

from plethflow.recordings import read, simulate
from plethflow_service.exports.excerpt import cut
from tests.kernels.recordings.formats.containers import saved, zipped

RATE = 50
PLETH = np.round(70 + 10 * simulate(20, RATE).values, 2)
LOGGED = np.array([0, 0, 97, 97, 96, 95, 93, 90, 89, 127, 127, 92, 95, 97, 98, 99, 100, 100, 99, 98.0])
EXPECTED = np.repeat(np.where((LOGGED > 0) & (LOGGED <= 100), LOGGED, np.nan), RATE)


def table(cell, name="SpO2", step=1):
    rows = (f"{i / RATE},{cell(i)},{PLETH[i]}\n" for i in range(0, len(PLETH), step))
    return f"time,{name},pleth\n{''.join(rows)}".encode()


def every_row(index):
    return LOGGED[index // RATE]


SIGNALS = [edfio.EdfSignal(PLETH, RATE, label="Pleth"), edfio.EdfSignal(LOGGED, 1, label="SaO2")]
PEOPLE = [{"ppg": PLETH, "spo2": np.full(len(PLETH), 80)}, {"ppg": PLETH, "spo2": np.repeat(LOGGED, RATE)}]
FILES = {
    "in every row": table(every_row),
    "once a second": table(lambda i: "" if i % RATE else every_row(i), "Solar8000/PLETH_SPO2"),
    "as a fraction": table(lambda i: every_row(i) / 100, "Oxygen saturation"),
    "beside its status": table(lambda i: f"64,{every_row(i)}", "SpO2 status,%SpO2"),
    "beside a waveform so named": table(lambda i: f"{PLETH[i]},{every_row(i)}", "SpO2,SpO2 (%)"),
    "EDF": edfio.Edf(SIGNALS).to_bytes(),
    "with a rate of its own": saved(np.savez, ppg=PLETH, fs=RATE, spo2=LOGGED, fs_spo2=1),
    "with times of its own": saved(
        np.savez, ppg=PLETH, ppg_time_s=100 + np.arange(1000) / RATE, spo2=LOGGED[2:], spo2_time_s=np.arange(102, 120)
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_each_sample_has_the_reading_in_force(name):
    recording = read(FILES[name])
    np.testing.assert_array_equal(recording.spo2, EXPECTED)
    assert any("The device's SpO2 is in" in note for note in recording.notes)


@pytest.mark.parametrize("name", ["in every row", "once a second", "EDF"])
def test_it_stays_with_its_samples_at_a_given_rate(name):
    np.testing.assert_array_equal(read(FILES[name], sample_rate=60).spo2, EXPECTED)


def test_it_follows_a_pleth_that_is_resampled_or_cut():
    recording = read(table(every_row, step=5))
    np.testing.assert_array_equal(recording.spo2, EXPECTED[::RATE].repeat(20))
    np.testing.assert_array_equal(cut(recording, 5, 8)[0].spo2, np.repeat([95, 93, 90], 20))


def test_empty_cells_are_no_readings():
    expected = np.where(np.arange(1000) // 100 == 3, np.nan, 97)
    for cell in (lambda i: "" if i // 100 == 3 else 97, lambda i: "" if i // 100 == 3 or i % RATE else 97):
        np.testing.assert_array_equal(read(table(cell)).spo2, expected)
    assert np.isnan(read(table(lambda i: "")).spo2).all()


def test_it_is_never_another_persons():
    people = saved(scipy.io.savemat, {"fs": RATE, "data": np.array(PEOPLE)})
    np.testing.assert_array_equal(read(people, column="data/2/ppg").spo2, EXPECTED)
    archive = zipped({"a.csv": table(every_row).replace(b"pleth", b"resp"), "b.csv": table(every_row, "HR")})
    assert read(archive).spo2 is None


def test_what_is_no_spo2_or_has_no_times_is_left_out():
    assert read(table(every_row, "SvO2")).spo2 is None
    assert read(table(lambda i: 3, "SpO2")).spo2 is None
    untimed = read(saved(np.savez, ppg=PLETH, fs=RATE, spo2=LOGGED))
    assert untimed.spo2 is None and "does not say when" in untimed.notes[-1]
