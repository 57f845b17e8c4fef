import numpy as np
import pytest

from plethflow import InputError
from plethflow.recordings import simulate


def test_the_truth_describes_the_signal():
    patient = simulate(300, 100, pulse_rate=120, respiration_rate=30)
    assert len(patient.beats) == pytest.approx(600, rel=0.03)
    assert len(patient.beats) == pytest.approx(patient.pulse_rate.mean() * 5, abs=1)
    assert np.sum(np.diff(np.sign(patient.respiration)) > 0) == pytest.approx(
        patient.respiration_rate.mean() * 5, abs=1
    )
    assert patient.pulse[patient.beats].min() > np.percentile(patient.pulse, 85)
    assert np.corrcoef(patient.values - patient.pulse, patient.respiration)[0, 1] > 0.4


def test_a_seed_names_a_patient():
    first, again, other = (simulate(5, seed=seed).values for seed in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()


def test_irregularity_scatters_the_intervals():
    intervals = np.diff(simulate(600, irregularity=0.2).beats)
    assert 0.13 < intervals.std() / intervals.mean() < 0.23


def test_a_gait_multiplies_the_light_that_blood_absorbs():
    plain, walking = simulate(10).values, simulate(10, gait_rate=120, gait_depth=0.2).values
    swing = 1 + 0.2 * np.sin(4 * np.pi * np.arange(1250) / 125)
    assert np.corrcoef(np.log(walking / swing), plain)[0, 1] == pytest.approx(-1)


def test_no_samples_is_refused():
    with pytest.raises(InputError, match="seconds"):
        simulate(0)
