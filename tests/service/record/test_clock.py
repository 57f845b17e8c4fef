"""A clock that is wrong must cost the record nothing."""

import re
import time
from contextlib import ExitStack, closing

import psycopg
import pytest
import time_machine

from plethflow_service.record.place import connect
from tests import processes
from tests.processes import until
from tests.service.record.checks import COUNTS, cluster, record, serving, store
from tests.service.wire import Bed

DAY = 86_400


def ahead(days):
    return time_machine.travel(time.time() + days * DAY)


def last_expiry(place):
    with closing(connect(str(place))) as database:
        return database.run("SELECT time FROM plethflow_expiry")[0][0] or 0


@pytest.mark.parametrize("days", [30.1, 365])
def test_expiry_waits_after_a_leap_and_says_how_to_let_it_go_on(tmp_path, http, days):
    with serving(tmp_path) as (bed, _):
        record(bed, COUNTS[:500])
    with ahead(days):
        for _ in range(2):  # to start again is no consent
            with serving(tmp_path) as (bed, rest):
                until(lambda: not rest.episodes() or "warning" in http.get(f"{bed.device_url}/readyz").json())
                assert rest.episodes() and "expiry_waiting 1" in http.get(f"{bed.device_url}/metrics").text
                ready = http.get(f"{bed.device_url}/readyz").json()["warning"]
        [consent] = re.findall(r"--expire-before (\S+)", ready)
        with serving(tmp_path, expire_before=consent) as (_, rest):
            until(lambda: not rest.episodes())


def test_expiry_goes_on_by_itself_after_a_weekend_and_once_the_clock_is_right(tmp_path):
    with serving(tmp_path, keep_days=25) as (bed, _):
        record(bed, COUNTS[:500])
    for days, left in [(23.5, 1), (365, 1), (25.5, 0)]:
        with ahead(days), serving(tmp_path, keep_days=25) as (bed, rest):
            until(lambda: bed.server.node.expiry.warning or abs(last_expiry(tmp_path) - time.time()) < DAY)
            assert len(rest.episodes()) == left


def test_a_block_that_was_stored_under_a_slow_clock_takes_no_others_with_it(tmp_path):
    with serving(tmp_path) as (bed, _):
        store(bed.start(), COUNTS, 0, len(COUNTS))
    with closing(connect(str(tmp_path))) as database:
        starts = [start for (start,) in database.run("SELECT start FROM vitals ORDER BY start")]
        old = time.time() - 30.5 * DAY
        database.run("UPDATE vitals SET stored = ? WHERE start IN (0, ?)", old, starts[-2])
    with serving(tmp_path) as (_, rest):
        assert until(lambda: rest.episodes()[0]["first"]) == starts[1]


def test_a_cluster_records_on_after_its_clock_is_put_back(postgres, monkeypatch):
    monkeypatch.setattr("plethflow_service.cluster.archiver.LOOK_EVERY", 0.05)
    place = postgres.new_database()
    with processes.broker() as broker, ExitStack() as stack:
        bed = stack.enter_context(Bed("bed-1", *cluster(stack, broker, place, 1)))
        database = stack.enter_context(psycopg.connect(place, autocommit=True))

        def is_recorded(episode):
            return database.execute("SELECT 1 FROM episodes WHERE id = %s AND stop = 500", [episode]).fetchone()

        with ahead(365):
            early = record(bed, COUNTS[:500])
            until(lambda: is_recorded(early))
        later = record(bed, COUNTS[:500])
        until(lambda: is_recorded(later))
