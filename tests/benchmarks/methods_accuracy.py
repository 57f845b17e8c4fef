"""How well the five methods do: python -m tests.benchmarks.methods_accuracy [DATA] [--figures FOLDER]

DATA is a folder of public recordings, with `ecg`, `series`, `motion`, `bidmc` and `af` in it. Without it, only
generated signals are used. The figures named `recorded-*` come from DATA, and the rest from generated signals.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfiltfilt

from plethflow import methods
from tests.kernels.methods import signals

RECORDS = ("100", "210", "219")


def ssa():
    rng, worst = np.random.default_rng(0), []
    for seed in range(200):
        pulse = rng.uniform(1, 3.5)
        values, *truths = signals.infant(pulse, rng.uniform(0.2, min(1, pulse / 2)), rng.uniform(0.2, 0.8), seed)
        pairs = zip(methods.iterated_ssa(values, 20).stages[:2], truths, strict=True)
        worst.append(min(np.corrcoef(stage.signal, truth)[0, 1] for stage, truth in pairs))
    print(f"SSA unaided, the worse stage's r in 200 segments: median {np.median(worst):.3f}, least {min(worst):.3f}")


def oscillators():
    counts, stricter, shares, errors, covered = [], [], [], [], []
    for seed in range(40):
        values, phases = signals.three_oscillators(seed=seed)
        fit = methods.decompose_oscillators(values, 200)
        chosen = fit.oscillators
        stricter.append(fit.counts[fit.bic.argmin()])
        counts.append(len(chosen))
        shares.append(sum(sorted(found.signal.var() for found in chosen)[:-3]) / values.var())
        found = methods.decompose_oscillators(values, 200, count=3).oscillators
        phase, low, high = (
            np.array([getattr(o, name) for o in found]) for name in ("phase", "phase_low", "phase_high")
        )
        errors.append((np.angle(np.exp(1j * (phase - phases))) ** 2).mean(axis=1))
        covered.append(((phases - low) % (2 * np.pi) < high - low).mean())
    for name, choices in (("BIC", stricter), ("ABIC", counts)):
        print(f"Three oscillators, 40 runs: {name} chose 1 to 6 {np.bincount(choices, minlength=7)[1:]} times")
    print(f"  the surplus holds a median {np.median([share for share in shares if share]):.1%} of the variance")
    print(f"  mean squared phase errors {np.mean(errors, axis=0).round(3)}; 95% intervals cover {np.mean(covered):.1%}")


def motion():
    rng = np.random.default_rng(0)
    patients = [signals.walking(rng.uniform(50, 180), rng.uniform(55, 185), seed=seed) for seed in range(100)]
    for choices in ({}, {"window": 20, "rank": 2}, {"window": 20, "rank": 3}):
        scores = [
            signals.beat_score(methods.remove_motion(p.values, 125, **choices).beats, p.beats, 125) for p in patients
        ]
        print(f"Gait removal {choices}: beat F1 over 0.95 in {np.sum(np.array(scores) > 0.95)} of 100 walks")


def recorded_motion(folder):
    errors = []
    for run in map(np.load, sorted(folder.glob("*.npz"))):
        rate, (seconds, truth) = int(run["sample_rate"]), run["pulse_rate"].T
        for start in range(0, len(run["pleth"]) // rate - 29, 30):
            found = methods.remove_motion(run["pleth"][start * rate : (start + 30) * rate], rate).pulse_rate
            errors.append(abs((found or np.nan) - np.nanmean(truth[abs(seconds - start - 19) <= 15])))
    shown = np.array(errors)[np.isfinite(errors)]
    print(f"{folder.name}: a rate in {len(shown)} of {len(errors)} half minutes, {np.sum(shown > 10)} over 10/min out")


def denoise(name, cleans, muscle):
    def projective(**choices):
        return lambda values: methods.projective_filter(values, signals.ECG_RATE, **choices).values

    def low_pass(cutoff):
        return lambda values: sosfiltfilt(butter(4, cutoff, fs=signals.ECG_RATE, output="sos"), values)

    filters = {
        "k-means, weighted (default)": [projective()],
        "k-means, unweighted": [projective(density_weighting=False)],
        "  at its best of 0 to 2 directions": [projective(density_weighting=False, directions=q) for q in range(3)],
        "nearest, weighted": [projective(neighbourhoods="nearest")],
        "nearest, unweighted": [projective(neighbourhoods="nearest", density_weighting=False)],
        "  at its best of 0 to 2": [
            projective(neighbourhoods="nearest", density_weighting=False, directions=q) for q in range(3)
        ],
        "the best zero-phase low-pass": [low_pass(cutoff) for cutoff in range(10, 80, 2)],
    }
    noises = muscle, np.random.default_rng(0).normal(size=len(muscle))
    print(f"Noise reduction factor at 5 dB, {name}: muscle bursts, white noise")
    for label, tries in filters.items():
        cells = [
            np.mean([max(signals.noise_reduction(f, c, noise) for f in tries) for c in cleans]) for noise in noises
        ]
        print(f"  {label:36}{cells[0]:6.2f}{cells[1]:6.2f}", flush=True)


def recorded(folder):
    """Prints the figures from the public recordings, and returns the results that are worth drawing."""
    ecgs = [signals.recorded_ecg(folder, record) for record in RECORDS]
    denoise("MIT-BIH", ecgs, signals.recorded_ecg(folder, "muscle", 5))
    for name in ("motion", "bidmc", "af"):
        recorded_motion(folder / name)
    results = {}
    for record in RECORDS:
        values = np.load(folder / "ecg" / f"{record}.npz")["values"]
        results[f"portrait-{record}"] = portrait = methods.phase_portrait(values, signals.ECG_RATE, dimension=12)
        print(f"Portrait of record {record}: shares {portrait.shares[:3].round(3)}")
    for name, values, rate in (("lynx", signals.log_lynx(folder), 1), ("sunspots", signals.log_sunspots(folder), 12)):
        results[name] = fit = methods.decompose_oscillators(values, rate)
        best = [methods.decompose_oscillators(values, rate, count=count).abic[0] for count in fit.counts]
        print(f"{name}: log-likelihood {fit.log_likelihood:.3f}; BIC {fit.bic.round(1)}")
        print(f"  ABIC {fit.abic.round(1)}, with the count given {np.round(best, 1)}")
        for found in fit.oscillators:
            last_channel = f"loadings {found.loadings[-1].round(2)}, delay {found.delays[-1]:.2f}"
            print(f"  period {1 / found.frequency:.2f}, {last_channel}")
    return {f"recorded-{name}": result for name, result in results.items()}


def examples():
    noise = np.random.default_rng(0).normal(0, 0.01, 10 * signals.ECG_RATE)
    heart = signals.ecg(60)
    return {
        "ssa": methods.iterated_ssa(signals.infant()[0], 20, max_stages=2),
        "oscillators": methods.decompose_oscillators(signals.phase_resets()[0], 200, max_count=2),
        "motion": methods.remove_motion(signals.walking(80, 110).values, 125),
        "portrait-normal": methods.phase_portrait(signals.ecg(10) + noise, signals.ECG_RATE, dimension=12),
        "portrait-fibrillating": methods.phase_portrait(signals.ecg(10, True) + noise, signals.ECG_RATE, dimension=12),
        "denoise": methods.projective_filter(heart + 0.2 * signals.muscle_bursts(len(heart)), signals.ECG_RATE),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--figures", type=Path)
    options = parser.parse_args()
    results = examples() | (recorded(options.data) if options.data else {})
    if options.figures:
        options.figures.mkdir(parents=True, exist_ok=True)
        for name, result in results.items():
            unit = "year" if name.endswith(("lynx", "sunspots")) else "second"
            methods.plot(result, time_unit=unit).savefig(options.figures / f"{name}.png", dpi=80)
    if not options.data:
        hearts = [signals.ecg(60, fibrillating) for fibrillating in (False, True)]
        denoise("generated", hearts, signals.muscle_bursts(len(hearts[0])))
    ssa()
    oscillators()
    motion()


if __name__ == "__main__":
    main()
