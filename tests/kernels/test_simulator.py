import numpy as np
import pytest

from plethflow import InputError
from plethflow.recordings import simulate
from plethflow.recordings.simulator import PATIENTS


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


def test_the_plain_patient_is_what_it_has_always_been():
    np.testing.assert_allclose(
        simulate(3, 20, seed=7).values[::20], [-0.9777325043, 1.2176443732, 0.7836707336], atol=1e-9
    )


@pytest.mark.parametrize("kind", PATIENTS)
def test_each_kind_of_patient_takes_the_rates_that_it_is_given(kind):
    patient = simulate(200, 62.5, patient=kind, pulse_rate=110, respiration_rate=24, seed=3)
    assert np.isfinite(patient.values).all() and len(patient.values) == len(patient.respiration) == 12_500
    assert len(patient.beats) == pytest.approx(110 * 200 / 60, rel=0.12)
    assert len(patient.breaths) == pytest.approx(24 * 200 / 60, rel=0.15)
    assert np.median(patient.respiration[patient.breaths]) > np.percentile(patient.respiration, 75)
    again, other = (
        simulate(200, 62.5, patient=kind, pulse_rate=110, respiration_rate=24, seed=seed) for seed in (3, 4)
    )
    assert patient.values.tolist() == again.values.tolist() != other.values.tolist()


@pytest.mark.parametrize("kind", PATIENTS)
@pytest.mark.parametrize(("seconds", "rate"), [(0.1, 20), (3, 1000), (30, 20)])
def test_any_length_and_rate_gives_numbers(kind, seconds, rate):
    for seed in range(8):
        assert np.isfinite(simulate(seconds, rate, patient=kind, seed=seed).values).all()


def test_some_newborns_breathe_periodically():
    pauses = [
        np.sum(np.diff(1 * (simulate(200, 25, patient="newborn", seed=s).respiration_rate == 0)) > 0) for s in range(20)
    ]
    assert max(pauses) >= 5 and min(pauses) == 0


def test_an_unknown_patient_is_refused_with_the_choices():
    with pytest.raises(InputError, match="awake, paced"):
        simulate(10, patient="asleep")
