"""What each stage adds: `python -m tests.benchmarks.ablations DATA`.

A stage is switched off by replacing a function or a constant before the kernel is compiled, so each row has a process
and a cache of its own, and takes a minute or two.
"""

import argparse
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from plethflow.compiled.jit import inline
from plethflow.live import breath_evidence, breath_tracker, channels, fading, heart, pulse_evidence, pulse_model
from plethflow.live.clock import SAMPLES_A_MINUTE
from tests.benchmarks.accuracy import cases, events, means, show
from tests.benchmarks.scoring import ours


def nothing():
    pass


def the_svd():
    """Every window counts as an oscillation and none as a trend."""
    pulse_evidence.concentration = inline(lambda evidence, period: 1.0)
    breath_evidence.WAVE_WEIGHT = breath_evidence.TREND_WEIGHT = 0.0


def the_smoother():
    pulse_model.smooth = inline(lambda model, traces, depth: None)


def the_beat_channels():
    channels.take_beat = inline(_silence)
    breath_tracker.WEIGHTS = np.array([3.0, 0, 0, 0, 0, 0])


def _silence(state, time, period):
    for channel in range(1, channels.COUNT):
        state.latest[channel] = 0.0


def artefact_and_ectopic_handling():
    channels.ARTEFACT_POWER, channels.ECTOPIC_ADAPTATION = 0.0, 0.0


def counting_beats():
    assess = heart.assess

    def by_spectrum(state, now, heard, period):
        assess(state, now, heard, period)
        if state.believed:
            state.rate = SAMPLES_A_MINUTE / period

    heart.assess = inline(by_spectrum)


def the_fade_test():
    fading.strength = inline(lambda state, sources, tracker, believed: 1.0)


STAGES = [
    nothing,
    the_svd,
    the_smoother,
    the_beat_channels,
    artefact_and_ectopic_handling,
    counting_beats,
    the_fade_test,
]


def without(data, switch_off):
    switch_off()
    ward = means(ours, cases(data, "intensive care"))[
        ["breath all", "breath shown", "breath cover", "wave r", "pulse all"]
    ]
    others = {"fibrillation": means(ours, cases(data, "fibrillation"))["pulse all"]}
    return {**ward, **others, "pulse dB": means(ours, cases(data, "simulated"))["pulse dB"], **events(ours)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with bidmc and af")
    row = partial(without, parser.parse_args().data)
    with tempfile.TemporaryDirectory() as scratch:
        # A file is no folder, so nothing is cached, and no changed kernel can be taken for the real one.
        Path(scratch, "none").touch()
        os.environ["PLETHFLOW_CACHE_DIR"] = str(Path(scratch, "none"))
        with ProcessPoolExecutor(max_tasks_per_child=1) as pool:
            names = (stage.__name__.replace("_", " ") for stage in STAGES)
            show("without", dict(zip(names, pool.map(row, STAGES), strict=True)))


if __name__ == "__main__":
    main()
