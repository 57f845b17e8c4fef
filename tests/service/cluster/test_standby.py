"""What a node keeps in order to take over: a follower's filter, and an owner's places in the log."""

from dataclasses import replace

import pytest

from plethflow import Separator, Settings
from plethflow.serving import prepare
from plethflow_service.cluster import recovery
from plethflow_service.cluster.checkpoints import Checkpoints
from plethflow_service.cluster.entry import Starts
from tests.kernels.live.readings import assert_same
from tests.service.cluster.test_entries import entry_of
from tests.service.wire import PLETH, RATE


def logged():
    """The owner's filter, and its entries: 100 samples each, with a checkpoint after the fifth and the fifteenth."""
    prepare(settings := Settings(RATE))
    owner, entries = Separator(RATE), []
    for number, samples in enumerate(PLETH[:2000].reshape(20, -1), 1):
        owner.push(samples)
        entries.append(replace(entry_of(settings, samples), received=owner.received))
        if number % 10 == 5:
            entries.append(replace(entry_of(settings, checkpoint=owner.save()), received=owner.received))
    return owner, list(enumerate(entries, 1))


def ready_after(entries):
    standby = recovery.Standby()
    for sequence, entry in entries:
        standby.follow(sequence, entry)
    return standby.take()


@pytest.mark.parametrize("missed", [[], [1, 2], [9]], ids=["nothing", "the start", "one before a checkpoint"])
def test_a_followers_filter_goes_on_as_the_owners_would(missed):
    owner, entries = logged()
    ready = ready_after(each for each in entries if each[0] not in missed)
    assert [each[:2] for each in ready.saved] == [(17, 1500)]
    assert_same(ready.separator.push(PLETH[2000:4000]), owner.push(PLETH[2000:4000]))


def test_it_offers_none_after_a_gap_an_end_or_where_it_would_have_to_compile(monkeypatch):
    _, entries = logged()
    assert ready_after([*entries[:19], *entries[20:]]) is None
    assert ready_after([*entries[:-1], (22, replace(entries[-1][1], state="ended"))]) is None
    monkeypatch.setattr(recovery, "is_prepared", lambda _: False)
    assert ready_after(entries) is None


def test_readers_are_sent_to_the_newest_checkpoint_that_is_old_enough():
    checkpoints, turns = Checkpoints(1.0, Starts(1, 1)), {}
    for second in range(100):
        if second in (10, 25):
            checkpoints.stored(100 * second, second)
        turns.setdefault(checkpoints.starts(second), second)
    assert turns == {(1, 1): 0, (1000, 1): 13, (2500, 1): 28, (2500, 1000): 70, (2500, 2500): 85}
