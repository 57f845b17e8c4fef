"""The command: what it says, what it refuses, and what it survives."""

import shutil
import subprocess
import sys

import pytest

from plethflow import InputError
from tests.training.datasets import downloads
from training.datasets import convert
from training.datasets.__main__ import main


def test_the_command_runs_without_pytorch_and_says_what_it_did(tmp_path):
    downloads.bidmc(tmp_path, "01", "s1")
    code = (
        "import runpy, sys; runpy.run_module('training.datasets', None, '__main__'); sys.exit('torch' in sys.modules)"
    )
    ended = subprocess.run([sys.executable, "-c", code, tmp_path, tmp_path / "data"], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert "bidmc: used 1 of 1 records" in ended.stdout and "awake: left out" in ended.stdout
    assert [path.name for path in (tmp_path / "data" / "bidmc").iterdir()] == ["01.npz"]


@pytest.mark.parametrize(
    ("folder", "message"),
    [("other", "is not a folder"), ("raw/BIDMC data", "none of the folders bidmc, awake"), ("raw/af", "no file like")],
)
def test_a_missing_or_wrong_folder_is_refused(tmp_path, monkeypatch, folder, message):
    (tmp_path / folder).mkdir(parents=True)
    monkeypatch.setattr(sys, "argv", ["datasets", str(tmp_path / "raw"), str(tmp_path / "data")])
    with pytest.raises(SystemExit, match=message):
        main()
    assert not (tmp_path / "data").exists()


def test_a_missing_extra_is_named_before_any_work(tmp_path, monkeypatch):
    downloads.bidmc(tmp_path, "01", "s1")
    downloads.awake(tmp_path, "01", "rest", "01")
    monkeypatch.setitem(sys.modules, "neurokit2", None)
    with pytest.raises(InputError, match=r"pip install .*\[train\]"):
        convert(tmp_path, tmp_path / "data")
    assert not (tmp_path / "data").exists()


def test_a_bad_record_is_reported_and_skipped(tmp_path):
    for number in ("01", "02", "03"):
        folder = downloads.bidmc(tmp_path, number, f"s{number}")
    (folder / "bidmc_01_Signals.csv").write_text("<html>Not found</html>")
    (folder / "bidmc_02_Breaths.csv").unlink()
    lines = []
    assert convert(tmp_path, tmp_path / "data", lines.append).written == [tmp_path / "data" / "bidmc" / "03.npz"]
    assert "bidmc_01_Signals.csv: the file has no rows" in lines[0] and "bidmc_02_Breaths.csv" in lines[1]
    assert "used 1 of 3" in lines[2]

    (folder / "bidmc_03_Fix.txt").unlink()
    with pytest.raises(InputError, match=r"no record .* could be used"):
        convert(tmp_path, tmp_path / "data")


def test_a_second_copy_and_an_older_runs_file_are_pointed_out(tmp_path):
    folder, lines = downloads.bidmc(tmp_path, "07", "s2"), []
    shutil.copytree(folder, folder.with_name("copy"))
    assert "another record has already given" in "".join(convert(tmp_path, tmp_path / "data").skipped.values())

    shutil.rmtree(folder.with_name("copy"))
    downloads.bidmc(tmp_path, "06", "s2")
    convert(tmp_path, tmp_path / "data", lines.append)
    assert "1 not from this run, such as 07.npz" in lines[-1] and (tmp_path / "data" / "bidmc" / "07.npz").exists()


def test_a_place_that_cannot_be_written_is_refused(tmp_path):
    downloads.bidmc(tmp_path, "01", "s1")
    (tmp_path / "data").write_text("a file")
    with pytest.raises(InputError, match="cannot write"):
        convert(tmp_path, tmp_path / "data")
