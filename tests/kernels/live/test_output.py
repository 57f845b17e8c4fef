"""The tape: what it plays, against plain NumPy, and that a server's history plays it again exactly."""

import numpy as np
import pytest

from plethflow import Result, Separator, separate
from plethflow.live import rows
from plethflow.live.clock import HOP, HOP_RATE, WORKING_RATE
from plethflow.live.output import portrait, release, tape
from plethflow.live.traces import BreathTraces
from plethflow.recordings import simulate
from plethflow.serving import Backlog
from tests.kernels.live.readings import assert_same
from tests.kernels.machine_code import compiled

SETTINGS = [
    {"sample_rate": 125},
    {"sample_rate": 20, "lag": 0.5},
    {"sample_rate": 21.3, "lag": 2},
    {"sample_rate": 997.3, "lag": 10, "denoise": True},
    {"sample_rate": 64, "lag": 1, "method": "ssa", "denoise": True},
]


@pytest.mark.parametrize("ratio", [0.5, 3.125, 24.93])
def test_the_tape_plays_what_plain_interpolation_gives_across_its_end(ratio):
    chance, held = np.random.default_rng(0), tape.Tape.blank()
    frames, hops = tape.FRAMES + np.arange(-80, 80), tape.HOPS + np.arange(-10, 10)
    pulse, breathing, spread = np.sin(0.7 * frames), chance.normal(size=len(frames)), chance.random(len(hops))
    for ring, values in [(held.pulse, pulse), (held.respiration, breathing)]:
        ring[frames % tape.FRAMES] = values
        ring[tape.FRAMES :] = ring[: tape.OVERLAP]
    held.pulse_phase[frames % tape.FRAMES] = np.angle(np.exp(0.7j * frames))
    held.respiration_phase[hops % tape.HOPS] = np.angle(np.exp(0.9j * hops))
    held.respiration_sd[hops % tape.HOPS], held.bases[:] = spread, chance.normal(size=held.bases.shape)
    indices = np.arange(round((tape.FRAMES - 50) * ratio), round((tape.FRAMES + 50) * ratio))
    received, baseline = chance.normal(size=3000), chance.normal(size=3000).astype(np.float32)
    received[indices[7] % 3000] = np.nan

    given, table = np.empty(len(indices)), np.empty((rows.COUNT, len(indices)), np.float32)
    rings = received, baseline, np.empty(0, np.float32)
    compiled(tape.play)(held, *rings, ratio, indices[0], given, table, 0, len(indices))

    places, middles = indices / ratio, HOP * (hops + 0.5) - 0.5
    vectors = np.sin(0.7 * (frames[:, None] + 2 - np.arange(portrait.DIMENSION)))
    axes = np.einsum("fai,fi->af", held.bases[(frames + 2) // portrait.REFRESH % tape.BASES], vectors).clip(-8, 8)
    wanted = [np.sin(0.7 * places), np.interp(places, frames, breathing), baseline[indices % 3000]]
    wanted += [np.exp(0.7j * places), np.exp(0.9j * np.interp(places, middles, hops))]
    wanted += [np.interp(places, frames, row) for row in (np.interp(frames, middles, spread), *axes)]
    np.testing.assert_array_equal(given, received[indices % 3000])
    assert np.isnan(table[:, 7]).all() and abs(np.delete(table[3:5], 7, axis=1)).max() <= np.float32(np.pi)
    for row, values in enumerate(wanted):
        got = np.exp(1j * table[row]) if np.iscomplexobj(values) else table[row]
        np.testing.assert_allclose(np.delete(got, 7), np.delete(values, 7), atol=0.005 if row == rows.PULSE else 1e-4)


def stretch(whole, start, stop):
    copies = Backlog(whole.sample_rate, 1 + round(len(whole) / whole.sample_rate))
    copies.append(whole)
    return copies.read(start, stop - start)


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_a_backlog_plays_the_last_minute_exactly_as_it_was_released(settings):
    rate, chance = settings["sample_rate"], np.random.default_rng(1)
    values = simulate(150, rate).values
    values[round(100 * rate) : round(102 * rate)] = np.nan
    values[round(120 * rate) :] += 4096
    whole, first = separate(values, **settings), Separator(**settings)
    first.push(values[: round(17 * rate)])
    separator = Separator.restore(first.save())
    backlog = Backlog(rate, 60, separator)
    backlog.set_brief(True)
    for chunk in [*np.split(values[first.received :], np.sort(chance.integers(0, 133 * rate, 40))), None]:
        backlog.append(result := separator.flush() if chunk is None else separator.push(chunk))
        np.testing.assert_array_equal(result.pulse, whole.pulse[result.index : backlog.end])
        assert_same(backlog.read(backlog.start, len(values)), stretch(whole, backlog.start, backlog.end))
    assert (backlog.start, backlog.end) == (len(values) - np.ceil(60 * rate), len(values))


def test_a_backlog_gives_up_what_its_source_has_gone_past():
    values, separator = simulate(80).values, Separator(125)
    backlog = Backlog(125, 60, separator)
    backlog.append(shown := separator.push(values[:9000]))
    separator.push(values[9000:])
    assert backlog.start == 10_000 - 250 - 7500
    assert_same(backlog.read(backlog.start, 9000), stretch(shown, backlog.start, backlog.end))


def test_a_state_is_saved_alike_whatever_history_is_kept():
    values, plain, serving = simulate(70).values, Separator(125), Separator(125)
    Backlog(125, 60, serving)
    assert_same(Result.join([serving.push(part) for part in np.split(values, 7)]), plain.push(values))
    assert serving.save() == plain.save()


def breaths_marked(presences):
    """Which crests of a wave count as breaths. One comes every 4 s, each with its presence of breathing."""
    state, taped, wave, marked = release.Release.blank(), tape.Tape.blank(), BreathTraces.blank(), []
    for hop in range(len(presences) * 4 * HOP_RATE):
        place, turns, before = hop % len(wave.phase), hop / HOP_RATE / 4, state.crests.count
        wave.amplitude[place], wave.presence[place] = 1.0, presences[int(turns)]
        wave.phase[place] = 2 * np.pi * (turns % 1 - 0.5)
        compiled(release.tape_breath)(state, taped, wave, hop)
        if state.crests.count > before:
            marked.append(state.crests.frames[before % len(state.crests.frames)] // (4 * WORKING_RATE))
    return marked


@pytest.mark.parametrize(
    ("presences", "wanted"),
    [
        pytest.param([1, 1, 0.6, 1], [0, 1, 3], id="a doubtful crest is left out"),
        pytest.param([1, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6], [0, 2, 4, 6], id="doubt begins no pause"),
        pytest.param([1, 0.2, 0.2, 0.2, 0.2, 0.2, 0.6, 0.6, 1], [0, 8], id="nor ends one"),
        pytest.param([0.6, 0.6, 0.6, 0.6, 1], [4], id="nor gives a first breath"),
    ],
)
def test_which_crests_are_breaths(presences, wanted):
    assert breaths_marked(presences) == wanted
