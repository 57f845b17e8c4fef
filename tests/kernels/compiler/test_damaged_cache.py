"""Whatever has happened to the cache, the worst that it costs is the time to compile."""

import ctypes
import resource
import shutil
from contextlib import contextmanager

import pytest
from numba.core import event

from plethflow.compiler import linking
from plethflow.compiler.jit import kernel
from plethflow.compiler.linking import entry


def double(value: int) -> int:
    return 2 * value


def as_a_stage(function):
    return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(linking._address_of(function))


def compiles(way=kernel):
    """Run `double` as a new process would, and say whether that took the compiler."""
    with event.install_recorder("numba:run_pass") as passes:
        assert way(double)(21) == 42
    return bool(passes.buffer)


def files(root):
    return [path for path in root.rglob("*") if path.is_file()]


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("PLETHFLOW_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@contextmanager
def no_room():
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.parametrize(
    "damage",
    [lambda whole: b"", lambda whole: whole[: len(whole) // 2], lambda whole: whole[:200] + bytes(512) + whole[712:]],
    ids=["empty", "cut short", "a block of zeros"],
)
@pytest.mark.parametrize(
    "way", [kernel, lambda function: entry(function)(), as_a_stage], ids=["kernel", "entry", "stage"]
)
def test_a_damaged_file_is_made_again(root, damage, way):
    assert compiles(way)
    for path in files(root):
        path.write_bytes(damage(path.read_bytes()))
    assert [compiles(way), compiles(way)] == [True, False]


def test_a_full_disk_keeps_nothing_and_says_so_once(root, caplog):
    with no_room():
        compiled = [compiles(), compiles()]
    assert compiled == [True, True] and not files(root)
    (warning,) = caplog.messages
    assert str(root) in warning and "PLETHFLOW_CACHE_DIR" in warning


def test_a_file_may_stand_where_the_cache_should(root):
    root.write_text("")
    assert compiles()


def test_the_cache_may_be_cleared_while_it_is_in_use(root):
    waiting = kernel(double)
    shutil.rmtree(root)
    assert waiting(4) == 8 and not compiles()
