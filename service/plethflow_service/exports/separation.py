"""A whole separation as JSON, as tables or as EDF. REST and the command line give the same bytes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plethflow import Result, Settings, Summary, Window
from plethflow.arrays import Floats
from plethflow.serving import MARKS, VITALS_FIELDS, mark_columns, marks_of
from plethflow_service.exports.channels import LONGEST_BEAT, VITALS, channel_of, held_intervals
from plethflow_service.exports.columns import VITALS_GROUPS, added_last
from plethflow_service.exports.edf import Blanks, Event, edf_pieces
from plethflow_service.exports.excerpt import Timeline
from plethflow_service.exports.tables import Clocks, Table, csv_cells, table_csv
from plethflow_service.protocol.encoding import DEFAULT_SIGNALS, choose_signals, to_json

CSV_SIGNALS = ("input", *DEFAULT_SIGNALS)
LONGEST_BREATH = 15.0  # seconds, at the slowest rate


@dataclass(frozen=True, slots=True)
class Separation:
    """A result, with what is known of where its samples came from."""

    result: Result
    settings: Settings
    notes: Sequence[str] = ()
    timeline: Timeline = field(default_factory=Timeline)
    spo2: Floats | None = None  # the device's, for each sample

    def summary(self) -> Summary:
        return self.result.summary(self.spo2)

    def framed(self, index: NDArray[np.int64], columns: Table) -> Table:
        """With `index` and `time` in front and, if the file has a clock, `clock` behind."""
        rate, start = self.result.sample_rate, self.timeline.start
        clock = {"clock": Clocks(start, index / rate)} if start else {}
        seconds = np.round((self.timeline.first_index + index) / rate, 6)
        return added_last({"index": index, "time": seconds, **columns, **clock})


def signals_for(asked: str | Iterable[str] | None, as_csv: bool) -> tuple[str, ...]:
    return choose_signals(asked) if asked is not None else CSV_SIGNALS if as_csv else DEFAULT_SIGNALS


def separation_json(done: Separation, signals: Sequence[str]) -> bytes:
    result, settings, timeline = done.result, done.settings, done.timeline
    about = {"sample_rate": settings.sample_rate, "lag_samples": settings.lag_samples, "notes": done.notes}
    about |= {"first_index": timeline.first_index, "start_time": timeline.start_text}
    rows = {name: getattr(result, name) for name in signals}
    summary = done.summary()  # first, since it refuses SpO2 of the wrong length
    each_second = {"vitals": result.vitals, "readings": _readings(done)}
    return to_json({**about, **rows, **marks_of(result), **each_second, "summary": summary})


def separation_csv(done: Separation, signals: Sequence[str]) -> Iterator[bytes]:
    """The header, then blocks of rows. The vitals are spelled once a second rather than in every row."""
    vitals, spelt = _vitals_from_the_start(done.result), {}
    for names in VITALS_GROUPS:
        cells = zip(*(csv_cells(vitals[name]) for name in names), strict=True)
        spelt[",".join(names)] = np.array([*map(b",".join, cells)], dtype=object)
    return table_csv(_with_vitals(done, signals, spelt))


def samples_table(done: Separation, signals: Sequence[str]) -> Table:
    """A row for each sample, with the vitals that were the latest at that sample."""
    return _with_vitals(done, signals, _vitals_from_the_start(done.result))


def vitals_table(done: Separation) -> Table:
    """A row for each second."""
    columns = {name: values[1:] for name, values in _vitals_from_the_start(done.result).items()}
    return done.framed(_seconds(done.result), columns)


def beats_table(done: Separation) -> Table:
    return _cycles(done, "beats", done.result.beat_intervals, done.result.pulse, LONGEST_BEAT, "pulse_quality")


def breaths_table(done: Separation) -> Table:
    intervals = _breath_intervals(done.result)
    return _cycles(done, "breaths", intervals, done.result.respiration, LONGEST_BREATH, "respiration_quality")


def variability_table(done: Separation) -> Table:
    """A row for each five minutes."""
    windows = done.result.variability()
    columns = {
        each.name: np.array([getattr(window, each.name) for window in windows], int if each.type is int else float)
        for each in fields(Window)
    }
    return done.framed(columns.pop("index"), columns)


def separation_edf(done: Separation, signals: Sequence[str]) -> Iterator[bytes]:
    """The signals, the vitals that are channels and the beats' intervals, with the marks as annotations."""
    result, rate = done.result, done.result.sample_rate
    waves, seconds = _signal_columns(result, signals), _seconds(result)
    vitals = {
        each.name: np.array([None, *(each.to_number(getattr(entry, each.name)) for entry in result.vitals)], float)
        for each in VITALS_FIELDS
        if each.name in VITALS
    }
    channels = added_last({name: channel_of(name) for name in (*waves, *vitals, "beat_interval")})

    def read(first: int, stop: int) -> list[NDArray[Any]]:
        index = np.arange(first, stop)
        latest = np.searchsorted(seconds, index, side="right")
        rows = {name: values[first:stop] for name, values in waves.items()}
        rows |= {name: values[latest] for name, values in vitals.items()}
        rows["beat_interval"] = held_intervals(index, result.beats, result.beat_intervals, rate)
        return [rows[name] for name in channels]

    events = [
        Event(at / rate, marks.column.capitalize()) for marks in MARKS for at in getattr(result, marks.name).tolist()
    ]
    if "input" not in waves:  # which would have brought its gaps with it
        gaps = Blanks(channel_of("input").blank, rate)
        gaps.add(result.input)
        events += gaps.events(len(result) / rate)
    return edf_pieces(list(channels.values()), len(result), rate, read, done.timeline.start, events)


