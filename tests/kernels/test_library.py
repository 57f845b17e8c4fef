"""The library as its users call it: their kinds of sequence in, DataFrames out."""

import re
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import plethflow
from plethflow.recordings import simulate

VALUES = (1000 * simulate(20, 50).values).round()
VALUES[300] = np.nan
LISTED = [None if np.isnan(value) else int(value) for value in VALUES]

FORMS = {
    "a list with None": LISTED,
    "a masked array": np.ma.array(np.nan_to_num(VALUES), mask=np.isnan(VALUES)),
    "a tuple": tuple(LISTED),
    "single precision": VALUES.astype(np.float32),
    "a table's column": np.c_[VALUES, -VALUES][:, 0],
    "a Series with times": pd.Series(VALUES, pd.date_range("2024-03-05", periods=len(VALUES), freq="20ms")),
    "a Series of nullable integers": pd.Series(LISTED, dtype="Int64"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_sequence_gives_the_same_result(form):
    result = plethflow.separate(FORMS[form], sample_rate=50)
    np.testing.assert_array_equal(result.input, VALUES)
    np.testing.assert_array_equal(result.pulse, plethflow.separate(VALUES, sample_rate=50).pulse)


def test_results_become_data_frames():
    result = plethflow.separate(VALUES, sample_rate=50)
    samples, seconds = result.to_frame(), result.vitals_frame()
    np.testing.assert_array_equal(samples["pulse"], result.pulse)
    np.testing.assert_array_equal(np.flatnonzero(samples["beat"]), result.beats)
    np.testing.assert_array_equal(seconds["pulse_rate"], np.array([each.pulse_rate for each in result.vitals], float))


@pytest.mark.parametrize("package", ["plethflow", "plethflow_client"])
def test_the_packages_are_marked_as_typed(package):
    assert (files(package) / "py.typed").is_file()


def test_the_manuals_first_example():
    manual = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    exec(re.search(r"```python\n(.*?)```", manual, re.S)[1], names := {})
    np.testing.assert_array_equal(names["tail"].pulse, names["result"].pulse[-250:])
