"""The `ssa` method's qualities: for each rate, a logistic regression of being right on what the rules measure."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from plethflow import Settings
from plethflow.arrays import Floats, Singles
from plethflow.compiler.linking import Matrix, entry
from plethflow.live import step
from plethflow.live.clock import HOP, HOP_RATE
from plethflow.live.compiling import compile_for
from plethflow.live.ssa.weights import FEATURES
from plethflow.live.state import State, initial_state
from training import runs
from training.breathing import examples as breathing_examples
from training.breathing import fitting as breathing_fitting
from training.breathing import recorded as chests
from training.breathing import simulated as breathers
from training.pulse import examples as pulse_examples
from training.pulse import network as pulse_network
from training.pulse import recorded as hearts
from training.pulse import simulated as beaters
from training.pulse.cases import Case
from training.subjects import Recording

PATIENTS = 250  # simulated ones, for each rate
RATE = FEATURES  # the column after the features: the rate that the rules give, or 0


@entry
def _tap(state: State, samples: Floats, pulse: Matrix, breathing: Matrix) -> None:
    core = state.core
    taken, complete = step.take_run(state, samples, 0)
    while complete and state.ssa_heart is not None and state.ssa_breathing is not None:
        step.end_hop(state)
        second, within = divmod(core.traces.count // HOP - core.timing.assessing, HOP_RATE)
        if within == 0 and second > 0:
            evidence = state.ssa_breathing.evidence
            for i in range(FEATURES):
                pulse[second - 1, i], breathing[second - 1, i] = state.ssa_heart.features[i], evidence.features[i]
            pulse[second - 1, RATE] = core.pulse_reading.rate
            breathing[second - 1, RATE] = core.breath_reading.rate * evidence.is_found
        taken, complete = step.take_run(state, samples, taken)


def _seconds(values: Floats | Singles, sample_rate: float) -> Singles:
    """For the pulse and for the breathing, a row for each second."""
    compile_for(settings := Settings(sample_rate, method="ssa"))
    both = np.zeros((2, int(len(values) / sample_rate), FEATURES + 1), np.float32)
    _tap()(initial_state(settings), np.array(values, np.float64), both[0], both[1])
    return both[:, :-2]


def _judged(rows: Singles, truth: Floats, slack: tuple[float, float]) -> Floats:
    """The features of the seconds that have a rate and a truth, and whether it was right. A truth of 0 is no rate."""
    right = abs(rows[:, RATE] - truth) <= np.maximum(slack[0], slack[1] * truth) * (truth > 0)
    return np.asarray(np.column_stack([rows[:, :RATE], right])[(rows[:, RATE] > 0) & np.isfinite(truth)], float)


def _pulse(case: Case) -> Floats:
    rows = _seconds(case.values, case.sample_rate)[0]
    return _judged(rows, pulse_examples.rate_labels(case, len(rows))[:, 0], pulse_network.SLACK)


def _breathing(case: breathing_examples.Case) -> Floats:
    rows = _seconds(case.values, case.sample_rate)[1]
    truth = np.where(case.truth.breathing == 0, 0.0, case.truth.rate)[2 * HOP_RATE + 2 :: HOP_RATE]
    return _judged(rows[: len(truth)], truth[: len(rows)], breathing_fitting.SLACK)


def _regress(judged: Sequence[Floats]) -> Floats:
    features, right = (rows := np.concatenate(judged))[:, :-1], rows[:, -1]

    def loss(coefficients: Floats) -> tuple[float, Floats]:
        odds = features @ coefficients
        return float(np.mean(np.logaddexp(0, odds) - right * odds)), (expit(odds) - right) @ features / len(right)

    return np.asarray(minimize(loss, np.zeros(FEATURES), jac=True, method="BFGS").x)


def fit(with_hearts: Sequence[Recording], with_chests: Sequence[Recording], seed: int) -> dict[str, Floats]:
    """On the recordings as they are, and on a few simulated patients."""
    seeds = runs.patient_seeds(seed, PATIENTS)
    pulses = [*map(hearts.as_recorded, with_hearts), *map(beaters.patient, seeds)]
    breaths = [*(chests.version(each, 0) for each in with_chests), *map(breathers.patient, seeds)]
    return {"pulse": _regress(list(map(_pulse, pulses))), "breathing": _regress(list(map(_breathing, breaths)))}
