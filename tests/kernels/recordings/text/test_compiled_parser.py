"""The compiled parser must give what the plain way gives, to the last bit."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from plethflow.recordings import read
from plethflow.recordings.text import rows
from plethflow.recordings.text.compiled_parser import parse_block
from tests.kernels.recordings.text.layouts import LAYOUTS, PLETH


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout(name, monkeypatch):
    plain = read(LAYOUTS[name].encode())
    monkeypatch.setattr(rows, "WORTH_COMPILING", 0)
    monkeypatch.setattr(rows, "BLOCK", 3000)
    compiled = read(LAYOUTS[name].encode())
    np.testing.assert_array_equal(compiled.values, PLETH)
    assert (compiled.sample_rate, compiled.notes) == (plain.sample_rate, plain.notes)


@pytest.mark.parametrize("spell", [repr, "{:.18e}".format, "{:.4f}".format, "{:+.7G}".format])
def test_numbers_are_exact(spell):
    rng = np.random.default_rng(0)
    cells = [spell(each) for each in (rng.uniform(1, 10, 20_000) * 10.0 ** rng.integers(-3, 12, 20_000)).tolist()]
    length, values = parse_block("".join(f'x; "{cell}" ;\n' for cell in cells), ";", 3, {1: "."})
    assert length == len(cells) and values[1].tolist() == list(map(float, cells))


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*'0019.,-+e" ', "nan", "na", "x", "9" * 10]), max_size=8).map("".join))
@example(".nan")
def test_any_cell_is_read_as_float_reads_it_or_left_alone(cell):
    if compiled := parse_block(f"5,{cell}\n", ",", 2, {1: "."}):
        bare = cell.strip().strip('"')
        np.testing.assert_array_equal(compiled[1][1], [np.nan if bare in ("", "-") else float(bare)])
