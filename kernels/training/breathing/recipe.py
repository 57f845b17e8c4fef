"""The steps that train the breathing network, with their sizes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from training import layers, runs
from training.breathing import beat_table, fitting, network, recorded, simulated, textbook
from training.breathing.ablations import HEARD_BY_THE_HEAD_ALONE, Part
from training.breathing.beat_table import BeatTable
from training.breathing.examples import Case, Example, example
from training.breathing.fitting import Pool
from training.breathing.grafts import grafted
from training.breathing.pauses import paused
from training.layers import Parameters
from training.runs import Mapper
from training.subjects import Recording

# Each kind of simulated patient comes with its number, and with its share of the first stage.
SIMULATED = {
    simulated.patient: (5500, 0.3),
    simulated.plain: (1400, 0.08),
    textbook.patient: (5000, 0.28),
    textbook.brief_breaths: (1200, 0.08),
    textbook.bench: (400, 0.02),
}
# The first stage also has grafts on the beats of these sets, but of no subject whose chest is known.
GRAFTED_SETS, GRAFTED_SHARE = {"alarms": 24, "af": 80}, 0.24  # with the number on each recording
# The second stage's shares of recordings as they are, with grafts and with pauses. The rest is drawn as in the first.
RECORDED_SHARE, REGRAFTED_SHARE, PAUSED_SHARE = 0.31, 0.11, 0.1
GRAFTS, PAUSED, SHORTEST_PAUSED = 12, 12, 165  # remade versions of each recording, and the seconds that a pause needs
STEPS, TUNING_STEPS, HEAD_STEPS = 10_000, 2500, 5000


@dataclass(frozen=True)
class Recorded:
    recording: Recording
    versions: list[Example]
    grafted: list[Example]  # with its breathing taken out or replaced
    paused: list[Example]


def _simulated(make: Callable[[int], Case], seed: int) -> Example:
    return example(make(seed), seed)


def _examples(cases: Sequence[Case]) -> list[Example]:
    return [example(case, number) for number, case in enumerate(cases)]


def _grafts(recording: Recording, table: BeatTable | None, count: int) -> list[Case]:
    return [grafted(table, recording.seed(f"graft {number}")) for number in range(count)] if table else []


def _grafted(recording: Recording) -> list[Example]:
    return _examples(_grafts(recording, beat_table.read(*recorded.pleth(recording)), GRAFTED_SETS[recording.source]))


def _recorded(recording: Recording) -> Recorded:
    versions = [recorded.version(recording, number) for number in range(recorded.VERSIONS)]
    grafts, stopped = _grafts(recording, table := beat_table.read(*recorded.pleth(recording)), GRAFTS), []
    if table and np.ptp(table.starts) > SHORTEST_PAUSED:
        stopped = [paused(table, versions[0].truth, recording.seed(f"pause {n}")) for n in range(PAUSED)]
    return Recorded(recording, _examples(versions), _examples(grafts), _examples(list(filter(None, stopped))))


def first_pools(without_chests: Sequence[Recording], seed: int, spread: Mapper) -> list[Pool]:
    pools = [
        Pool(list(spread(partial(_simulated, make), runs.patient_seeds(seed, count))), share)
        for make, (count, share) in SIMULATED.items()
    ]
    return [*pools, Pool([each for some in spread(_grafted, without_chests) for each in some], GRAFTED_SHARE, True)]


def recorded_examples(with_chests: Sequence[Recording], spread: Mapper) -> list[Recorded]:
    return list(spread(_recorded, with_chests))


def pretrain(pools: list[Pool], seed: int) -> Parameters:
    """On simulated breathing alone, so that no subject whose breathing is scored has been seen."""
    runs.begin(seed)
    p = network.initial()
    fitting.fit(p, pools, STEPS, seed, is_fresh=True)
    return layers.frozen(p)


def _mixture(first: list[Pool], recordings: Sequence[Recorded]) -> list[Pool]:
    shares = {each.recording.source: recorded.SETS[each.recording.source] for each in recordings}
    rest = 1 - RECORDED_SHARE - REGRAFTED_SHARE - PAUSED_SHARE
    pools = [Pool(pool.examples, pool.share * rest, pool.recorded) for pool in first]
    for name, share in shares.items():
        versions = [one for each in recordings if each.recording.source == name for one in each.versions]
        pools.append(Pool(versions, RECORDED_SHARE * share / sum(shares.values()), True))
    pools.append(Pool([one for each in recordings for one in each.grafted], REGRAFTED_SHARE, True))
    return [*pools, Pool([one for each in recordings for one in each.paused], PAUSED_SHARE, True)]


def finish(
    start: Parameters, first: list[Pool], recordings: Sequence[Recorded], seed: int, ablated: Sequence[Part] = ()
) -> dict[Part | None, Parameters]:
    """Go on with these recordings in the mixture, and then fit the rate head: whole, and without each of the parts."""
    pools = _mixture(first, recordings)
    models: dict[Part | None, Parameters] = {}
    for without in (None, *ablated):
        if without in HEARD_BY_THE_HEAD_ALONE:
            p = layers.trainable(models[None])
        else:
            fitting.fit(p := layers.trainable(start), pools, TUNING_STEPS, seed, is_fresh=False, without=without)
        fitting.fit_head(p, pools, HEAD_STEPS, seed, without)
        models[without] = layers.frozen(p)
    return models
