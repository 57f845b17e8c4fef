"""Saved states: of each released format, and of another release's making."""

import copy
import json
import lzma
import pickle
import zlib
from pathlib import Path

import numpy as np
import pytest

from plethflow import InputError, Result, Separator, separate
from plethflow.live.saving import checkpoint
from plethflow.recordings import simulate
from tests.kernels.live.readings import assert_rate, assert_same


def assert_goes_on(separator, values, received, pulse, breathing):
    """All that is promised across releases."""
    settings, first = separator.settings, max(received - separator.lag_samples, 0)
    assert separator.received == received
    result = Result.join([separator.push(values[received:]), separator.flush()])
    options = {name: getattr(settings, name) for name in ("lag", "method", "motion", "denoise", "age")}
    unbroken, start = separate(values, settings.sample_rate, **options), first / settings.sample_rate
    assert result.index == first
    np.testing.assert_allclose(result.input, values[first:], atol=1e-12)  # processors differ in a simulated last bit
    assert [entry.index for entry in result.vitals] == [v.index for v in unbroken.vitals if v.index >= first]
    seam = round(3 * settings.sample_rate)
    assert np.corrcoef(result.pulse[:seam], unbroken.pulse[first : first + seam])[0, 1] > 0.95
    assert_rate(result, "pulse_rate", pulse, start + 12)
    assert_rate(result, "respiration_rate", breathing, start + 40, within=0.13)


@pytest.mark.parametrize("name", ["kalman-1", "ssa-1", "options-1", "kalman-2"])
def test_a_state_of_each_released_format_goes_on(name):
    """The files hold the first 40 s of this patient. If this fails, migrate; keep the files as they are."""
    first = simulate(60, 50, pulse_rate=90, respiration_rate=20).values
    values = np.r_[first, simulate(30, 50, pulse_rate=90, respiration_rate=20).values]
    separator = Separator.restore(lzma.decompress((Path(__file__).parent / "saved" / f"{name}.xz").read_bytes()))
    assert (separator.settings.method == "ssa", separator.settings.lag == 4) == ("ssa" in name, "options" in name)
    assert_goes_on(separator, values, 2000, 90, 20)


@pytest.mark.parametrize("seconds", [0, 1, 70.3])
@pytest.mark.parametrize(
    "settings",
    [
        {"sample_rate": 124.945, "age": "adult"},
        {"sample_rate": 20, "lag": 0.5, "method": "ssa"},
        {"sample_rate": 1000, "lag": 10, "denoise": True},
    ],
    ids=str,
)
def test_another_release_rebuilds_its_stages_from_the_recent_input(settings, seconds, monkeypatch):
    values, separator = simulate(seconds + 55, settings["sample_rate"]).values, Separator(**settings)
    received = round(seconds * settings["sample_rate"])
    separator.push(values[:received])
    saved = separator.save()
    monkeypatch.setattr(checkpoint, "maker", lambda: "a later release")
    assert_goes_on(Separator.restore(saved), values, received, 72, 15)


def test_an_ended_episode_stays_ended_in_another_release(monkeypatch):
    separator = Separator(125)
    separator.push(simulate(20).values)
    separator.flush()
    saved = separator.save()
    monkeypatch.setattr(checkpoint, "maker", lambda: "a later release")
    assert (Separator.restore(saved).received, len(Separator.restore(saved).flush())) == (2500, 0)


def test_the_header_names_each_part_and_field():
    parts = json.loads(Separator(125, motion=True).save().partition(b"\n")[0])["parts"]
    assert {"guard", "heartbeats", "oscillators", "breathing", "movement"} <= parts.keys() and "denoiser" not in parts
    assert "signal:f8[512]" in parts["traces"]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda separator: pickle.loads(pickle.dumps(separator))])
def test_a_copy_goes_its_own_way(duplicate):
    values, separator = simulate(30).values, Separator(125)
    separator.push(values[:2000])
    assert_same(duplicate(separator).push(values[2000:]), separator.push(values[2000:]))


def resealed(content):
    return content + zlib.crc32(content).to_bytes(4, "little")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda saved: saved[:-100], "damaged or cut short"),
        (lambda saved: resealed(saved[:-100]), "damaged or cut short"),
        (lambda saved: saved[:50_000] + bytes([saved[50_000] ^ 1]) + saved[50_001:], "damaged or cut short"),
        (lambda saved: saved.replace(b'"version": 2', b'"version": 9'), "format version 9"),
        (lambda saved: b"", "not a saved Separator"),
        (lambda saved: pickle.dumps([1]), "not a saved Separator"),
    ],
)
def test_a_state_that_cannot_be_used_is_refused(spoil, cause):
    with pytest.raises(InputError, match=cause):
        Separator.restore(spoil(Separator(125).save()))