def _seconds(result: Result) -> NDArray[np.int64]:
    return np.array([entry.index for entry in result.vitals], dtype=np.int64)


def _readings(done: Separation) -> list[dict[str, Any]]:
    """The device's SpO2 at each of the vitals, as the record gives readings."""
    if done.spo2 is None:
        return []
    seconds = _seconds(done.result)
    pairs = zip(seconds.tolist(), done.spo2[seconds].tolist(), strict=True)
    return [{"index": index, "spo2": spo2, "pulse_rate": None} for index, spo2 in pairs]


def _vitals_from_the_start(result: Result) -> dict[str, NDArray[Any]]:
    """By name, with one more in front for the samples before the first second has passed."""
    columns = {}
    for each in VITALS_FIELDS:
        values = [getattr(entry, each.name) for entry in result.vitals]
        before = "warming_up" if each.name == "status" else None
        columns[each.name] = np.array([before, *values], float if each.kind is float else object)
    return columns


def _signal_columns(result: Result, signals: Sequence[str]) -> dict[str, NDArray[Any]]:
    columns: dict[str, NDArray[Any]] = {}
    for name in signals:
        values = getattr(result, name)
        columns |= {f"{name}_{axis}": row for axis, row in enumerate(values, 1)} if values.ndim > 1 else {name: values}
    return columns


def _with_vitals(done: Separation, signals: Sequence[str], vitals: dict[str, NDArray[Any]]) -> Table:
    result, index = done.result, np.arange(len(done.result))
    latest = np.searchsorted(_seconds(result), index, side="right")
    marks = mark_columns(index, marks_of(result), np.int8)
    held = {name: values[latest] for name, values in vitals.items()}
    return done.framed(index, {**_signal_columns(result, signals), "beat": marks.pop("beat"), **held, **marks})


def _breath_intervals(result: Result) -> NDArray[Any]:
    """Blank across missing samples or an unusable signal, where breaths may have gone unseen."""
    latest = np.searchsorted(_seconds(result), result.breaths, side="right")
    unusable = np.cumsum(np.isin(_vitals_from_the_start(result)["status"], ("no_signal", "poor_signal")))[latest]
    missing = np.cumsum(np.isnan(result.input))[result.breaths]
    broken = (np.diff(unusable, prepend=0) > 0) | (np.diff(missing, prepend=0) > 0)
    return np.where(broken, np.nan, np.round(np.diff(result.breaths, prepend=np.nan) / result.sample_rate, 6))


def _cycles(
    done: Separation, name: str, interval: NDArray[Any], wave: NDArray[Any], longest: float, quality: str
) -> Table:
    """A row for each beat or breath: the time since the one before, and its height from the trough between them."""
    result, rate = done.result, done.result.sample_rate
    marks, vitals, seconds = getattr(result, name), _vitals_from_the_start(result), _seconds(result)
    latest = np.searchsorted(seconds, marks, side="right")
    since = np.maximum(np.r_[0, marks][:-1], marks - round(longest * rate))
    # The pulse keeps the input's polarity, so its "trough" may lie above the beat.
    heights = [np.abs(wave[first : at + 1] - wave[at]).max() for first, at in zip(since, marks, strict=True)]
    amplitude = np.where(since > 0, np.array(heights, dtype=wave.dtype), np.nan)
    [kind] = (each for each in MARKS if each.name == name)
    values = {column: getattr(result, array) for array, column in kind.values.items() if array != "beat_intervals"}
    return done.framed(
        marks, {"interval": interval, "amplitude": amplitude, "quality": vitals[quality][latest], **values}
    )
