"""The age that PID-7 gives. The messages are of 1 March 2026."""

from datetime import date

import pytest

from plethflow_client.bridges.events import Start
from plethflow_client.bridges.hl7.patient import age_on
from tests.clients.bridges.hl7.test_messages import SECONDS, SOUND, in_turn, joined, play
from tests.clients.bridges.wire import born, episodes, numerics, of_kind, oru, stamp

DATES = {
    "newborn": ["20260301", "202603010412+0100", "20250302", "20250302235959.5^S", "2026", "202603", "202504"],
    "child": ["20250301", "20130302", "20240229", "2024", "2014", "202502", "201304"],
    "adult": ["20130301", "19400517000000", "2012", "201302"],
    None: [
        *("2025", "202503", "2013", "201303"),  # either of two ages
        *("20260302", "202604", "2027"),
        *("", '""', "unknown", "2025-06-01", "20250230", "202513", "202500", "20250", "00000000", "19000101"),
    ],
}


def ages(events):
    return [start.age for start in of_kind(Start, events)]


@pytest.mark.parametrize(("text", "age"), [(text, age) for age, texts in DATES.items() for text in texts])
def test_a_date_gives_an_age_only_if_it_decides_one_and_never_costs_a_sample(text, age):
    events = play(born(text, SOUND))
    assert (ages(events), episodes(events)) == ([age], [SECONDS[0]])


def test_a_month_ends_on_its_own_last_day():
    assert [age_on(date(2026, 4, day), "202504") for day in (29, 30)] == [None, "child"]


def test_the_samples_date_a_message_that_has_no_time():
    assert ages(play(born("20251224", SOUND.replace(f"{stamp(1)}||ORU", "||ORU")))) == ["newborn"]


def test_a_date_that_comes_late_splits_no_episode_and_serves_the_next():
    events = play(SOUND, born("20251224", oru(1, SECONDS[1])), *in_turn(2), oru(500, SECONDS[3]))
    assert (ages(events), episodes(events)) == ([None, "newborn"], [joined(0, 1, 2), joined(3)])


def test_a_birthday_splits_no_episode():
    midnight = 15.5 * 3600
    events = play(*(born("20250302", oru(midnight - 2 + second, SECONDS[second])) for second in range(4)))
    assert (ages(events), episodes(events)) == (["newborn"], [joined(0, 1, 2, 3)])


def test_an_age_never_passes_to_another_patient():
    events = play(born("20251224", SOUND), born("20251224", numerics(96, 71)), *in_turn(1, patient="4712"))
    assert ages(events) == ["newborn", None]
    unnamed = play(born("20251224", oru(0, SECONDS[0], patient="")), oru(500, SECONDS[1], patient=""))
    assert ages(unnamed) == ["newborn", None]
