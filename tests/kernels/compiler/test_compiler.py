"""The machinery under the kernels: lanes, layers, structs, linking and the cache."""

import os
import subprocess
import sys
import time

import numba
import numpy as np
import pytest

from plethflow.compiler import cache, helper, lanes, sources, watchers
from plethflow.compiler.jit import inline
from plethflow.compiler.linking import link, stage
from plethflow.compiler.scratch import on_stack, wipe
from plethflow.compiler.structs import Struct, doubles
from plethflow.numerics import layers
from plethflow.serving import watching_compiler
from tests.kernels.machine_code import compiled

RNG = np.random.default_rng(0)


class Tally(Struct):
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

        class Hidden(Struct):
            mean: float


@pytest.mark.parametrize(
    "statement",
    [
        "from ours.live import (\n    b,\n)",
        "from ours.live.b import X as Y",
        "import ours.live.b",
        "from . import b",
        "from ..live.b import X",
        "from ours import X",
        "def late():\n    try:\n        pass\n    finally:\n        from ours.live import b",
        "import os\n\nX = 1\n\nfrom ours.live import (\n\n    b,\n)\n\nY = 2",
        "if True: import os; import ours.live.b as b",
    ],
)
def test_the_cache_follows_every_kind_of_import_and_nothing_else(statement, tmp_path):
    def digest(name, **changed):
        (folder := tmp_path / name / "ours/live").mkdir(parents=True)
        (folder.parent / "__init__.py").write_text("from ours.live.b import X")
        texts = {"__init__": "", "a": statement, "b": "from ours.live.c import X", "c": "X = 1", "d": ""}
        for module, text in (texts | changed).items():
            (folder / f"{module}.py").write_text(text)
        return sources.source_digest(folder / "a.py")

    assert digest("first") == digest("unrelated", d="Y = 2") != digest("indirect", c="X = 2")


def test_the_cache_follows_a_module_that_is_imported_by_its_name(tmp_path, monkeypatch):
    def digest(name, text):
        (package := tmp_path / name / "plethflow").mkdir(parents=True)
        monkeypatch.setattr(sources, "PACKAGE", package)
        (package / "a.py").write_text('X = import_module("plethflow.b").X')
        (package / "b.py").write_text(text)
        return sources.source_digest(package / "a.py")

    assert digest("first", "X = 1") == digest("same", "X = 1") != digest("changed", "X = 2")


def test_a_new_version_clears_away_stale_ones_and_nothing_else(tmp_path, monkeypatch):
    days_unused = {f"file-{age:016x}": age for age in range(1, 12)}
    days_unused |= {f"recent-{1:016x}": 29, f"stale-{1:016x}": 31, "someone-elses": 400}
    for name, days in days_unused.items():
        (folder := tmp_path / "cache" / name).mkdir(parents=True)
        os.utime(folder, (time.time() - days * 86_400,) * 2)
    (file := tmp_path / "file.py").write_text("")
    monkeypatch.setenv("PLETHFLOW_CACHE_DIR", str(tmp_path / "cache"))
    kept = {cache.cache_folder(file).name, f"recent-{1:016x}", "someone-elses"}
    assert {path.name for path in (tmp_path / "cache").iterdir()} == kept | {
        f"file-{age:016x}" for age in range(1, cache.KEPT_VERSIONS)
    }


def test_watchers_hear_of_a_stage_before_it_compiles_and_not_when_it_is_cached(tmp_path, monkeypatch):
    """The helper, the progress lines and a server's refusal to compile beside its streams all rest on this."""

    def doubled(value: int) -> int:
        return 2 * value

    def link_afresh():
        stage(doubled)
        link(sys.modules[__name__])

    files_kept = []
    monkeypatch.setenv("PLETHFLOW_CACHE_DIR", str(tmp_path))
    with watching_compiler(lambda _: files_kept.append(len(list(tmp_path.rglob("*.nbc"))))):
        link_afresh()
        link_afresh()
    assert files_kept == [0]


def test_a_helper_starts_only_when_something_compiles_and_never_outlives_the_work(monkeypatch):
    started, real = [], subprocess.Popen
    monkeypatch.setattr(helper, "_could_help", lambda: True)
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(real(*a, **k)) or started[-1])
    with helper.helped_by("timeit", "while True: pass"):
        assert not started
        watchers.report("one")
        watchers.report("another")
    assert len(started) == 1 and started[0].returncode not in (None, 0)
