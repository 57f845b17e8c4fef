"""The files of Vital Recorder and AcqKnowledge."""

from datetime import UTC, timedelta
from types import SimpleNamespace

import bioread
import numpy as np
import pytest
import vitaldb

from plethflow.recordings import read
from tests.kernels.recordings.formats.containers import PLETH, START, TIME, acq


def test_vital_packets_that_come_late_leave_no_gaps_but_lost_ones_do(tmp_path):
    began, case = START.replace(tzinfo=UTC).timestamp(), vitaldb.VitalFile()
    packets = [
        {"dt": began + k + 0.07 * (k % 3), "val": PLETH[50 * k : 50 * k + 50].astype("f4")} for k in range(12) if k != 5
    ]
    case.add_track("Monitor/PLETH", packets, srate=50)
    case.add_track("Monitor/PLETH_HR", [{"dt": began + k, "val": 72.0} for k in range(12)])
    case.add_track("Monitor/PLETH_SPO2", [{"dt": began + k, "val": 90.0 + k} for k in (2, 4, 6, 10)])
    case.to_vital(str(tmp_path / "case.vital"), packed=False)
    recording = read((tmp_path / "case.vital").read_bytes())
    assert recording.start_time == START.replace(tzinfo=UTC)
    np.testing.assert_array_equal(recording.values, np.where(TIME // 1 == 5, np.nan, PLETH))
    np.testing.assert_array_equal(recording.spo2, np.repeat([np.nan, 92, 94, 96, np.nan, 100], 100))


@pytest.mark.parametrize("form", [4, 5, 6], ids=["8 bits", "signed", "unsigned"])
def test_the_filling_of_a_packed_vital_files_gaps_is_missing(form, tmp_path):
    counts, case = PLETH // 20, vitaldb.VitalFile()
    packets = [{"dt": 1.7e9 + k, "val": counts[50 * k : 50 * k + 50].astype("i2")} for k in range(12) if k != 5]
    track = case.add_track("Monitor/PLETH", packets, srate=50)
    track.fmt, track.gain, track.offset = form, 0.5, 3.0
    case.to_vital(str(tmp_path / "case.vital"), packed=True)
    np.testing.assert_array_equal(
        read(tmp_path / "case.vital").values, np.where(TIME // 1 == 5, np.nan, counts / 2 + 3)
    )


def test_a_vital_file_that_is_cut_short_says_so(tmp_path):
    case = vitaldb.VitalFile()
    packets = [{"dt": 1.7e9 + k, "val": PLETH[50 * k : 50 * k + 50].astype("f4")} for k in range(12)]
    case.add_track("Monitor/PLETH", packets, srate=50)
    case.to_vital(str(tmp_path / "case.vital"), packed=False)
    whole = (tmp_path / "case.vital").read_bytes()
    assert not any("cut short" in note for note in read(whole).notes)
    recording = read(whole[:-200])
    assert 0 < len(recording.values) < len(PLETH) and any("cut short" in note for note in recording.notes)


def test_an_acq_file_begins_before_its_first_marker_and_tells_of_its_joins(monkeypatch):
    read_headers, began = bioread.read_headers, START.replace(tzinfo=UTC)

    def with_markers(stream):
        headers = read_headers(stream)
        headers.event_markers = [
            SimpleNamespace(
                sample_index=50 * at, date_created_utc=began + timedelta(seconds=at + pause), type_code=kind
            )
            for at, pause, kind in [(4, 0, "flag"), (8, 600, "apnd")]
        ]
        return headers

    monkeypatch.setattr(bioread, "read_headers", with_markers)
    recording = read(acq("<"))
    assert recording.start_time == began and any("paused" in note and "8 s" in note for note in recording.notes)
