"""The order of training. The breathing network reads the beats, so the pulse networks come first.

One process leads, and two workers make the examples and fit whatever nothing waits for.
"""

import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from plethflow import Settings
from plethflow.live.breath import weights as breath_weights
from plethflow.live.motion import weights as gait_weights
from plethflow.live.pulse import weights as pulse_weights
from plethflow.live.ssa import weights as ssa_weights
from plethflow.numerics.layers import substitute
from plethflow.serving import prepare
from training import calibration, runs, subjects
from training.breathing import ablations
from training.breathing import recipe as breathing
from training.breathing import recorded as chests
from training.gait import network as gait
from training.pulse import recipe as pulse
from training.pulse import recorded as hearts
from training.subjects import FOLDS, Recording

PARTS = ("pulse", "gait", "ssa", "breathing")


@dataclass(frozen=True)
class Plan:
    data: Path
    parts: Collection[str]
    seed: int
    held_out: Path | None
    without_sets: bool
    without_parts: bool

    def omissions(self, sets: Collection[str] = ()) -> dict[Path, Callable[[Recording], bool]]:
        """Where the weights of each held-out model go, and which recordings it keeps."""
        if self.held_out is None:
            return {}
        kept = {f"fold-{fold}": lambda each, fold=fold: each.fold != fold for fold in range(FOLDS)}
        kept |= {name: lambda each, name=name: each.source != name for name in sets if self.without_sets}
        return {self.held_out / f"without-{name}": keeps for name, keeps in kept.items()}


def _forget_old_weights(parts: Collection[str]) -> None:
    """Those that are being trained may have other shapes by now, and no example may depend on them."""
    if "pulse" in parts:
        substitute(pulse_weights.PulseWeights, pulse_weights.PulseWeights.blank())
    substitute(breath_weights.BreathWeights, breath_weights.BreathWeights.blank())


@contextmanager
def _workers(count: int, untrained: Collection[str]) -> Iterator[Executor]:
    with ProcessPoolExecutor(count, get_context("spawn"), _forget_old_weights, (untrained,)) as pool:
        yield pool


def _saved(path: Path, make: Callable[..., Any], *arguments: Any) -> None:
    runs.save(make(*arguments), path)


def _train_pulse(plan: Plan, aside: Executor) -> list[Future[None]]:
    with _workers(2, ["pulse"]) as pool:
        spread = partial(pool.map, chunksize=8)
        made = pulse.beat_examples(subjects.find(plan.data, hearts.SETS), plan.seed, spread)
        jobs = []
        for folder, keeps in plan.omissions().items():
            left = [pair for pair in made if isinstance(pair[0], int) or keeps(pair[0])]
            jobs.append(aside.submit(_saved, folder / "pulse.npz", pulse.train, left, plan.seed))
        runs.save(pulse.train(made, plan.seed, spread), pulse_weights.FILE)
    return jobs


def _train_breathing(plan: Plan) -> None:
    with_chests = subjects.find(plan.data, chests.SETS)
    scored = {each.subject for each in with_chests}
    others = [each for each in subjects.find(plan.data, breathing.GRAFTED_SETS) if each.subject not in scored]
    with _workers(2, []) as pool:
        spread = partial(pool.map, chunksize=8)
        first, recorded = (
            breathing.first_pools(others, plan.seed, spread),
            breathing.recorded_examples(with_chests, spread),
        )
        start = breathing.pretrain(first, plan.seed)
        wanted = {breath_weights.FILE: recorded}
        for folder, keeps in plan.omissions(chests.SETS).items():
            wanted[folder / "breathing.npz"] = [each for each in recorded if keeps(each.recording)]
        jobs = {path: pool.submit(breathing.finish, start, first, left, plan.seed) for path, left in wanted.items()}
        for path, job in list(jobs.items()):
            runs.save(finished := job.result(), path)
            if plan.without_parts and path.parent.name.startswith("without-fold"):
                for part in ablations.PARTS:
                    begun = finished if part == "smoother" else start
                    other = path.with_name(f"breathing-without-{part}.npz")
                    jobs[other] = pool.submit(breathing.finish, begun, first, wanted[path], plan.seed, part)
        for path in jobs.keys() - wanted.keys():
            runs.save(jobs[path].result(), path)


def train(plan: Plan) -> None:
    began, jobs = time.monotonic(), []
    both = [subjects.find(plan.data, sets) for sets in (hearts.SETS, chests.SETS)]  # a missing set is told of at once
    _forget_old_weights(["pulse"])
    prepare(Settings(125))
    with _workers(1, ["pulse"]) as aside:
        if "pulse" in plan.parts:
            jobs += _train_pulse(plan, aside)
        if "gait" in plan.parts:
            jobs.append(aside.submit(_saved, gait_weights.FILE, gait.train, plan.seed))
        if "ssa" in plan.parts:
            jobs.append(aside.submit(_saved, ssa_weights.FILE, calibration.fit, *both, plan.seed))
        if "breathing" in plan.parts:
            _train_breathing(plan)
        for job in jobs:
            job.result()
    print(f"trained {', '.join(plan.parts)} in {(time.monotonic() - began) / 60:.0f} minutes")
