"""References, and how an answer is scored against them. Times are in seconds and rates per minute."""

from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import butter, sosfiltfilt

import plethflow

START = 40  # nothing before this is scored
BREATH_SECONDS, BEAT_SECONDS = 32, 8
CHEST_RATE = 25
PAUSE_NOTICED = 5  # seconds after a pause is sure, from which nothing should be shown
LONGEST_SHIFT, PROMPT_SHIFT = 3, 0.5
SLACK = {"pulse_rate": (10, 0.15), "respiration_rate": (3, 0.2)}  # a rate is right within either


@dataclass
class Case:
    """A pleth and what is known about it. The two rates are rows of (time, rate)."""

    pleth: np.ndarray
    sample_rate: float
    pulse_rate: np.ndarray
    respiration_rate: np.ndarray | None = None
    chest: np.ndarray | None = None
    chest_rate: float = CHEST_RATE
    pulse: np.ndarray | None = None
    beats: np.ndarray | None = None
    breaths: np.ndarray | None = None
    heartbeats: np.ndarray | None = None


@dataclass
class Answer:
    """The arrays after `times` have a value for each time, NaN for a blank. The waves have one for each sample."""

    times: np.ndarray
    pulse_rate: np.ndarray
    respiration_rate: np.ndarray
    pulse: np.ndarray | None = None
    respiration: np.ndarray | None = None
    beats: np.ndarray | None = None
    qualities: dict = field(default_factory=dict)
    breaths: np.ndarray | None = None
    intervals: np.ndarray | None = None  # for each beat
    irregular: np.ndarray | None = None  # for each time


def ours(pleth, sample_rate, **settings):
    result = plethflow.separate(pleth, sample_rate, **settings)
    vitals = {
        name: values.to_numpy(float, na_value=np.nan)
        for name, values in result.vitals_frame().drop(columns="status").items()
    }
    rates = vitals["time"], vitals["pulse_rate"], vitals["respiration_rate"]
    qualities = {"pulse_rate": vitals["pulse_quality"], "respiration_rate": vitals["respiration_quality"]}
    beats, breaths = result.beats / sample_rate, result.breaths / sample_rate
    return Answer(
        *rates, result.pulse, result.respiration, beats, qualities, breaths, result.beat_intervals, vitals["irregular"]
    )


def rate_of(marks, end, seconds):
    """The rate of the marks in the seconds up to `end`, or NaN if they are too few or have a hole."""
    gaps = np.diff(marks[slice(*np.searchsorted(marks, [end - seconds, end], side="right"))])
    return 60 / gaps.mean() if len(gaps) and gaps.max() < 20 else np.nan


def recorded(path, speed=1.0):
    """A recording, declared to be `speed` times as fast as it is."""
    arrays = np.load(path)
    rate = float(arrays["sample_rate"]) * speed
    case = Case(arrays["pleth"].astype(float), rate, arrays.get("pulse_rate", np.empty((0, 2))) * (1 / speed, speed))
    case.heartbeats = arrays["heartbeats"] / speed if "heartbeats" in arrays else None
    if "breaths" in arrays:
        ends = np.arange(START, int(len(case.pleth) / rate), 2)
        counts = [arrays[name] / speed for name in ("breaths", "breaths_second") if name in arrays]
        rates = np.array([[rate_of(marks, end, BREATH_SECONDS) for end in ends] for marks in counts])
        case.respiration_rate = np.column_stack([ends, rates.mean(axis=0)])[np.ptp(rates, axis=0) <= 2]
        case.chest_rate, case.breaths = CHEST_RATE * speed, counts[0]
        band = 0.04, min(2.5 / np.median(np.diff(counts[0])), 0.45 * case.chest_rate)
        case.chest = sosfiltfilt(butter(2, band, "band", fs=case.chest_rate, output="sos"), arrays["breathing"])
    return case


def simulated(patient):
    rate = patient.sample_rate

    def averaged(course, seconds):
        ends = range(START, int(len(course) / rate))
        return np.array([(end, course[int((end - seconds) * rate) : int(end * rate)].mean()) for end in ends])

    references = averaged(patient.pulse_rate, BEAT_SECONDS), averaged(patient.respiration_rate, BREATH_SECONDS)
    marks = patient.beats / rate, patient.breaths / rate
    return Case(patient.values, rate, *references, patient.respiration, rate, patient.pulse, *marks)


def errors(answer, case, name):
    """At each reference time: which answer stands, its error, the error if a blank counts as the last value, and
    whether it shows a wrong rate."""
    times, truth = getattr(case, name)[getattr(case, name)[:, 0] >= START].T
    rates = getattr(answer, name)
    standing = np.searchsorted(answer.times, times, side="right") - 1
    held = rates.copy()
    for i in np.flatnonzero(np.isnan(rates)):
        held[i] = held[i - 1] if i else 0.0
    error = abs(rates[standing] - truth)
    return standing, error, abs(held[standing] - truth), error > np.maximum(SLACK[name][0], SLACK[name][1] * truth)


