from dataclasses import asdict, astuple
from itertools import pairwise

import numpy as np
import pytest

import plethflow
from plethflow.live.result import observe
from plethflow.serving import CONTEXT, shifted, summarise
from tests.kernels.summary.nights import RATE, breathing, night, saturation, spans_of

EVENTS = {"breaths": breathing(3000, but=[(1000, 1040), (2000, 2020)]), "irregular": [(1400, 1500), (1520, 1600)]}
NIGHT = night(3000, intervals=lambda time: 0.9 + 0.03 * np.sin(time), no_signal=[(2400, 2700)], **EVENTS)
SPO2 = saturation(3000, (1020, 1060, 88))


def test_a_night():
    summary = NIGHT.summary(SPO2)
    assert (summary.seconds, astuple(summary.pulse_rate)) == (3000, (60, 60, 60, 0.9))
    assert (summary.irregular, summary.seconds_judged.irregular) == (round(180 / 2700, 4), 2700)
    assert spans_of(summary.irregular_stretches) == [(1400, 1600)]


@pytest.mark.parametrize("values", [[], [1.0], [np.nan] * 3000, [5.0] * 3000], ids=["empty", "one", "missing", "flat"])
def test_what_the_signal_does_not_support_is_none(values):
    result = plethflow.separate(values, RATE)
    summary, blank = asdict(result.summary()), {"low": None, "median": None, "high": None, "shown": 0}
    assert summary.pop("seconds") == len(values) / RATE and not any(summary.pop("seconds_judged").values())
    assert [summary.pop(name) for name in ("pulse_rate", "respiration_rate", "spo2")] == [blank] * 3
    assert set(summary.values()) == {None}
    assert all(window.sdnn is None for window in result.variability())


def test_a_stretch_needs_only_its_context_and_gives_events_at_its_edges_whole():
    whole, (start, stop) = observe(NIGHT, SPO2), (1030 * RATE + 7, 1450 * RATE)
    summary = summarise(whole.between(start - CONTEXT * RATE, stop + CONTEXT * RATE), start, stop)
    assert summary == summarise(whole, start, stop)
    assert spans_of(summary.no_breathing + summary.desaturations) == [(1000, 1040), (1020, 1060)]
    assert (summary.seconds_below_90, spans_of(summary.irregular_stretches)) == (30, [(1400, 1450)])


def test_the_time_judged_in_parts_adds_up():
    whole, edges = observe(NIGHT, SPO2), RATE * np.array([0, 1030, 1450, 2500, 3000])
    parts = [astuple(summarise(whole, *pair).seconds_judged) for pair in pairwise(edges)]
    np.testing.assert_allclose(np.sum(parts, axis=0), astuple(NIGHT.summary(SPO2).seconds_judged), atol=1)


def test_a_later_part_of_an_episode_keeps_its_indices():
    later = shifted(NIGHT, 600 * RATE)
    summary = later.summary(SPO2)
    assert spans_of(summary.no_breathing + summary.desaturations) == [(1600, 1640), (2600, 2620), (1620, 1660)]
    assert later.variability()[0].index == 600 * RATE
