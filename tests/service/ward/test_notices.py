"""The rules of notices, with no server."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plethflow import Settings, Vitals
from plethflow_service.cluster.entry import NO_SAMPLES, Entry, Starts
from plethflow_service.cluster.reconciler import agreeing
from plethflow_service.live.summary import EpisodeInfo
from plethflow_service.ward.bed import BED_JSON, MOST_LISTED, Bed, Moment
from plethflow_service.ward.signs import Signs

RATE = 100
SECONDS = {
    ".": (70, 15, "ok"),
    "_": (70, None, "ok"),
    "b": (70, None, "ok"),  # a breath, with the rate unsure
    ",": (70, 15, "ok"),  # between breaths
    "^": (70, 35, "ok"),
    "v": (70, 5, "ok"),
    "x": (None, None, "no_signal"),
    "w": (None, None, "warming_up"),
    "p": (None, None, "poor_signal"),
}
LIMITS = {"respiration_rate": (8, 30)}


def when(second):
    return datetime.fromtimestamp(second, UTC)


def at(second, episode="e"):
    return Moment(episode, second * RATE, when(second))


def vitals(story, first=0):
    return [
        Vitals(second * RATE, *SECONDS[each][:2], 1, 1, SECONDS[each][2]) for second, each in enumerate(story, first)
    ]


def breaths(story, first=0):
    return [second * RATE - 30 for second, each in enumerate(story, first) if each in ".b^v"]


def live(story, limits=LIMITS, signs=None, first=0):
    bed, signs = Bed("b", limits=limits).began("e", when(0)), signs or Signs(RATE)
    signs.breaths.extend(breaths(story, first))
    for entry in vitals(story, first):
        for cause, raised, index in signs.second(entry, limits):
            bed = (
                bed.raised(cause, at(index // RATE), RATE) if raised else bed.cleared(cause, at(index // RATE))
            ).tidied()
    return bed


def told(bed):
    return [
        (each.side or each.kind, each.index // RATE, each.until and each.until_index // RATE) for each in bed.notices
    ]


@pytest.mark.parametrize(
    ("story", "notices"),
    [
        ("." * 5 + "x" * 9 + "." * 20 + "x" * 9, []),
        ("." * 5 + "x" * 10 + "." * 9, [("no_signal", 5, None)]),
        ("." * 5 + "x" * 10 + "." * 10, [("no_signal", 5, 15)]),
        ("_" * 100, []),
        ("." + "_" * 19 + "." + "_" * 19, []),
        ("." + "_" * 20, [("no_breathing", 1, None)]),
        ("." + "_" * 15 + "p" * 3 + "_" * 5, [("no_breathing", 1, None)]),
        ("." + "___b" * 30, []),
        ("___b" * 5 + "_" * 60, []),
        ("." + ("," * 14 + ".") * 9, []),
        ("." + "," * 6 + "_" * 14, [("no_breathing", 1, None)]),
        ("." + "_" * 25 + "b___" * 3, [("no_breathing", 1, 26)]),
        ("." + "p" * 60, []),
        ("." + "x" * 3 + "w" * 5 + "_" * 45 + ".", []),
        ("." + "x" * 3 + "_" * 60, [("no_breathing", 43, None)]),
        ("^" * 9 + "." + "^" * 9, []),
        ("^" * 10 + "v" * 10, [("high", 0, 10), ("low", 10, None)]),
    ],
)
def test_each_sign_needs_its_time(story, notices):
    assert told(live(story)) == notices


def test_limits_are_off_until_set():
    assert told(live("^" * 100, limits={})) == []


@pytest.mark.parametrize(("off", "on"), [(3, 2), (12, 3), (15, 15), (11, 120)])
def test_a_probe_that_flickers_gives_one_notice(off, on):
    assert [notice.kind for notice in live(("x" * off + "." * on) * 200).notices] == ["no_signal"]


def test_events_far_apart_are_told_apart_and_the_list_is_bounded():
    bed = live(("x" * 10 + "." * 300) * (MOST_LISTED + 5))
    assert len({notice.id for notice in bed.notices}) == MOST_LISTED
    assert bed.notices[0].index == 5 * 310 * RATE


def test_a_devices_spo2_counts_only_while_it_is_fresh():
    def story(*indices):
        signs = Signs(RATE)
        for index in indices:
            signs.read(index, 85)
        return told(live("." * 60, {"spo2": (90, None)}, signs))

    assert story(*range(5 * RATE, 20 * RATE, RATE)) == [("low", 5, 30)]
    assert story() == []


def test_a_sign_that_spans_a_restart_is_not_delayed():
    signs = Signs(RATE)
    signs.recall(vitals(past := "._b" + "_" * 15), breaths(past), LIMITS)
    assert told(live("_" * 5, signs=signs, first=18)) == [("no_breathing", 3, None)]


def test_a_notice_is_listed_until_it_is_both_over_and_acknowledged():
    lasting = live("x" * 10)
    [notice] = lasting.notices
    seen, over = lasting.acknowledged(notice.id, when(11)).tidied(), lasting.ended(at(12), when(12)).tidied()
    assert [(each.acknowledged, each.until) for each in seen.notices + over.notices] == [
        (True, None),
        (False, when(12)),
    ]
    assert not seen.ended(at(12), when(12)).tidied().notices
    assert not over.acknowledged(notice.id, when(13)).tidied().notices


def test_a_lost_device_lasts_until_samples_come_or_it_is_acknowledged():
    lost = live("").lost(at(5), RATE)
    assert told(lost.heard(at(5)).ended(at(5), when(300)).began("next", when(400))) == [("device_lost", 5, None)]
    assert told(lost.heard(at(6))) == told(lost.began("next", when(9)).heard(at(1, "next"))) == [("device_lost", 5, 5)]
    seen = lost.acknowledged(lost.notices[0].id, when(20)).tidied()
    assert not seen.lost(at(5), RATE).notices
    assert seen.lost(at(50), RATE).notices


@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.sampled_from(list(SECONDS)), st.integers(1, 40)), max_size=20))
def test_any_story_can_be_told_twice_and_stored(runs):
    story = "".join(each * count for each, count in runs)
    bed = again = live(story)
    signs = Signs(RATE)
    signs.breaths.extend(breaths(story))
    for entry in vitals(story):
        for cause, raised, index in signs.second(entry, LIMITS):
            again = again.raised(cause, at(index // RATE), RATE) if raised and cause not in bed.lasting else again
    assert again == bed == BED_JSON.validate_json(BED_JSON.dump_json(bed))
    assert all(notice.until for notice in bed.ended(at(len(story)), when(len(story))).notices)


def test_losses_that_overlap_are_one_notice_which_is_listed_until_it_is_acknowledged():
    bed = Bed("b")
    for first, stop in [(10, 20), (5, 12), (15, 30), (10, 20), (40, 50)]:
        bed = bed.lost_samples(at(first), at(stop)).tidied()
    assert told(bed) == [("samples_lost", 5, 30), ("samples_lost", 40, 50)]
    assert told(bed.acknowledged(bed.notices[0].id, when(60)).tidied()) == [("samples_lost", 40, 50)]


def test_any_node_finds_a_device_whose_node_has_died():
    info = EpisodeInfo("e", Settings(RATE), when(0), None)
    last = Entry(info, "node", 100.0, "live", None, 5 * RATE, None, Starts(), NO_SAMPLES, None)
    bed = agreeing(Bed("b"), last, 109, 0)
    assert (bed.episode, bed.notices) == ("e", ())
    assert agreeing(bed, last, 115, 108) is bed, "the broker has only just come back"
    lost = agreeing(bed, last, 110, 0)
    assert told(lost) == [("device_lost", 5, None)]
    assert agreeing(lost, last, 200, 0) is lost
    assert told(agreeing(bed, replace(last, time=120.0, notes={"heard": 100.0}), 120, 0)) == told(lost)
    assert not agreeing(bed, replace(last, state="ended"), 200, 0).notices
    for ending in (replace(last, state="ended", notes={"reason": "abandoned"}), None):
        after = agreeing(bed, ending, 101, 0)
        assert (after.episode, [notice.kind for notice in after.notices]) == (None, ["device_lost"])
