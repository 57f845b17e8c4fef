"""A disk with not one byte free."""

import numpy as np
import pytest

from plethflow_client.errors import ClientError
from tests.processes import small_disk, until
from tests.service.record.checks import COUNTS, SIGNALS, assert_recorded, record, serving, store
from tests.service.wire import LAG

NOISE = np.random.default_rng(0).normal(size=50_000)


@pytest.mark.parametrize("restarts", [False, True], ids=["while running", "before a start"])
def test_an_episode_can_be_erased_to_make_room(restarts):
    def make_room(bed, rest):
        subscriber, resumed = bed.subscribe(), bed.start(episode=device.episode)
        resumed.send(COUNTS, 1000, 3000)
        subscriber.reach(3000 - LAG)
        until(lambda: "the disk is full" in (bed.server.node.recorder.fault or ""))
        rest.erase(large)
        assert resumed.end()["next_index"] == 3000
        assert_recorded(rest.output(device.episode, signals=SIGNALS), COUNTS[:3000])

    with small_disk(4) as disk:
        with serving(disk.path) as (bed, rest):
            large, device = record(bed, NOISE), bed.start()
            store(device, COUNTS, 0, 1000)
            if not restarts:
                disk.fill()
                make_room(bed, rest)
        if restarts:
            disk.fill()
            with serving(disk.path) as (bed, rest):
                make_room(bed, rest)


def test_beds_are_live_even_if_the_record_cannot_be_opened_and_it_loses_nothing(http):
    with small_disk(4) as disk:
        with serving(disk.path) as (bed, rest):
            rest.set_bed("bed-1", label="Room 4")
            earlier = bed.start()
            store(earlier, COUNTS, 0, 1000)
        (disk.path / "record.ballast").unlink(missing_ok=True)  # release 0.1 left none
        disk.fill()
        with serving(disk.path, wait=False) as (bed, rest):
            assert bed.start(episode=earlier.episode).answer["code"] == "unknown_episode"
            subscriber, device = bed.subscribe(), bed.start()
            device.send(COUNTS, stop=9000)
            subscriber.reach(9000 - LAG)
            until(lambda: "the disk is full" in http.get(f"{bed.device_url}/readyz").text)
            with pytest.raises(ClientError, match="record cannot be used"):
                rest.episodes()
            assert "ack" not in [message["type"] for message in device.unread()]
            disk.free()
            device.end()
            assert_recorded(rest.output(earlier.episode, signals=SIGNALS), COUNTS[:1000])
            assert_recorded(rest.output(device.episode, signals=SIGNALS), COUNTS[:9000])
            assert (rest.episode(earlier.episode)["reason"], rest.beds()[0]["label"]) == ("replaced", "Room 4")
