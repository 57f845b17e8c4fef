"""The fixed lag, independence of chunking, and exact resumption, under every kind of setting."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plethflow import InputError, Result, Separator, separate
from plethflow.live.result import SIGNALS
from plethflow.recordings import simulate
from tests.kernels.live.readings import assert_rate, assert_same, column

CASES = [
    {"sample_rate": 125},
    {"sample_rate": 20, "lag": 0.5},
    {"sample_rate": 1000, "lag": 0.5, "denoise": True},
    {"sample_rate": 62.5, "lag": 10, "motion": True, "denoise": True},
    {"sample_rate": 124.945, "motion": True},
    {"sample_rate": 33, "lag": 0.8, "motion": True, "denoise": True},
    {"sample_rate": 100, "method": "ssa"},
    {"sample_rate": 25, "lag": 0.5, "method": "ssa", "motion": True, "denoise": True},
]
every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(f"{k}={v}" for k, v in case.items()))


def eventful(case):
    """A minute with a gap, a code, a step in offset and, for `motion`, a gait in its second half."""
    rate, walks = case["sample_rate"], case.get("motion", False)
    values = simulate(60, rate, gait_rate=125, gait_depth=lambda t: 0.05 * walks * (t > 30), seed=1).values
    values[round(8 * rate) : round(9 * rate)] = np.nan
    values[round(20 * rate)] = 65_535
    values[round(25 * rate) :] += 3
    return values


def in_chunks(separator, values, cuts):
    return Result.join([*(separator.push(chunk) for chunk in np.split(values, cuts)), separator.flush()])


@every_case
@given(seed=st.integers(0, 2**32 - 1), cuts=st.integers(1, 400))
@settings(max_examples=4, deadline=None, derandomize=True, database=None)
def test_how_samples_are_cut_changes_nothing(case, seed, cuts):
    values = eventful(case)
    places = np.sort(np.random.default_rng(seed).integers(0, len(values), cuts))
    assert_same(in_chunks(Separator(**case), values, places), separate(values, **case))


@every_case
def test_each_sample_in_lets_one_out_a_lag_later(case):
    values, separator = eventful(case)[:3000], Separator(**case)
    assert separator.lag_samples == round(case.get("lag", 2) * case["sample_rate"])
    parts = [separator.push([value]) for value in values]
    assert [len(part) for part in parts] == [int(n >= separator.lag_samples) for n in range(len(values))]
    assert_same(Result.join([*parts, separator.flush()]), separate(values, **case))


@every_case
def test_nothing_depends_on_a_sample_beyond_the_lag(case):
    values = eventful(case)
    whole = separate(values, **case)
    assert ("motion" in column(whole, "status")) == case.get("motion", False)
    for cut in np.linspace(0.2 * len(values), 0.95 * len(values), 5).astype(int):
        other = separate(np.r_[values[:cut], values[cut:][::-1]], **case)
        safe = cut - Separator(**case).lag_samples
        for name in SIGNALS:
            np.testing.assert_array_equal(getattr(other, name)[..., :safe], getattr(whole, name)[..., :safe], name)
        assert [v for v in other.vitals if v.index < safe] == [v for v in whole.vitals if v.index < safe]
        assert other.beats[other.beats < safe].tolist() == whole.beats[whole.beats < safe].tolist()
        np.testing.assert_array_equal(
            other.beat_intervals[other.beats < safe], whole.beat_intervals[whole.beats < safe]
        )
        assert other.breaths[other.breaths < safe].tolist() == whole.breaths[whole.breaths < safe].tolist()
        assert not np.array_equal(other.pulse[safe:], whole.pulse[safe:], equal_nan=True)


@every_case
def test_a_restored_separator_goes_on_exactly(case):
    values, separator, parts = eventful(case), Separator(**case), []
    for chunk in np.array_split(values, 23):
        parts.append(separator.push(chunk))
        separator = Separator.restore(separator.save())
    assert separator.received == len(values)
    assert_same(Result.join([*parts, separator.flush()]), separate(values, **case))


@every_case
def test_the_parts_add_up_and_gaps_stay_gaps(case):
    values = eventful(case)
    result = separate(values, **case)
    np.testing.assert_allclose(result.pulse + result.baseline + result.residual, values, atol=1e-5)
    for name in SIGNALS:
        assert (np.isfinite(getattr(result, name)) == np.isfinite(values)).all(), name
    assert len(result.vitals) == int(len(values) / case["sample_rate"])


@given(
    runs=st.lists(st.tuples(st.floats(), st.sampled_from([0, 1e-300, 1, 1e25]), st.integers(1, 200)), max_size=12),
    case=st.sampled_from([case for case in CASES if case["sample_rate"] < 200]),
)
@settings(max_examples=60, deadline=None, derandomize=True, database=None)
def test_no_rubbish_poisons_what_follows(runs, case):
    rng, rate = np.random.default_rng(0), case["sample_rate"]
    rubbish = [level + size * rng.normal(size=count) for level, size, count in runs]
    patient = simulate(50, rate, pulse_rate=80).values  # rubbish may get the signal turned over, which holds for 20 s
    result = separate(np.concatenate([patient[: round(10 * rate)], *rubbish, patient]), **case)
    assert np.isfinite(result.pulse[np.isfinite(result.input)]).all()
    assert np.isfinite(result.respiration[np.isfinite(result.input)]).all()
    assert_rate(result, "pulse_rate", 80, len(result) / rate - 10)


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        ({"sample_rate": 19}, "sample_rate"),
        ({"sample_rate": float("nan")}, "sample_rate"),
        ({"sample_rate": "125"}, "sample_rate"),
        ({"lag": 11}, "lag"),
        ({"method": "fourier"}, "method"),
        ({"motion": "yes"}, "motion"),
        ({"age": "infant"}, "age"),
        ({"values": [[1, 2], [3, 4]]}, "one row"),
        ({"values": ["high"]}, "numbers"),
    ],
)
def test_bad_arguments_are_named(arguments, field):
    with pytest.raises(InputError, match=field):
        separate(**{"values": [1.0], "sample_rate": 125, **arguments})


def test_a_flushed_separator_has_ended():
    separator = Separator(125)
    assert (len(separator.push([1, 2, 3])), len(separator.flush()), len(separator.flush())) == (0, 3, 0)
    with pytest.raises(InputError, match="flushed"):
        Separator.restore(separator.save()).push([4])


def test_samples_give_the_same_however_they_lie_in_memory_and_are_neither_changed_nor_kept():
    values = eventful({"sample_rate": 50})
    wanted, frozen, buffer = separate(values, 50), values.copy(), values.copy()
    frozen.flags.writeable = False
    for laid_out in (frozen, np.repeat(values, 2)[::2], values.astype(">f8")):
        assert_same(separate(laid_out, 50), wanted)
    first = (separator := Separator(50)).push(buffer)
    np.testing.assert_array_equal(buffer, values)
    buffer[:] = 0
    assert_same(Result.join([first, separator.flush()]), wanted)
