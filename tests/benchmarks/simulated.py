"""How the live path does on simulated patients, whose truth is exact: `python -m tests.benchmarks.simulated`."""

import itertools
from functools import partial

import numpy as np

import plethflow
from plethflow.recordings import simulate
from tests.benchmarks.accuracy import means, show
from tests.benchmarks.patients import EMPTY_SIGNALS, WARD
from tests.benchmarks.scoring import START, aligned, ours, simulated

JUMPS = [(85, 12, 28), (70, 20, 7), (150, 35, 65), (130, 60, 30)]  # pulse, and breathing before and after
PAUSES = [(60, 8), (75, 15), (145, 45)]
PULSE_STEPS = [(150, 70), (140, 95), (120, 60), (75, 45), (70, 120), (110, 190)]
SEEDS, CHANGE = range(10), 100


def scored(method, patients):
    return means({i: (method(one.values, one.sample_rate), simulated(one)) for i, one in enumerate(patients)})


def events(method):
    """The longest waits after a change, and the largest shares of seconds with a rate that is not there."""

    def wait(is_right, **patient):
        answer = method(simulate(CHANGE + 70, **patient).values, 125)
        return answer.times[~is_right(answer.respiration_rate)].max(initial=CHANGE) - CHANGE

    def step(before, after):
        return lambda time: np.where(time < CHANGE, before, after)

    jumps = [
        wait(partial(np.isclose, b=new, rtol=0.15, atol=1), pulse_rate=p, respiration_rate=step(old, new), seed=seed)
        for p, old, new in JUMPS
        for seed in SEEDS
    ]
    pauses = [
        wait(np.isnan, pulse_rate=pulse, respiration_rate=breathing, depth=step(1, 0), seed=seed)
        for pulse, breathing in PAUSES
        for seed in SEEDS
    ]
    whites = [np.random.default_rng(seed).normal(size=30_000) for seed in SEEDS]
    invented = [
        np.mean([np.isfinite(method(make(w), 125).pulse_rate) for w in whites]) for make in EMPTY_SIGNALS.values()
    ]
    still = [simulate(240, rate, pulse_rate=p, depth=0, seed=seed) for p, _, rate in WARD for seed in SEEDS[:2]]
    breathless = np.mean([np.isfinite(method(one.values, one.sample_rate).respiration_rate) for one in still])
    waits = {"jump median": np.median(jumps), "jump worst": max(jumps), "pause median": np.median(pauses)}
    return waits | {"pause worst": max(pauses), "pulse invented": max(invented), "breath invented": breathless}


def pulse_news(method):
    """The seconds until a step in the pulse rate is shown for good, and until a pulse that has stopped is blank."""
    waits = {"fall": [], "rise": [], "stop": []}
    for (before, after), seed in itertools.product(PULSE_STEPS, SEEDS):
        patient = simulate(CHANGE + 40, pulse_rate=lambda t, b=before, a=after: np.where(t < CHANGE, b, a), seed=seed)
        answer = method(patient.values, 125)
        wrong = ~np.isclose(answer.pulse_rate, after, rtol=0.1)
        waits["fall" if after < before else "rise"].append(answer.times[wrong].max() + 1 - CHANGE)
        answer = method(patient.values - patient.pulse * (np.arange(len(patient.values)) > 125 * 60.4), 125)
        waits["stop"].append(answer.times[np.isfinite(answer.pulse_rate)].max() + 1 - 60.4)
    return {f"{name} {how.__name__}": how(some) for name, some in waits.items() for how in (np.median, np.max)}


def band_coverage(method, noise, depth):
    inside = []
    for seed, (pulse, breathing, _) in enumerate(WARD * 2):
        patient = simulate(200, pulse_rate=pulse, respiration_rate=breathing, noise=noise, depth=depth, seed=seed)
        result, steady = plethflow.separate(patient.values, 125, method=method), slice(START * 125, -400)
        truth = aligned(patient.respiration / depth, result)
        inside.append((abs(result.respiration - truth) / result.respiration_sd)[steady])
    return {f"within {sds} sd": np.mean(np.less(inside, sds)) for sds in (1, 2)}


def denoising(noise):
    patients = [simulate(120, pulse_rate=pulse, noise=noise, seed=pulse) for pulse, _, _ in WARD]
    return {f"denoise {on}": scored(partial(ours, denoise=on), patients)["pulse dB"] for on in (False, True)}


def main():
    methods = {"kalman": ours, "ssa": partial(ours, method="ssa")}
    beds = enumerate(WARD * 2)
    ward = [simulate(240, rate, pulse_rate=p, respiration_rate=b, noise=0.1, seed=seed) for seed, (p, b, rate) in beds]
    show("a plain ward", {label: scored(method, ward) for label, method in methods.items()})
    show("changes and empty signals", {label: events(method) for label, method in methods.items()})
    show("news of the pulse", {label: pulse_news(method) for label, method in methods.items()})
    signals = [(method, *signal) for method in methods for signal in [(0.05, 1), (0.3, 0.5), (0.6, 0.3)]]
    show("respiration_sd, by method, noise and depth", {signal: band_coverage(*signal) for signal in signals})
    show("pulse dB, by noise", {noise: denoising(noise) for noise in (0.05, 0.2, 0.5, 1)})


if __name__ == "__main__":
    main()
