"""`plethflow backup` and `plethflow restore`."""

import lzma
import stat
from contextlib import closing
from pathlib import Path

import pytest
from click.testing import CliRunner

from plethflow_service.commands import main
from plethflow_service.record import backup
from plethflow_service.record.place import connect
from tests.service.record.checks import COUNTS, SIGNALS, assert_recorded, record, serving, store


def run(command, file, place):
    return CliRunner().invoke(main, [command, str(file), "--data", str(place)])


@pytest.fixture
def released(tmp_path):
    """What release 0.1 told its users to back up."""
    (file := tmp_path / "released.db").write_bytes(
        lzma.decompress((Path(__file__).parents[1] / "saved/record-1.xz").read_bytes())
    )
    return file


def test_a_backup_is_of_one_moment_and_restores_to_the_other_database(place, postgres, tmp_path, monkeypatch):
    file, elsewhere = tmp_path / "night.db", tmp_path / "new" if "://" in place else postgres.new_database()
    with serving(place) as (bed, rest):
        ended, device = record(bed, COUNTS[:9000], patient="Patient/7"), bed.start()
        rest.mark(ended, "fed")
        rest.set_bed("bed-1", label="Room 4")
        store(device, COUNTS, 0, 9000)
        before, copy = rest.episode(ended), backup._copy
        with monkeypatch.context() as patch:
            patch.setattr(backup, "_copy", lambda *ends: store(device, COUNTS, 9000, 20_000) or copy(*ends))
            assert "Episodes: 2" in run("backup", file, place).stderr
    assert stat.S_IMODE(file.stat().st_mode) == 0o600 and not list(tmp_path.glob("*night.db?*"))
    assert "Episodes: 2" in run("restore", file, elsewhere).stderr
    with serving(elsewhere) as (bed, rest):
        assert (rest.episode(ended), rest.beds()[0]["label"]) == (before, "Room 4")
        assert_recorded(rest.output(ended, signals=SIGNALS), COUNTS[:9000])
        device = bed.start(episode=device.episode)
        assert device.answer["next_index"] == 9000
        device.send(COUNTS, 9000)
        device.end()
        assert_recorded(rest.output(device.episode, signals=SIGNALS), COUNTS)


def test_a_restore_replaces_nothing_and_keeps_out_of_a_running_server(released, place):
    with closing(connect(place)) as server:
        server.claim(shared=False)
        assert "another server" in run("restore", released, place).stderr
    assert "Episodes: 2" in run("restore", released, place).stderr
    assert "has a record already" in run("restore", released, place).stderr


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda whole: whole[: len(whole) // 2], "damaged"),
        (lambda _: b"index,input\n" * 99, "no backup"),
        (lambda _: b"", "no record"),
    ],
)
def test_a_spoilt_backup_is_refused(released, tmp_path, spoil, words):
    released.write_bytes(spoil(released.read_bytes()))
    result = run("restore", released, tmp_path / "data")
    assert (result.exit_code, words in result.stderr, (tmp_path / "data").exists()) == (1, True, False)


def test_a_backup_that_fails_leaves_nothing_and_shows_no_password(released, tmp_path):
    for file, place, words in [
        (released, tmp_path, "exists already"),
        (tmp_path / "new.db", tmp_path / "none", "no backup was made"),
        (tmp_path / "none/new.db", tmp_path, "No such file"),
        (tmp_path / "new.db", "mysql://user:s3cret@127.0.0.1/x", "a folder, or a URL"),
    ]:
        result = run("backup", file, place)
        assert (result.exit_code, words in result.stderr, "s3cret" in result.stderr) == (1, True, False), result.stderr
    assert list(tmp_path.iterdir()) == [released]
