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
class Omission:
    """What a held-out model is trained without: a fold of subjects, or a whole set."""

    fold: int | None = None
    source: str | None = None

    @property
    def name(self) -> str:
        return f"without-{self.source or f'fold-{self.fold}'}"

    def keeps(self, recording: Recording) -> bool:
        return recording.fold != self.fold and recording.source != self.source


@dataclass(frozen=True)
class Plan:
    data: Path
    parts: Collection[str]
    seed: int
    held_out: Path | None
    without_sets: bool
    without_parts: bool

    def omissions(self, sets: Collection[str] = ()) -> dict[Path, Omission]:
        """By the folder in which each held-out model's weights go."""
        wanted = [*map(Omission, range(FOLDS)), *(Omission(source=name) for name in sets if self.without_sets)]
        return {self.held_out / each.name: each for each in wanted} if self.held_out else {}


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
        for folder, omission in plan.omissions().items():
            left = [pair for pair in made if isinstance(pair[0], int) or omission.keeps(pair[0])]
            jobs.append(aside.submit(_saved, folder / "pulse.npz", pulse.train, left, plan.seed))
        runs.save(pulse.train(made, plan.seed, spread), pulse_weights.FILE)
    return jobs


def _finish_breathing(path: Path, *arguments: Any) -> None:
    for part, weights in breathing.finish(*arguments).items():
        runs.save(weights, path.with_stem(f"{path.stem}-without-{part}") if part else path)


def _train_breathing(plan: Plan) -> None:
    with_chests = subjects.find(plan.data, chests.SETS)
    scored = {each.subject for each in with_chests}
    others = [each for each in subjects.find(plan.data, breathing.GRAFTED_SETS) if each.subject not in scored]
    with _workers(2, []) as pool:
        spread = partial(pool.map, chunksize=8)
        first = breathing.first_pools(others, plan.seed, spread)
        recorded = breathing.recorded_examples(with_chests, spread)
        start = breathing.pretrain(first, plan.seed)
        jobs = [pool.submit(_finish_breathing, breath_weights.FILE, start, first, recorded, plan.seed)]
        for folder, omission in plan.omissions(chests.SETS).items():
            left = [each for each in recorded if omission.keeps(each.recording)]
            parts = ablations.PARTS if plan.without_parts and omission.fold is not None else ()
            jobs.append(pool.submit(_finish_breathing, folder / "breathing.npz", start, first, left, plan.seed, parts))
        for job in jobs:
            job.result()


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
