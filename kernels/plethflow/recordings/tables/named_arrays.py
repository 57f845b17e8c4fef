"""Channels among named arrays, as NumPy, MATLAB, HDF5 and Parquet files hold them.

These formats have no place for a rate or a name, so both are looked for where people put them: in an attribute, in a
variable beside the array or above it, or in an array of times.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import time
from functools import cache, partial
from typing import Any

import numpy as np

from plethflow.arrays import Floats
from plethflow.errors import InputError
from plethflow.recordings.allowance import MOST_COLUMNS
from plethflow.recordings.channels import names
from plethflow.recordings.channels.time_names import counts_ticks, is_time, time_unit
from plethflow.recordings.channels.words import words_of
from plethflow.recordings.contents import Channel, Contents, Signal
from plethflow.recordings.options import Options
from plethflow.recordings.recording import Start
from plethflow.recordings.tables.entries import Array, Entries, Entry, KeyPath, Unreadable
from plethflow.recordings.tables.grid import StatedRate, onto_grid, time_rows
from plethflow.recordings.time.spacing import round_rate, runs_one_way
from plethflow.recordings.time.start import from_timestamps, from_unix, from_unix_column
from plethflow.recordings.time.time_column import Clock, Timing
from plethflow.recordings.wording import quote

FEWEST_SAMPLES, MOST_ENTRIES = 16, 20_000
RATE = re.compile(r"\b(sampl\w* ?(rate|freq\w*)|f ?s|f ?sample|s ?rate|s ?freq|sr)\b|^(rate|freq(uency)?|hz)$")
INTERVAL = re.compile(r"^(dt|isi|sampl\w* ?(interval|period))$")
LABELS = re.compile(r"(ch\w* ?|sig\w* ?|col\w* ?)?(labels?|names?|titles?)|channels|columns")
UNITS = re.compile(r"units?")
START = re.compile(r"start ?(date ?)?time|start|t ?0")


def read_arrays(form: str, found: Entries, options: Options) -> Contents:
    variables, unreadable = _Variables(options), []
    for number, (where, entry) in enumerate(found):
        if number > MOST_ENTRIES:
            raise InputError(f"the file holds more than {MOST_ENTRIES:,} variables; save the recording by itself")
        if isinstance(entry, Unreadable):
            unreadable.append(quote("/".join(where), 80))
        elif entry is not None:
            variables.add(where, entry)
    channels = [channel for where, array in variables.arrays.items() for channel in variables.channels(where, array)]
    if unreadable and not channels:
        raise InputError(f"the {form} file is damaged or cut short: {', '.join(unreadable[:5])} cannot be read")
    if not channels:
        shapes = ", ".join(
            f"{quote('/'.join(where))} {array.shape}" for where, array in list(variables.arrays.items())[:10]
        )
        raise InputError(
            f"the file holds no row of samples, nor a table of up to {MOST_COLUMNS} channels"
            f"{shapes and ': it has '}{shapes}; save the recording as plain arrays of numbers"
        )
    return Contents(form, channels, [f"Passed over {name}, which cannot be read." for name in unreadable[:5]])


class _Variables:
    def __init__(self, options: Options) -> None:
        self.options = options
        self.arrays: dict[KeyPath, Array] = {}
        self.groups: dict[KeyPath, dict[str, Entry]] = defaultdict(dict)
        self.rates: dict[KeyPath, float] = {}
        self.is_time = cache(self._is_time)

    def add(self, where: KeyPath, entry: Entry) -> None:
        self.groups[where[:-1]]["".join(where[-1:])] = entry
        if isinstance(entry, Array):
            self.arrays[where] = entry
        elif any(RATE.search(words_of(part)) for part in where[-2:]):
            if isinstance(entry, str) and (number := re.fullmatch(r"(\d+\.?\d*) ?(hz)?", entry, re.I)):
                entry = float(number[1])
            if isinstance(entry, float) and 0 < entry < math.inf:
                self.rates[where] = entry

    def channels(self, where: KeyPath, array: Array) -> list[Channel]:
        if not 1 <= len(array.shape) <= 2 or max(array.shape) < FEWEST_SAMPLES:
            return []
        width = 1 if len(array.shape) == 1 else min(array.shape)
        if not 0 < width <= MOST_COLUMNS:
            return []
        whole = cache(partial(self._table, array)) if width > 1 else array.load
        titles, units = self._listed(where, LABELS, width), self._listed(where, UNITS, width) or [""] * width

        def column(index: int) -> Floats:
            self.options.allowance.check_samples(max(array.shape))
            rows = np.asarray(whole()).reshape(array.shape[0], -1)
            return np.array((rows if len(rows) == width else rows.T)[index], dtype=np.float64)

        places = (
            [(*where, title) for title in titles or map(str, range(1, width + 1))] if titles or width > 1 else [where]
        )
        clock = self._times_beside(where, max(array.shape))
        timed = {where} if array.seconds or self.is_time(where) else set()
        if width > 1 and not timed and (self.is_time(places[0]) or (not titles and runs_one_way(column(0)))):
            timed, clock = {places[0]}, (places[0], Array((max(array.shape),), partial(column, 0)))
        return [
            Channel(
                "/".join(each),
                partial(self._load, partial(column, index), each, None if each in timed else clock),
                units[index],
                label=names.descriptive_part(each),
                candidate=not timed & {each, where},
            )
            for index, each in enumerate(places)
        ]

    def _table(self, array: Array) -> Any:
        self.options.allowance.claim(8 * math.prod(array.shape))
        return array.load()

    def _load(self, column: Callable[[], Floats], where: KeyPath, times: tuple[KeyPath, Array] | None) -> Signal:
        values, stated, start = column(), self._rate(where), self._start(where)
        notes: list[str] = []
        timing = Timing(np.arange(len(values)), source="the file states no rate and has no times")
        if times:
            self.options.allowance.check_samples(4 * len(values))
            name, seconds = times[0][-1], np.array(times[1].load(), dtype=np.float64).ravel()
            named = self.is_time(times[0]) or times[1].seconds
            unit = 1.0 if times[1].seconds else time_unit(name)
            ticks = not unit and counts_ticks(name)
            clock = Clock(
                0, quote("/".join(times[0])), unit, isinstance(times[1].start, time), counts=ticks, named=named
            )
            timing = time_rows(seconds, np.arange(1, len(values) + 1), clock, stated, self.options, notes)
            beside = self.groups[times[0][:-1]].values()
            dates: list[Start] = [each.start for each in beside if isinstance(each, Array) and each.start]
            if not (start or timing.backwards):  # a table may have a clock beside its seconds
                start = times[1].start or from_unix_column(seconds[:200], timing.sample_rate) or next(iter(dates), None)
        return replace(onto_grid(values, timing, stated, self.options, notes), start=start)

    def _is_time(self, where: KeyPath) -> bool:
        """By the name and, for a whole array, by its numbers too, since `s` or `timeseries` may be a signal."""
        named, array = is_time("".join(where[-1:])), self.arrays.get(where)
        if not named or array is None:
            return named
        if len(array.shape) != 1:
            return False
        self.options.allowance.check_samples(array.shape[0])
        return runs_one_way(np.ravel(array.load()).astype(np.float64))

    def _times_beside(self, where: KeyPath, length: int) -> tuple[KeyPath, Array] | None:
        """Of several as long as the signal, the one that shares most of its name, as ppg_time does with ppg."""
        for depth in range(len(where) - 1, -1, -1):
            fitting = [
                ((*where[:depth], name), entry)
                for name, entry in self.groups[where[:depth]].items()
                if isinstance(entry, Array) and entry.shape == (length,)
                if entry.seconds or self.is_time((*where[:depth], name))
            ]
            if fitting:
                own = set(words_of(where[-1]).split())
                return max(fitting, key=lambda each: len(own & set(words_of(each[0][-1]).split())))
        return None

    def _near(self, where: KeyPath, pattern: re.Pattern[str]) -> Iterable[tuple[KeyPath, Entry]]:
        """The entries so named, from the array's own attributes up to the top of the file."""
        for depth in range(len(where), -1, -1):
            group = self.groups.get(where[:depth], {})
            yield from (((*where[:depth], name), e) for name, e in group.items() if pattern.fullmatch(words_of(name)))

    def _listed(self, where: KeyPath, pattern: re.Pattern[str], width: int) -> list[str] | None:
        """A name or unit for each column. Further up than beside the array, it would be something else's."""
        for found, entry in self._near(where, pattern):
            texts = [entry] if isinstance(entry, str) else entry
            alone = sum(isinstance(each, Array) for each in self.groups[found[:-1]].values()) <= 1
            if isinstance(texts, list) and len(texts) == width and len(found) >= len(where) and (alone or width > 1):
                return texts
        return None

    def _start(self, where: KeyPath) -> Start:
        for _, entry in self._near(where, START):
            if isinstance(entry, float | str):
                return from_unix(entry) if isinstance(entry, float) else from_timestamps([[entry]], [])
        return None

    def _rate(self, where: KeyPath) -> StatedRate | None:
        """The nearest that is not named for another signal. Two that are as near and differ decide nothing."""
        own = set(" ".join(map(words_of, where)).split())
        ranked: dict[tuple[int, bool, bool], dict[float, KeyPath]] = defaultdict(dict)
        for found, rate in self.rates.items():
            shared = next((at for at, (a, b) in enumerate(zip(found, where, strict=False)) if a != b), len(where))
            others = set(" ".join(RATE.sub("", words_of(part)) for part in found[shared:]).split())
            foreign = {word for word in others - own if word.isdigit() or names.kind_of_channel([word], 0) != "unknown"}
            if not foreign:
                ranked[shared, bool(others & own), not others].setdefault(rate, found)
        if ranked and len(best := ranked[max(ranked)]) == 1:
            ((rate, found),) = best.items()
            return round_rate(rate, 0), f"from {quote('/'.join(found), 80)}"
        for found, step in self._near(where, INTERVAL):
            unit = self.groups[found[:-1]].get(f"{found[-1]}_units", "s")
            if isinstance(step, float) and step > 0 and (seconds := time_unit(str(unit))):
                return round_rate(1 / (step * seconds), 0), f"from {quote('/'.join(found), 80)}"
        return None
