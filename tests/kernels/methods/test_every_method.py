"""What holds for all five: refusals, gaps, odd input, tables and figures."""

import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from threadpoolctl import ThreadpoolController

from plethflow import InputError, methods
from plethflow.methods import Stage
from tests.kernels.methods.signals import walking

SSA, OSCILLATORS, MOTION = methods.iterated_ssa, methods.decompose_oscillators, methods.remove_motion
PORTRAIT, DENOISE = methods.phase_portrait, methods.projective_filter
QUICK = {SSA: {}, OSCILLATORS: {"max_count": 2}, MOTION: {}, PORTRAIT: {"dimension": 8}, DENOISE: {}}
VALUES = walking(80, 110, seconds=12, sample_rate=50).values

every_method = pytest.mark.parametrize("method", QUICK)


@every_method
@pytest.mark.parametrize(
    ("values", "rate", "cause"),
    [
        ([], 50, "too short"),
        (VALUES[:10], 50, "too short"),
        ([None] * 100, 50, "too short"),
        (np.full(500, 0.1), 50, "constant"),
        (np.zeros(4_000_001), 50, "too many"),
        (["a"] * 100, 50, "numbers"),
        (VALUES * 1e200, 50, "rescale"),
        (VALUES, 0, "sample_rate"),
        (VALUES, np.nan, "sample_rate"),
        (VALUES, "50", "sample_rate"),
    ],
)
def test_unusable_input_is_refused_with_its_cause(method, values, rate, cause):
    with pytest.raises(InputError, match=cause):
        method(values, rate)


@pytest.mark.parametrize(
    ("method", "choices", "cause"),
    [
        (SSA, {"stages": [Stage(50, 20)]}, "too long"),
        (SSA, {"stages": [Stage(5, 1, [0, 1])]}, "components"),
        (SSA, {"stages": [Stage(5, 1, [1, 1])]}, "each once"),
        (SSA, {"stages": [(5, 1)]}, "Stage"),
        (SSA, {"stages": []}, "number of stages"),
        (SSA, {"reconstruction": "middle"}, "'centre' or 'diagonal'"),
        (SSA, {"stages": [Stage(300)] * 8, "repeats": 200}, "too much work"),
        (OSCILLATORS, {"count": 0}, "count"),
        (OSCILLATORS, {"values": VALUES[:20], "count": 4}, "too few for 4"),
        (OSCILLATORS, {"values": [VALUES, VALUES[1:]]}, "equally long"),
        (OSCILLATORS, {"values": np.c_[VALUES, VALUES]}, "each is one row"),
        (OSCILLATORS, {"credibility": 95}, "credibility"),
        (OSCILLATORS, {"criterion": "aic"}, "'abic' or 'bic'"),
        (MOTION, {"window": 400}, "too long"),
        (MOTION, {"window": 0.2}, "whole number"),
        (MOTION, {"window": 10, "rank": 10}, "rank"),
        (PORTRAIT, {"dimension": 400}, "too long"),
        (PORTRAIT, {"values": np.r_[VALUES, [np.nan] * 700]}, "long gaps"),
        (DENOISE, {"dimension": 400}, "too long"),
        (DENOISE, {"radius": 1.0}, "nearest"),
        (DENOISE, {"dimension": 10, "directions": 10}, "directions"),
        (DENOISE, {"penalty": 0.5}, "penalty"),
        (DENOISE, {"values": np.tile(VALUES, 500), "neighbourhoods": "nearest", "step": 1}, "too much work"),
    ],
)
def test_unusable_choices_are_refused_with_their_cause(method, choices, cause):
    with pytest.raises(InputError, match=cause):
        method(**{"values": VALUES, "sample_rate": 50, **choices})


@pytest.mark.parametrize(
    ("method", "column"), [(SSA, "signal_1"), (MOTION, "envelope"), (PORTRAIT, "filtered"), (DENOISE, "denoised")]
)
def test_a_missing_sample_stays_missing_and_the_callers_array_is_left_alone(method, column):
    values = VALUES.copy()
    values[[0, 200, 201]] = np.nan, np.inf, np.nan
    assert np.flatnonzero(np.isnan(method(values, 50).columns()[column])).tolist() == [0, 200, 201]
    assert values[200] == np.inf


@every_method
@pytest.mark.filterwarnings("error")
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    values=arrays(float, st.integers(16, 90), elements=st.floats(-1e9, 1e9)),
    rate=st.sampled_from([1e-6, 1, 20, 125, 1e9]),
)
def test_any_samples_give_finite_numbers_or_a_refusal(method, values, rate):
    with suppress(InputError):
        columns = method(values, rate, **QUICK[method]).columns()
        assert all(np.isfinite(column[4:-4]).all() for column in columns.values())


@every_method
def test_a_result_makes_a_table_and_a_figure(method):
    result = method(VALUES, 50, **QUICK[method])
    frame = result.to_frame()
    assert frame.index[-1] == pytest.approx(11.98) and np.array_equal(frame.iloc[:, 0], VALUES)
    figure = methods.plot(result)
    figure.savefig(io.BytesIO(), dpi=30)
    assert np.array_equal(figure.axes[0].lines[0].get_ydata(), VALUES)


@pytest.mark.parametrize("method", [SSA, OSCILLATORS, DENOISE])
def test_blas_has_one_thread_during_a_call_and_gets_the_others_back(method):
    blas, during = ThreadpoolController().select(user_api="blas"), set()

    def threads():
        return {library["num_threads"] for library in blas.info()}

    def progress(_):
        PORTRAIT(VALUES, 50)  # a call that ends must not lift the limit of one that goes on
        during.update(threads())

    with blas.limit(limits=2):
        method(VALUES, 50, progress=progress, **QUICK[method])
        assert (during, threads()) == ({1}, {2})


def test_a_long_record_is_drawn_from_the_start_given():
    result = PORTRAIT(np.tile(VALUES, 20), 50)
    assert methods.plot(result, start=100).axes[0].lines[0].get_xdata()[[0, -1]] == pytest.approx([100, 149.98])
    with pytest.raises(InputError, match="must start"):
        methods.plot(result, start=300)
