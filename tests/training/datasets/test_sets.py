"""Each set, from made-up records in its own format."""

import numpy as np

from tests.training.datasets import downloads
from tests.training.datasets.downloads import (
    BEATS,
    BREATHS,
    PULSE_RATE,
    chest,
    ecg,
    needs_neurokit,
    noise,
    pleth,
    times,
)
from training.datasets import convert


def converted(raw):
    """Each recording by its place, and the reason for each skipped record by its name."""
    summary = convert(raw, raw / "data")
    recordings = {f"{path.parent.name}/{path.stem}": dict(np.load(path)) for path in summary.written}
    return recordings, {path.stem: reason for path, reason in summary.skipped.items()}


def assert_marks(found, truth, seconds, tolerance):
    """Away from the ends, where the filters have not settled."""
    found, truth = (each[(each > 7.2) & (each < seconds - 7.2)] for each in (found, truth))
    np.testing.assert_allclose(found, truth, atol=tolerance)


def assert_pleth(recording, seconds, rate, gain=1):
    assert recording["sample_rate"] == rate
    np.testing.assert_allclose(recording["pleth"] / gain, pleth(times(seconds, rate)), atol=1e-3)


def assert_breaths(recording, seconds):
    assert len(recording["breathing"]) == 25 * seconds
    for rule in ("breaths", "breaths_second"):
        assert_marks(recording[rule], BREATHS, seconds, 0.1)


def assert_heart(recording, seconds):
    assert_marks(recording["heartbeats"], BEATS, seconds, 0.01)
    np.testing.assert_array_equal(recording["pulse_rate"][:, 0], np.arange(8, seconds + 1))
    np.testing.assert_allclose(recording["pulse_rate"][:, 1], PULSE_RATE, atol=0.2)


def test_bidmc_keeps_its_annotators_breaths_and_its_monitors_heart_rate(tmp_path):
    downloads.bidmc(tmp_path, "01", "s00001")
    recording = converted(tmp_path)[0]["bidmc/01"]
    assert_pleth(recording, 20, 125)
    assert recording["breaths"].tolist() == [2, 6, 10] and recording["breaths_second"].tolist() == [2.04, 5.96]
    assert recording["pulse_rate"].tolist() == [[0, 75], [2, 76]]
    np.testing.assert_allclose(recording["breathing"][25:-25], chest(times(20, 25))[25:-25], atol=0.02)
    assert recording["version"] == 1


def test_a_bidmc_record_is_named_for_its_patient_or_skipped(tmp_path):
    for number, subject in {"05": "s1", "06": "s2", "07": "s2", "09": "s2", "10": "s3", "11": "s4"}.items():
        folder = downloads.bidmc(tmp_path, number, subject)
    (folder / "bidmc_11_Fix.txt").unlink()
    recordings, skipped = converted(tmp_path)
    assert list(recordings) == ["bidmc/05", "bidmc/06", "bidmc/06-07", "bidmc/06-09", "bidmc/10"]
    assert "bidmc_11_Fix.txt is missing" in skipped["bidmc_11_Signals"]


@needs_neurokit
def test_awake_runs_are_named_for_their_subject_and_task(tmp_path):
    for run in [("01", "rest", "01"), ("01", "cuedSGT", "03"), ("02", "other", "01")]:
        downloads.awake(tmp_path, *run)
    recordings, skipped = converted(tmp_path)
    assert set(recordings) == {"awake/01-rest", "awake/01-task3"} and len(skipped) == 1
    recording = recordings["awake/01-rest"]
    assert_pleth(recording, 60, 50, gain=1000)
    assert_breaths(recording, 60)


@needs_neurokit
def test_sinus_has_the_heart_and_the_chest_and_keeps_a_gap_in_the_pleth(tmp_path):
    t = times(60, 125)
    gap = np.where((t >= 19.85) & (t < 20), np.nan, 0)
    downloads.mimic_perform(tmp_path, "sinus", "001", PPG=pleth(t) + gap, ECG=ecg(t) + gap, resp=chest(t) + gap)
    downloads.mimic_perform(tmp_path, "sinus", "002", PPG=pleth(t), ECG=ecg(t))
    recordings, skipped = converted(tmp_path)
    np.testing.assert_allclose(recordings["sinus/001"]["pleth"], pleth(t) + gap, atol=1e-3)
    assert_heart(recordings["sinus/001"], 60)
    assert_breaths(recordings["sinus/001"], 60)
    assert skipped == {"mimic_perform_non_af_002": "it has no chest signal"}


@needs_neurokit
def test_af_gives_eight_minutes_and_the_pieces_with_a_trusted_chest(tmp_path):
    t = times(620, 125)
    downloads.mimic_perform(tmp_path, "af", "001", PPG=pleth(t), ECG=ecg(t), resp=np.where(t < 300, noise(t), chest(t)))
    downloads.mimic_perform(tmp_path, "af", "002", PPG=pleth(t), ECG=ecg(t))
    recordings, _ = converted(tmp_path)
    assert set(recordings) == {"af/001", "af-chest/001-1", "af/002"}
    assert_pleth(recordings["af/001"], 480, 125)
    assert_heart(recordings["af/001"], 480)
    assert_pleth(recordings["af-chest/001-1"], 300, 125)
    assert_breaths(recordings["af-chest/001-1"], 300)


@needs_neurokit
def test_an_alarm_serves_for_its_heart_its_chest_or_both(tmp_path):
    t = times(180, 250)
    astray = np.where(t < 100, ecg(t), ecg(t, BEATS + 0.3))
    downloads.alarm(tmp_path, "a1l", II=ecg(t), V=ecg(t), PLETH=pleth(t), RESP=chest(t))
    downloads.alarm(tmp_path, "a2l", II=ecg(t), V=ecg(t), PLETH=pleth(t), ABP=noise(t))
    downloads.alarm(tmp_path, "a3l", II=ecg(t), V=astray, PLETH=pleth(t), RESP=chest(t))
    downloads.alarm(tmp_path, "a4l", II=ecg(t), V=astray, PLETH=pleth(t), RESP=noise(t))
    downloads.alarm(tmp_path, "a5l", II=ecg(t), V=ecg(t), ABP=pleth(t))
    downloads.alarm(tmp_path, "a6l", rate=360, II=ecg(t), V=ecg(t), PLETH=pleth(t))
    recordings, skipped = converted(tmp_path)
    assert set(recordings) == {"alarms/a1l", "alarms-chest/a1l", "alarms/a2l", "alarms-chest/a3l"}
    assert "neither two leads" in skipped["a4l"] and "no PLETH" in skipped["a5l"] and "360 Hz" in skipped["a6l"]
    for recording in recordings.values():
        assert_pleth(recording, 180, 125, gain=10_000)
    assert_heart(recordings["alarms/a1l"], 180)
    assert_breaths(recordings["alarms-chest/a1l"], 180)


@needs_neurokit
def test_an_alarms_longest_trusted_stretch_is_kept_with_its_own_pleth(tmp_path):
    t = times(330, 250)
    missing = -3.2768  # WFDB's mark, at this gain
    ramp, resp = np.where(t // 1 == 200, missing, t / 200), np.where(t // 1 == 130, missing, chest(t))
    downloads.alarm(tmp_path, "a1l", PLETH=ramp, RESP=resp)
    recording = converted(tmp_path)[0]["alarms-chest/a1l"]
    kept = 150 + times(180, 125)
    np.testing.assert_allclose(recording["pleth"], np.where(kept // 1 == 200, np.nan, 50 * kept), atol=20)
    assert_marks(recording["breaths"], BREATHS - 150, 180, 0.1)