def chest_correlations(wave, case):
    """The median r over windows, at the sign and shift that suit the whole case best: of any size, and small."""
    rate = case.chest_rate
    step = max(int(rate / CHEST_RATE), 1)
    chest, rate = case.chest[::step], rate / step
    wave = np.interp(np.arange(len(chest)) * case.sample_rate / rate, np.arange(len(wave)), np.nan_to_num(wave))
    width, reach = int(BREATH_SECONDS * rate), int(LONGEST_SHIFT * rate)
    by_window = []
    for first in range(int(START * rate), len(chest) - width - reach + 1, width):
        wanted = chest[first : first + width] - chest[first : first + width].mean()
        shifted = sliding_window_view(wave[first - reach : first + width + reach], width)
        by_window.append(shifted @ wanted / (width * wanted.std() * shifted.std(axis=1) + 1e-300))
    by_shift, little = abs(np.median(by_window, axis=0)), int(PROMPT_SHIFT * rate)
    return by_shift.max(), by_shift[reach - little : reach + little + 1].max()


def aligned(chest, result):
    """The chest's waveform with the sign and the delay, of up to 0.75 s, that no pleth can tell."""
    shifts = (np.roll(chest, round(seconds * result.sample_rate)) for seconds in np.linspace(-0.75, 0.75, 61))
    return max((sign * wave for wave in shifts for sign in (1, -1)), key=lambda wave: wave @ result.respiration)


def f1(found, truth, slack):
    found, truth = found[found > START], truth[truth > START]
    hits = (abs(truth[:, None] - found) <= slack).any(axis=1).sum()
    return 2 * hits / (len(found) + len(truth))


def breath_f1(found, truth):
    """Within a quarter of a usual breath, at the best shift."""
    period = np.median(np.diff(truth))
    return max(f1(found + shift, truth, period / 4) for shift in np.linspace(-period, period, 41))


def interval_errors(answer, case):
    """Against the ECG where that is trusted, at the delay that fits best: the mean error, and the share of beats."""
    heart, given = case.heartbeats, np.isfinite(answer.intervals)
    middles, true_intervals = (heart[1:] + heart[:-1]) / 2, np.diff(heart, prepend=np.nan)
    trusted = (heart > START) & np.isin(np.ceil(heart), case.pulse_rate[:, 0])
    fits = [(np.inf, 0.0)]
    for delay in np.arange(0.05, 1.6, 0.05):
        nearest = np.searchsorted(middles, answer.beats[given] - delay)
        if (scored := trusted[nearest]).sum() >= 10:
            error = abs(answer.intervals[given] - true_intervals[nearest])[scored]
            fits.append((1000 * np.nanmean(error), min(scored.sum() / trusted.sum(), 1)))
    error, cover = min(fits)
    return {"interval ms": error if cover else np.nan, "interval cover": cover}


def invented(answer, still):
    """For the times with no breathing: the seconds well inside them, those with a rate, and the breaths."""

    def inside(times):
        return np.all([np.isin(np.floor(times + shift), np.floor(still)) for shift in (-PAUSE_NOTICED, 0, 2)], axis=0)

    seconds = inside(answer.times)
    return seconds.sum(), np.isfinite(answer.respiration_rate[seconds]).sum(), inside(answer.breaths).sum()


def figures(answer, case):
    found = {}
    for name, label in [("pulse_rate", "pulse"), ("respiration_rate", "breath")]:
        if getattr(case, name) is not None and len(getattr(case, name)):
            standing, shown, held, wrong = errors(answer, case, name)
            is_shown = np.isfinite(shown)
            found[f"{label} all"], found[f"{label} cover"] = held.mean(), is_shown.mean()
            found[f"{label} wrong"] = wrong.mean()
            if is_shown.any():
                found[f"{label} shown"] = shown[is_shown].mean()
                if answer.qualities:
                    found[f"{label} boast"] = np.mean((answer.qualities[name][standing] - ~wrong)[is_shown])
    if case.heartbeats is not None and answer.intervals is not None:
        found |= interval_errors(answer, case)
    if answer.irregular is not None:
        found["irregular"], found["regular"] = (
            np.mean(answer.irregular[answer.times >= START] == each) for each in (1, 0)
        )
    if case.chest is not None and answer.respiration is not None:
        found["wave r"], found["prompt r"] = chest_correlations(answer.respiration, case)
    if case.beats is not None and answer.beats is not None:
        found["beat F1"] = f1(answer.beats, case.beats, 0.15)
    if case.breaths is not None and answer.breaths is not None:
        found["breath F1"] = breath_f1(answer.breaths, case.breaths)
    if case.pulse is not None and answer.pulse is not None:
        steady = slice(int(START * case.sample_rate), -int(5 * case.sample_rate))
        found["pulse dB"] = 20 * np.log10(
            case.pulse[steady].std() / np.sqrt(np.mean((answer.pulse - case.pulse)[steady] ** 2))
        )
    return found
