"""One real record of each format, against the recording that the shipped weights were trained on."""

import numpy as np
import pytest

from tests.kernels.methods.signals import data_folder
from tests.training.datasets.downloads import needs_neurokit
from training.datasets import convert

pytestmark = needs_neurokit


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    if not (raw := data_folder() / "raw").is_dir():
        pytest.skip("needs the folder raw in PLETHFLOW_RECORDINGS")
    data = tmp_path_factory.mktemp("data")
    assert not convert(raw, data).skipped
    return data


@pytest.mark.parametrize("name", ["bidmc/01", "awake/01-rest", "sinus/001", "alarms/551", "alarms-chest/551"])
def test_every_array_is_the_same(converted, name):
    ours, known = (dict(np.load(folder / f"{name}.npz")) for folder in (converted, data_folder()))
    assert {*ours, "version"} == {*known, "version"}
    for key in known:
        np.testing.assert_allclose(ours[key], known[key], rtol=1e-6, err_msg=key, strict=True)
