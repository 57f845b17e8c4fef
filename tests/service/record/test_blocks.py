"""A block's bytes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import plethflow
from plethflow.serving import unpack_result
from plethflow_service.record import blocks, manifest
from plethflow_service.record.database import RecordError
from tests.service.record.checks import COUNTS
from tests.service.wire import RATE


def result_of(given, rows, rate):
    table = np.zeros((9, len(given)), "<f4")
    table[:2] = rows
    marks = {"marks": {"beats": [len(given) - 1], "breaths": [0]}, "vitals": []}
    return unpack_result(given.tobytes() + table.tobytes(), 0, index=0, count=len(given), sample_rate=rate, **marks)[0]


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.data(), st.integers(1, 1200))
def test_any_input_comes_back_exactly_and_the_rest_within_a_thousandth(data, count):
    values = data.draw(arrays(np.float64, count, elements=st.floats() | st.integers(-(2**33), 2**33).map(float)))
    rows = data.draw(arrays(np.float32, (2, count), elements=st.floats(width=32, allow_infinity=False)))
    waves = blocks.unpack_waves(blocks.pack_waves(result_of(values, rows, 20), 0, count), 7)
    assert waves.input.tobytes() == values.tobytes()
    assert (waves.marks["beats"].tolist(), waves.marks["breaths"].tolist()) == ([6 + count], [7])
    for got, row in zip((waves.pulse, waves.respiration), rows.astype(float), strict=True):
        slack = np.nan_to_num(np.fmax.reduce(row) - np.fmin.reduce(row)) / 1000
        np.testing.assert_allclose(got, row, rtol=0, atol=slack)


def test_an_artefact_does_not_coarsen_the_rest_of_its_minute():
    rows = np.tile(np.sin(np.arange(7500) / 20, dtype=np.float32), (2, 1))
    rows[:, 100] = 1e6
    waves = blocks.unpack_waves(blocks.pack_waves(result_of(np.zeros(7500), rows, RATE), 0, 7500), 0)
    assert np.abs(waves.pulse - rows[0])[1250:].max() <= 0.002


def test_a_block_says_what_it_holds_and_a_later_layout_is_refused():
    described = manifest.pack(blocks.VITALS, {"not yet invented": np.array([0.1, np.nan])})
    np.testing.assert_array_equal(manifest.unpack(described, blocks.VITALS)["not yet invented"], [0.1, np.nan])
    data, _ = blocks.pack_vitals([plethflow.Vitals(index, 60, None, 1, 0, "ok") for index in (4, 9)], 0, 10)
    assert blocks.unpack_vitals([(0, data, described)])["pulse_rate"].tolist() == [60, 60]
    for later in (bytes([manifest.VERSION + 1]) + described[1:], manifest.pack(blocks.VITALS[:-1], {})):
        with pytest.raises(RecordError, match="later release"):
            blocks.unpack_vitals([(0, data, later)])


def test_a_day_of_counts_is_small():
    result, size = plethflow.separate(COUNTS, RATE), blocks.block_size(RATE)
    minute = len(blocks.pack_waves(result, size, 2 * size)) + sum(
        map(len, blocks.pack_vitals(result.vitals, size, 2 * size))
    )
    assert 1440 * minute < 22e6
