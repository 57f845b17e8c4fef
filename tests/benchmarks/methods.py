"""Time the five methods, at two lengths and beside their peers: python -m tests.benchmarks.methods"""

import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
from scipy.linalg import block_diag
from ssalib import SingularSpectrumAnalysis
from statsmodels.tsa.statespace.mlemodel import MLEModel
from statsmodels.tsa.statespace.structural import UnobservedComponents
from threadpoolctl import threadpool_limits

from plethflow import methods
from tests.kernels.methods import signals


def noisy_ecg(seconds):
    clean = signals.ecg(seconds)
    return clean + np.random.default_rng(0).normal(0, 0.05, len(clean))


def pleth(seconds, gait=None, rate=125):
    return signals.walking(80, gait, seconds, rate).values


PAPER = [methods.Stage(5, 12), methods.Stage(20, 13)]  # half a beat, and half a breath, at 125 Hz

# Each job: the method, the signal for a length in seconds, its sample rate and the shorter length.
JOBS = {
    "oscillators, up to 6": (methods.decompose_oscillators, lambda s: signals.three_oscillators(200 * s)[0], 200, 5),
    "denoise, k-means": (methods.projective_filter, noisy_ecg, 360, 60),
    "denoise, nearest": (partial(methods.projective_filter, neighbourhoods="nearest"), noisy_ecg, 360, 60),
    "ssa, 2 stages given": (partial(methods.iterated_ssa, stages=PAPER), pleth, 125, 60),
    "ssa, 6 stages chosen": (methods.iterated_ssa, pleth, 125, 60),
    "ssa, chosen, fast sampling": (methods.iterated_ssa, partial(pleth, rate=500), 500, 60),
    "motion, given": (partial(methods.remove_motion, window=50, rank=3), partial(pleth, gait=110), 125, 60),
    "motion, chosen": (methods.remove_motion, partial(pleth, gait=110), 125, 60),
    "motion, chosen, fast sampling": (methods.remove_motion, partial(pleth, gait=110, rate=500), 500, 60),
    "portrait": (methods.phase_portrait, noisy_ecg, 360, 60),
}


def measure(work):
    """The result, the least time of up to five runs, and the peak of the memory that is allocated in MB."""
    tracemalloc.start()
    result = work()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    times = []
    while len(times) < 5 and sum(times) < 3:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return result, min(times), peak


def scaling():
    print("| Job | Input | Seconds | Times real time | MB | Time at 10 times the length | Memory at 10 times |")
    print("|---" * 7 + "|")
    for name, (method, make, rate, seconds) in JOBS.items():
        (_, spent, held), (_, longer, more) = (measure(partial(method, make(n * seconds), rate)) for n in (1, 10))
        cells = f"{seconds} s at {rate} Hz | {spent:.3g} | {seconds / spent:,.0f} | {held:.1f}"
        print(f"| {name} | {cells} | {longer / spent:.1f}x | {more / held:.1f}x |", flush=True)


class Oscillators(MLEModel):
    """Matsuda's model in statsmodels, with its numerical gradient. It is given the right frequencies to start from."""

    def __init__(self, values, angles):
        self.angles = angles
        super().__init__(values, k_states=2 * len(angles), initialization="stationary")
        self["design"], self["selection"] = np.tile([1.0, 0.0], (1, len(angles))), np.eye(self.k_states)

    @property
    def start_params(self):
        return np.r_[self.angles, np.full(2 * len(self.angles) + 1, -4.0)]

    def update(self, params, **options):
        params = super().update(params, **options)
        angles, logits, log_variances = params[:-1].reshape(3, -1)
        turns = [np.array([[np.cos(w), -np.sin(w)], [np.sin(w), np.cos(w)]]) for w in angles]
        self["transition"] = block_diag(*(turn / (1 + np.exp(x)) for turn, x in zip(turns, logits, strict=True)))
        self["state_cov"], self["obs_cov"] = np.diag(np.exp(log_variances).repeat(2)), np.exp(params[-1:, None])


def ssalib_pair(values, window):
    """With a truncated solver, which is far quicker than its default."""
    analysis = SingularSpectrumAnalysis(
        values - values.mean(), window=window, standardize=False, svd_solver="scipy_sparse"
    )
    analysis.decompose(n_components=2)
    return np.asarray(analysis[[0, 1]])


def peers():
    def row(job, peer, ours, theirs, agreement):
        (mine, spent, held), (other, their_time, their_memory) = measure(ours), measure(theirs)
        costs = f"{spent:.3g} s, {held:.1f} MB | {peer} | {their_time:.3g} s, {their_memory:.1f} MB"
        print(f"| {job} | {costs} | {agreement(mine, other)} |", flush=True)

    print("\n| Job | plethflow | Peer | Its cost | Agreement |\n" + "|---" * 5 + "|")
    values = pleth(60)
    row(
        "SSA of 7,500 samples, window 100, leading pair",
        "ssalib",
        lambda: methods.iterated_ssa(values, 125, stages=[methods.Stage(100)], reconstruction="diagonal"),
        lambda: ssalib_pair(values, 100),
        lambda ours, theirs: f"largest difference {np.abs(ours.stages[0].signal - theirs).max():.0e}",
    )
    mixed, phases = signals.three_oscillators()
    alone = np.cos(phases[0]) + np.random.default_rng(0).normal(0, 0.3, 1000)
    cycle = {"irregular": True, "cycle": True, "stochastic_cycle": True, "damped_cycle": True}
    row(
        "1 oscillator, 1,000 samples",
        "statsmodels `UnobservedComponents`",
        lambda: methods.decompose_oscillators(alone, 200, count=1),
        lambda: UnobservedComponents(alone - alone.mean(), cycle_period_bounds=(2, 100), **cycle).fit(disp=False),
        lambda ours, theirs: f"{ours.oscillators[0].frequency:.2f} and {theirs.params[2] * 100 / np.pi:.2f} Hz",
    )
    row(
        "3 oscillators, 1,000 samples",
        "statsmodels `MLEModel`, told where to start",
        lambda: methods.decompose_oscillators(mixed, 200, count=3),
        lambda: Oscillators(mixed - mixed.mean(), np.pi * np.array([0.25, 0.5, 0.75])).fit(disp=False, maxiter=200),
        lambda ours, theirs: f"log-likelihood {ours.log_likelihood:.2f} and {theirs.llf:.2f}",
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="statsmodels")
    methods.compile_kernels()
    scaling()
    with threadpool_limits(1):  # as the methods have it
        peers()
