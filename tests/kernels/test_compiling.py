"""The machinery under the kernels: lanes, layers, records, linking and the cache."""

import subprocess
import sys

import numba
import numpy as np
import pytest

from plethflow.compiled import cache, helper, lanes, layers, watchers
from plethflow.compiled.jit import inline
from plethflow.compiled.linking import link, stage
from plethflow.compiled.records import Record, doubles
from plethflow.compiled.scratch import on_stack, wipe
from tests.kernels.compiling import compiled

RNG = np.random.default_rng(0)


class Tally(Record):
    count: int
    values: object = doubles(4)


fresh_tally = on_stack(Tally)


@inline
def every_operation(left, right, out):
    a, b = lanes.load(left, 3), lanes.load(right, 0)
    lanes.store(out, 1, lanes.at_most(lanes.root(lanes.at_least(a, 0.25)) * 2.0 - 1.0 / b, a + lanes.swap_pairs(b)))
    return lanes.total(a) + lanes.largest(b)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_lanes_compute_what_numpy_does(kind):
    left, right = RNG.normal(size=20).astype(np.float32), RNG.normal(size=16).astype(kind)
    plain, machine = np.zeros((2, 18), np.float32)
    assert compiled(every_operation)(left, right, machine) == pytest.approx(
        every_operation(left, right, plain), abs=1e-5
    )
    np.testing.assert_allclose(machine, plain, rtol=1e-5, atol=1e-6)
    assert machine[0] == machine[-1] == 0 != machine[1]


@inline
def tangents(values):
    lanes.store(values, 0, layers.tanh(lanes.load(values, 0)))


def test_the_quick_tangent_is_close_everywhere():
    for values in np.linspace(-9, 9, 1600, dtype=np.float32).reshape(-1, 16):
        wanted = np.tanh(values)
        compiled(tangents)(values)
        np.testing.assert_allclose(values, wanted, atol=1e-4)


def test_a_stage_is_called_by_its_address_once_it_is_linked(tmp_path, monkeypatch):
    monkeypatch.setenv("PLETHFLOW_CACHE_DIR", str(tmp_path))

    @stage
    def count_up(tally: Tally, by: int) -> int:
        scratch = fresh_tally()
        scratch.count += by
        tally.count += scratch.count
        if tally.count > 9:
            wipe(tally)
        return tally.count

    caller, tally = numba.njit(lambda tally: count_up(tally, 4)), Tally.blank()
    tally.values[:] = 1
    with pytest.raises(RuntimeError, match="count_up has not been linked"):
        caller(tally)
    link(sys.modules[__name__])
    assert [caller(tally) for _ in range(4)] == [4, 8, 0, 4]
    assert not tally.values.any()


def test_a_field_that_numpy_would_hide_is_refused():
    with pytest.raises(TypeError, match="mean"):

        class Hidden(Record):
            mean: float


def test_the_cache_follows_what_a_module_imports_and_nothing_else(tmp_path):
    def digest(name, **changed):
        root = tmp_path / name
        sources = {"a": "from plethflow.live import (\n    b,\n)", "b": "from plethflow.live.c import X", "c": "X = 1"}
        (root / "plethflow/live").mkdir(parents=True)
        for module, text in (sources | {"d": ""} | changed).items():
            (root / f"plethflow/live/{module}.py").write_text(text)
        return cache.source_digest(root / "plethflow/live/a.py", root)

    assert digest("first") == digest("unrelated", d="Y = 2") != digest("indirect", c="X = 2")


def test_the_cache_may_be_unwritable(tmp_path, monkeypatch):
    (file := tmp_path / "file.py").write_text("")
    monkeypatch.setenv("PLETHFLOW_CACHE_DIR", str(tmp_path))
    assert cache.cache_folder(file).is_dir()
    monkeypatch.setenv("PLETHFLOW_CACHE_DIR", str(file))
    assert cache.cache_folder(file) is None


def test_a_helper_starts_only_when_something_compiles_and_never_outlives_the_work(monkeypatch):
    started, real = [], subprocess.Popen
    monkeypatch.setattr(helper, "_could_help", lambda: True)
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(real(*a, **k)) or started[-1])
    with helper.helped_by("timeit", "while True: pass"):
        assert not started
        watchers.report("one")
        watchers.report("another")
    assert len(started) == 1 and started[0].returncode not in (None, 0)
