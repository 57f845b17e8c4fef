import numpy as np
import pytest

from plethflow.methods import Stage, iterated_ssa, singular_value_fraction
from plethflow.recordings import simulate
from tests.kernels.methods.signals import infant
from tests.reference import methods as reference

VALUES, PULSE, BREATHING = infant()
CENTRED = VALUES - VALUES.mean()
PAPER = [Stage(5, 2), Stage(20, 1)]


def alike(a, b):
    return np.corrcoef(a[20:-20], b[20:-20])[0, 1]


@pytest.mark.parametrize("stage", [Stage(5, 2), Stage(20, 1, [2, 3]), Stage(8, 3, [1])])
def test_both_reconstructions_follow_the_equations(stage):
    matrix = reference.trajectory(CENTRED, stage.dimension, stage.delay)
    projected = reference.projected(matrix, stage.components)
    centre = iterated_ssa(VALUES, 20, stages=[stage]).stages[0]
    first = stage.dimension // 2 * stage.delay
    assert centre.signal[first : first + len(matrix)] == pytest.approx(projected[:, stage.dimension // 2])
    assert centre.signal[[0, -1]] == pytest.approx(projected[[0, -1], [0, -1]])
    singular_values = np.linalg.svd(matrix, compute_uv=False)
    assert centre.singular_values == pytest.approx(singular_values / np.linalg.norm(singular_values))
    diagonal = iterated_ssa(VALUES, 20, stages=[stage], reconstruction="diagonal").stages[0]
    assert diagonal.signal == pytest.approx(reference.diagonal_average(projected, stage.delay))


def test_each_residual_is_embedded_afresh_and_the_parts_add_up():
    result = iterated_ssa(VALUES, 20, stages=PAPER)
    first, second = (stage.signal for stage in result.stages)
    expected = reference.projected(reference.trajectory(CENTRED - first, 20), [1, 2])[:, 10]
    assert second[10:-9] == pytest.approx(expected)
    assert result.mean + first + second + result.residual == pytest.approx(VALUES)


@pytest.mark.parametrize("leading", [1, 2])
def test_the_fraction_is_equation_11(leading):
    curve = singular_value_fraction(VALUES, leading=leading)
    expected = [reference.singular_value_fraction(CENTRED, 5, delay, leading) for delay in curve.delays[:5]]
    assert curve.fraction[:5] == pytest.approx(expected, abs=0.02)


def test_the_fraction_turns_where_the_paper_says():
    assert singular_value_fraction(VALUES).first_minimum == 2
    curve = singular_value_fraction(np.sin(2 * np.pi * np.arange(4000) / 100))
    assert (curve.first_minimum, curve.major_maximum) == (10, 50)


@pytest.mark.parametrize("reconstruction", ["centre", "diagonal"])
def test_a_repeated_filter_converges_and_cleans_the_oscillator(reconstruction):
    once, often = (iterated_ssa(VALUES, 20, stages=PAPER, reconstruction=reconstruction, repeats=n) for n in (1, 200))
    assert not once.stages[0].converged
    assert all(stage.converged and 1 < stage.repeats < 200 for stage in often.stages)
    assert alike(often.stages[0].signal, PULSE) > max(0.998, alike(once.stages[0].signal, PULSE))
    assert often.stages[0].signal.std() == pytest.approx(PULSE.std(), rel=0.05)


@pytest.mark.parametrize(("reconstruction", "repeats"), [("centre", 1), ("diagonal", 1), ("centre", 3)])
def test_the_response_relates_the_spectra_as_in_equation_15(reconstruction, repeats):
    values = np.sin(np.arange(8000) / 2) + np.random.default_rng(0).normal(size=8000)
    result = iterated_ssa(values, 1, stages=[Stage(9, 2)], reconstruction=reconstruction, repeats=repeats)
    stage = result.stages[0]
    passed = stage.response > 0.2
    assert np.median(np.abs(stage.spectrum / (stage.response * result.spectrum) - 1)[passed]) < 0.1
    assert result.spectrum.sum() == pytest.approx(values.var())


@pytest.mark.parametrize("case", [(2.3, 0.7, 0.5), (3.2, 0.25, 0.7), (1.2, 0.3, 0.25), (1.7, 0.85, 0.6)])
def test_unaided_it_finds_the_pulse_and_then_the_breathing(case):
    values, *truths = infant(*case)
    for stage, truth, frequency in zip(iterated_ssa(values, 20).stages, truths, case, strict=False):
        assert alike(stage.signal, truth) > 0.97
        assert stage.frequency == pytest.approx(frequency, abs=0.02)


def test_unaided_it_finds_the_breathing_among_a_pleths_harmonics():
    patient = simulate(90)
    stages = iterated_ssa(patient.values, 125).stages
    assert stages[0].frequency * 60 == pytest.approx(72, abs=4)
    assert max(alike(stage.signal, patient.respiration) for stage in stages) > 0.95


def test_noise_has_no_stages():
    assert iterated_ssa(np.random.default_rng(0).normal(size=2000), 1).stages == []


def test_antialiasing_removes_the_image_that_a_delay_lets_through():
    angle = 2 * np.pi * np.arange(4000)
    slow, image = np.sin(0.01 * angle), 0.3 * np.sin(0.11 * angle)  # every tenth sample of them is the same tone
    plain, clean = (iterated_ssa(slow + image, 1, stages=[Stage(21, 10)], antialias=on) for on in (None, True))
    assert plain.stages[0].signal == pytest.approx(slow + image, abs=1e-6)
    assert clean.stages[0].signal[100:-100] == pytest.approx(slow[100:-100], abs=0.01)
    assert clean.stages[0].response[[40, 440]] == pytest.approx([1, 0], abs=0.01)


def test_the_noise_that_the_stages_leave_is_no_stage():
    assert [stage.frequency for stage in iterated_ssa(VALUES, 20).stages] == pytest.approx([2.3, 0.7, 4.6], abs=0.02)


def test_progress_moves_within_a_stage_and_ends_at_one():
    shares = []
    iterated_ssa(VALUES, 20, stages=PAPER, repeats=2, progress=shares.append)
    assert shares == [0.25, 0.5, 0.75, 1, 1]
