"""The record's files, versions and erasure."""

import asyncio
import lzma
import stat
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from plethflow import InputError
from plethflow.serving import MARK_VALUES, VITALS_FIELDS
from plethflow_service.commands import main
from plethflow_service.record import erasing, expiry, schema
from plethflow_service.record.database import RecordError
from plethflow_service.record.place import connect
from plethflow_service.record.store import Store
from tests.processes import until
from tests.service.record.checks import COUNTS, SIGNALS, assert_recorded, record, serving
from tests.service.wire import LAG, RATE

SAVED = Path(__file__).parents[1] / "saved"


def stored(folder):
    return b"".join(path.read_bytes() for path in folder.iterdir())


def test_erasing_leaves_no_trace_in_the_files_and_gives_the_space_back(tmp_path, monkeypatch):
    monkeypatch.setattr(erasing, "BLOCKS_AT_A_TIME", 1)
    folder, noise = tmp_path / "data", np.random.default_rng(0).normal(size=40_000)
    with serving(folder) as (bed, rest):
        kept, device = record(bed, COUNTS[:3000]), bed.start(patient="Patient/forget-me")
        device.send(noise, binary=False)
        device.wait_for("ack", next_index=len(noise))
        device.end()
        rest.mark(device.episode, "a private remark")
        traces = [b"forget-me", b"a private remark", noise[-20:-18].tobytes(), device.episode.encode()]
        assert all(trace in stored(folder) for trace in traces)
        before = len(stored(folder))
        record(bed, COUNTS[:10])
        rest.erase(device.episode)
        assert [trace for trace in traces if trace in stored(folder)] == []
        assert len(stored(folder)) < min(before / 3, 250_000)
        assert {stat.S_IMODE(path.stat().st_mode) for path in [folder, *folder.iterdir()]} == {0o700, 0o600}
        assert_recorded(rest.output(kept, signals=SIGNALS), COUNTS[:3000])


def test_old_episodes_and_the_old_part_of_a_running_one_expire(place):
    with serving(place) as (bed, rest):
        old, device = record(bed, COUNTS[:500]), bed.start(start_time="2001-01-01T00:00:00Z")
        device.send(COUNTS, stop=9000)
        device.wait_for("ack", next_index=9000)
        rest.mark(device.episode, "early", index=0)
        before = time.time()
        device.send(COUNTS, 9000)
        device.wait_for("ack", next_index=len(COUNTS))
        erased = []
        asyncio.run(expiry.expire(bed.server.node.recorder.store, before, lambda *each: erased.append(each)))
        assert erased == [("bed-1", old)]
        details = rest.episode(device.episode)
        assert 0 < details["first"] < 9000 and details["marks"] == []
        assert_recorded(rest.output(device.episode, signals=SIGNALS), COUNTS, details["first"], len(COUNTS) - LAG)
        device.end()
    with serving(place, keep_days=1e-7) as (_, rest):
        until(lambda: not rest.episodes())


def test_a_second_server_is_refused(place):
    with serving(place), pytest.raises(InputError, match="another server"):
        Store(place, shared=True)


def test_an_older_schema_is_migrated_whole_or_not_at_all_and_a_later_one_is_refused_untouched(place, monkeypatch):
    def open_with(*steps):
        with monkeypatch.context() as patch, closing(connect(place)) as database:
            patch.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, *steps])
            database.claim(shared=False)
            database.run("INSERT INTO beds VALUES (?, '', 0) ON CONFLICT DO NOTHING", f"of-{len(steps)}")
            return database.run("SELECT * FROM beds ORDER BY stream")

    step = ["ALTER TABLE beds RENAME COLUMN body TO renamed"]
    open_with()
    with pytest.raises(RecordError):
        open_with([*step, "not a statement"])
    assert len(open_with(step)) == 2
    before = "://" in place or Path(place, "record.db").read_bytes()
    with pytest.raises(InputError, match=f"version {len(schema.MIGRATIONS) + 1}"):
        Store(place, shared=False)
    assert before == ("://" in place or Path(place, "record.db").read_bytes())
    assert len(open_with(step)) == 2


def test_a_record_of_version_1_opens_whole_and_its_episode_goes_on(tmp_path):
    """It has an ended episode and an interrupted one of `sawtooth` at 25 Hz, dated so that they never expire."""
    (tmp_path / "record.db").write_bytes(lzma.decompress((SAVED / "record-1.xz").read_bytes()))
    sawtooth = (np.arange(4000) % 20 * 7.0).tolist()
    with serving(tmp_path) as (bed, rest):
        running, ended = rest.episodes()
        output = rest.output(ended["episode"], signals=SIGNALS)
        assert output["input"] == sawtooth[:1000] + [None] * 500 and len(output["vitals"]) == 60
        assert all(entry[each.name] is None for entry in output["vitals"] for each in VITALS_FIELDS if each.added)
        assert all(output[name] == [None] * len(output[marks]) for name, marks in MARK_VALUES.items())
        assert np.corrcoef(output["pulse"][500:950], sawtooth[500:950])[0, 1] > 0.5
        assert output["readings"] == [{"index": 100, "spo2": 97, "pulse_rate": None}]
        summary = rest.summary(ended["episode"])
        assert (summary["pulse_rate"]["median"], summary["irregular"], summary["variability"]) == (75, None, None)
        details = rest.episode(ended["episode"])
        assert (details["marks"][0]["text"], details["notices"][0]["kind"]) == ("fed", "no_signal")
        assert [(each["label"], each["limits"]) for each in rest.beds()] == [("Room 4", {"spo2": [90, None]})]
        device = bed.start(episode=running["episode"], sample_rate=None)
        assert device.answer["next_index"] == 3500
        device.send(np.array(sawtooth), 3500, size=RATE)
        device.end()
        assert rest.output(running["episode"], signals=["input"])["input"] == sawtooth


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--data", "folder", "--nats", "nats://127.0.0.1:1"], "postgresql://"),
        (["--data", "mysql://user:s3cret@127.0.0.1/x"], "a folder, or a URL"),
        (["--data", "host=127.0.0.1 password=s3cret"], "a folder, or a URL"),
        (["--data", "postgresql://user:s3/cret@127.0.0.1:1/x"], "cannot be opened"),
        (["--data", f"{__file__}/data"], "cannot be opened"),
    ],
)
def test_a_place_that_cannot_be_used_is_named_without_its_password(flags, words, monkeypatch):
    monkeypatch.setattr("plethflow_service.runtime.telemetry.log_to_stdout", lambda _: None)
    result = CliRunner().invoke(main, ["serve", "--port", "0", *flags])
    assert (result.exit_code, words in result.stderr, "cret" in result.stderr) == (1, True, False), result.stderr


def test_long_messages_do_not_bring_the_ends_of_blocks_into_step(tmp_path, monkeypatch):
    monkeypatch.setattr("plethflow_service.record.feed.random.randint", lambda *_: 3433 + LAG)
    values = np.resize(COUNTS, 20_000)
    with serving(tmp_path) as (bed, rest):
        device = bed.start()
        device.send(values, size=1000)
        device.end()
        assert_recorded(rest.output(device.episode, signals=SIGNALS), values)
    with closing(connect(str(tmp_path))) as database:
        assert database.run("SELECT start FROM waves ORDER BY start")[:3] == [(0,), (3433,), (3433 + 60 * RATE,)]
