"""EDF files and WFDB records."""

import re
import shutil
import sys
from datetime import date, datetime, time
from pathlib import Path

import edfio
import numpy as np
import pytest
import wfdb

from plethflow import InputError
from plethflow.recordings import find_recordings, read, simulate

PLETH = simulate(10, 100).values
ECG = np.sin(np.arange(5000) / 7)


def edf(*signals):
    return edfio.Edf([edfio.EdfSignal(values, rate, label=label) for label, values, rate in signals]).to_bytes()


NIGHT = edf(("ECG", ECG, 500), ("SpO2", np.arange(90.0, 100), 1), ("Pleth", PLETH, 100))


def write_record(folder, name, pleth):
    """Frames at 50 Hz: ten ECG samples and two of the pleth in each."""
    wfdb.wrsamp(
        name,
        fs=50,
        units=["mV", "NU"],
        sig_name=["II", "PLETH"],
        e_p_signal=[ECG, pleth],
        samps_per_frame=[10, 2],
        fmt=["16", "16"],
        adc_gain=[1000, 1000],
        baseline=[0, 0],
        write_dir=str(folder),
    )


def test_edf_is_read_at_each_channels_own_rate():
    recording = read(NIGHT)
    assert (recording.sample_rate, recording.columns) == (100, ("Pleth",))
    np.testing.assert_allclose(recording.values, PLETH, atol=1e-3)
    assert read(NIGHT, column="ecg", pleth=False).sample_rate == 500


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        (edf(("SpO2", np.arange(90.0, 100), 1), ("Pulse", np.arange(60.0, 70), 1)), None, "rates, not a waveform"),
        (NIGHT, "SpO2", "rates, not a waveform"),
        (NIGHT, ["ECG", "Pleth"], "different sample rates"),
        (NIGHT[:300], None, "damaged or cut short"),
    ],
    ids=["numerics", "numerics asked for", "two rates", "no header"],
)
def test_edf_refusals(content, column, message):
    with pytest.raises(InputError, match=message):
        read(content, column=column)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_edf_that_was_cut_short_says_so():
    recording = read(NIGHT[:-2000])
    np.testing.assert_allclose(recording.values, PLETH[:800], atol=1e-3)
    assert "cut short" in recording.notes[2]


@pytest.mark.parametrize("suffix", [".hea", ".dat", ""])
def test_wfdb_is_read_at_the_pleths_own_rate(tmp_path, suffix):
    pleth = np.where(np.arange(1000) // 10 == 30, np.nan, PLETH)
    write_record(tmp_path, "bed", pleth)
    recording = read(tmp_path / f"bed{suffix}")
    assert recording.sample_rate == 100
    np.testing.assert_allclose(recording.values, pleth, atol=1e-3)


def test_wfdb_segments_are_joined_with_their_gaps(tmp_path):
    write_record(tmp_path, "one", PLETH)
    write_record(tmp_path, "two", -PLETH)
    (tmp_path / "stay_layout.hea").write_text(
        "stay_layout 2 50 0\n~ 0x10 1000/mV 16 0 0 0 0 II\n~ 0x2 1000/NU 16 0 0 0 0 PLETH\n"
    )
    (tmp_path / "stay.hea").write_text("stay/4 2 50 1100\nstay_layout 0\none 500\n~ 100\ntwo 500\n")
    recording = read(tmp_path / "stay.hea")
    assert recording.sample_rate == 100
    np.testing.assert_allclose(recording.values, np.r_[PLETH, np.full(200, np.nan), -PLETH], atol=1e-3)


def test_wfdb_names_the_file_that_is_absent(tmp_path):
    write_record(tmp_path, "bed", PLETH)
    with pytest.raises(InputError, match="WFDB header"):
        read((tmp_path / "bed.hea").read_bytes())
    (tmp_path / "bed.dat").unlink()
    with pytest.raises(InputError, match=r"also needs bed\.dat"):
        read(tmp_path / "bed.hea")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "edfio", None)
    with pytest.raises(InputError, match=r"pip install .*\[edf\]"):
        read(NIGHT)


def short_records():
    signals = [edfio.EdfSignal(PLETH, 100, label="Pleth")]
    about = {"recording": edfio.Recording(startdate=date(2025, 3, 1)), "starttime": time(8, 30)}
    return edfio.Edf(signals, data_record_duration=0.2, annotations=[], **about).to_bytes()


def test_edf_onsets_that_differ_in_the_last_digit_are_continuous():
    recording = read(short_records())
    np.testing.assert_allclose(recording.values, PLETH, atol=1e-3)
    assert recording.start_time == datetime(2025, 3, 1, 8, 30)


def test_edf_with_a_break_keeps_its_time():
    content = short_records().replace(b"EDF+C", b"EDF+D")
    size = (len(content) - 768) // 50
    content = content[:236] + b"45      " + content[244 : 768 + 10 * size] + content[768 + 15 * size :]
    np.testing.assert_allclose(read(content).values, np.where(np.arange(1000) // 100 == 2, np.nan, PLETH), atol=1e-3)


def test_wfdb_gaps_without_a_layout_as_a_folder_and_as_a_zip(tmp_path):
    folder = tmp_path / "record"
    folder.mkdir()
    write_record(folder, "one", PLETH)
    (folder / "stay.hea").write_text("stay/3 2 50 650 08:30:00 01/03/2025\n~ 50\none 500\n~ 100\n")
    assert find_recordings(folder) == [folder / "stay.hea"]
    archive = Path(shutil.make_archive(tmp_path / "stay", "zip", tmp_path, "record"))
    for recording in (read(folder / "stay"), read(archive.read_bytes())):
        expected = np.r_[np.full(100, np.nan), PLETH, np.full(200, np.nan)]
        np.testing.assert_allclose(recording.values, expected, atol=1e-3)
        assert recording.start_time == datetime(2025, 3, 1, 8, 30)


@pytest.mark.parametrize("length", ["", " 0", " 0 08:30:00"])
def test_wfdb_of_unstated_length(tmp_path, length):
    write_record(tmp_path, "bed", PLETH)
    first, rest = (tmp_path / "bed.hea").read_text().split("\n", 1)
    (tmp_path / "bed.hea").write_text(f"{' '.join(first.split()[:3])}{length}\n{rest}")
    recording = read(tmp_path / "bed.hea")
    np.testing.assert_allclose(recording.values, PLETH, atol=1e-3)
    assert recording.time_of_day == (time(8, 30) if ":" in length else None)


@pytest.mark.parametrize("padding", [b"\0\0", b"\0#"])
def test_edf_whose_fields_are_padded_with_nul(padding):
    content = short_records()
    header = re.sub(rb"(?<=\S)  ", padding, content[:768])
    recording = read(header + content[768:])
    assert (recording.columns, recording.start_time) == (("Pleth",), datetime(2025, 3, 1, 8, 30))
    np.testing.assert_allclose(recording.values, PLETH, atol=1e-3)
