"""A file that is open: its channels, the choice among them, and the recording that comes of it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import lru_cache
from os import PathLike
from pathlib import Path, PurePosixPath

import numpy as np

from plethflow.arrays import Floats
from plethflow.errors import InputError, TooLargeError
from plethflow.recordings.channels import names
from plethflow.recordings.channels.choice import Evidence, choose
from plethflow.recordings.channels.columns import describe_columns
from plethflow.recordings.channels.pulsation import Pulsation, find_pulsation, likeness
from plethflow.recordings.contents import Contents, Signal, damage_as_refusal
from plethflow.recordings.formats import open_contents
from plethflow.recordings.formats.wfdb import header_of
from plethflow.recordings.options import Options
from plethflow.recordings.recording import WAVEFORM_RATES, Recording
from plethflow.recordings.source import Resources, Source
from plethflow.recordings.spo2 import spo2_beside, spo2_channels
from plethflow.recordings.time.resampling import resample_into_range, resampling_bytes
from plethflow.recordings.wording import COLUMN_OPTION, RATE_OPTION, cause_of, count, quote

SLOWEST, FASTEST = 0.99 * WAVEFORM_RATES[0], 1.01 * WAVEFORM_RATES[1]  # a clock may be a little off

File = str | PathLike[str] | bytes


@contextmanager
def open_file(file: File, options: Options, name: str | None = None) -> Iterator["OpenFile"]:
    with Resources() as resources:
        try:
            if isinstance(file, bytes):
                options.allowance.file_size = len(file)
                source = Source(PurePosixPath(name or ""), options, resources, given=file)
            else:
                path = header_of(Path(file)) or Path(file)
                piped = None if path.is_file() else path.read_bytes()  # a pipe can be read only once
                options.allowance.file_size = path.stat().st_size if piped is None else len(piped)
                source = Source(PurePosixPath(path.name), options, resources, path, piped)
            if not source.head:
                raise InputError("the file is empty")
        except OSError as fault:
            raise InputError(f"cannot read {fault.filename or name}: {fault.strerror}") from fault
        yield OpenFile(open_contents(source), options)


class OpenFile:
    """A file's channels, and the choice among them."""

    def __init__(self, contents: Contents, options: Options) -> None:
        self.contents, self._options = contents, options
        self.titles = [channel.name for channel in contents.channels]
        self._labels = [channel.descriptive_name for channel in contents.channels]
        self.kinds = [names.kind_of_channel(self._labels, i, each.unit) for i, each in enumerate(contents.channels)]
        self.load = lru_cache(maxsize=2)(self._load)
        self.pulsation = lru_cache(maxsize=None)(self._find_pulsation)

    def recording(self, several: bool = False) -> Recording:
        chosen, why = self._choose()
        signals = [self.load(index) for index in chosen]
        first, what, given = signals[0], describe_columns(self.titles, *chosen), self._options.sample_rate
        if len({(each.sample_rate, len(each.values)) for each in signals}) > 1:
            raise InputError(f"{what} have different sample rates or lengths; read them one at a time")
        rate = self._rate_of(first, what)
        titles = tuple(self.titles[index] or f"column {index + 1}" for index in chosen)
        for title, signal in zip(titles, signals, strict=True):
            if np.isnan(signal.values).all():
                raise InputError(f"{quote(title)} holds no numbers; pick another column with {COLUMN_OPTION}")

        per = "Hz" if first.time_unit == "second" else f"a {first.time_unit}"
        notes = [why, f"The sample rate is {rate:.10g} {per}, {'as given' if given else first.origin}."]
        notes += dict.fromkeys([*self.contents.notes, *(note for signal in signals for note in signal.notes)])
        if given and first.sample_rate and abs(first.sample_rate / given - 1) > 0.01:
            notes.append(f"Check the sample rate: it would be {first.sample_rate:.6g} {per} {first.origin}.")
        rows = [signal.values for signal in signals]
        if self._options.pleth:
            self._options.allowance.check(resampling_bytes(len(first.values), rate))
            resampled = [resample_into_range(row, rate) for row in rows]
            if resampled[0][1] != rate:
                unfolded = ", less the pulse's harmonics that so slow a rate folds down" * (resampled[0][1] > rate)
                notes.append(f"Resampled from {rate:.10g} Hz to {resampled[0][1]:.10g} Hz{unfolded}.")
            rows, rate = [row for row, _ in resampled], resampled[0][1]
        spo2 = self._spo2(chosen[0], first, len(rows[0]), rate, notes) if self._options.pleth else None
        if missing := sum(np.count_nonzero(np.isnan(row)) for row in rows):
            notes.append(f"Missing, and kept in place: {count(int(missing), 'sample')}.")
        start = first.start if first.time_unit == "second" else None
        dated, clock = (start, start.time()) if isinstance(start, datetime) else (None, start)
        values = np.array(rows) if several else rows[0]
        return Recording(values, rate, titles, tuple(notes), first.time_unit, dated, clock, spo2)

    def _spo2(self, chosen: int, pleth: Signal, length: int, sample_rate: float, notes: list[str]) -> Floats | None:
        """From the first channel that has readings. `length` and `sample_rate` are the pleth's, once resampled."""
        found, faults = None, []
        for index in spo2_channels(self.contents.channels, self.kinds, chosen):
            what = describe_columns(self.titles, index)
            try:
                spo2 = spo2_beside(self.load(index), pleth, self._options.sample_rate, length, sample_rate)
            except TooLargeError:
                raise
            except InputError as fault:
                faults.append(f"The SpO2 in {what} is left out: {cause_of(fault)}.")
                continue
            if spo2 is not None and not np.isnan(spo2).all():
                notes.append(f"The device's SpO2 is in {what}.")
                return spo2
            found = found if spo2 is None else spo2
        notes += faults
        return found

    def _load(self, index: int) -> Signal:
        with damage_as_refusal(self.contents.format):
            signal = self.contents.channels[index].load()
        if (infinite := np.isinf(signal.values)).any():
            signal.values[infinite] = np.nan
        return signal

    def _find_pulsation(self, index: int) -> Pulsation | None:
        try:
            signal = self.load(index)
        except TooLargeError:
            raise
        except InputError:
            return None  # it is said if this channel is chosen
        rate = self._options.sample_rate or signal.sample_rate
        return find_pulsation(signal.values, rate) if rate else None

    def _likeness(self, *pair: int) -> float:
        first, second = map(self.load, pair)
        rate = self._options.sample_rate or first.sample_rate
        shapes = {(self.contents.channels[i].part, self.load(i).sample_rate, len(self.load(i).values)) for i in pair}
        return likeness(first.values, second.values, rate) if rate and len(shapes) == 1 else 0

    def _choose(self) -> tuple[list[int], str]:
        """A refusal also says what would be refused next, so that one more try is enough."""
        options, channels = self._options, self.contents.channels
        settled = {channel.part for channel in channels if channel.is_pleth}
        candidates = [i for i, c in enumerate(channels) if c.candidate and (c.is_pleth or c.part not in settled)]
        if options.pleth and not options.columns and options.sample_rate is None and candidates:
            rates = {index: channels[index].sample_rate or math.inf for index in candidates}
            _refuse_slow(max(rates.values()), describe_columns(self.titles, *candidates))
            candidates = [index for index in candidates if rates[index] >= SLOWEST]
        try:
            evidence = Evidence(self._labels, self.kinds, self.pulsation, self._likeness)
            return choose(self.titles, candidates, options, evidence)
        except TooLargeError:
            raise
        except InputError as fault:
            if not candidates:
                raise
            try:
                likeliest = min(candidates, key=lambda i: (self.kinds[i] != "pleth", self.kinds[i] == "other"))
                self._rate_of(self.load(likeliest), describe_columns(self.titles, *candidates))
            except _TooSlowError as slow:
                raise slow from None  # no other column would help
            except InputError as further:
                raise InputError(f"{fault}. Also, {further}") from None
            raise

    def _rate_of(self, signal: Signal, what: str) -> float:
        rate = self._options.sample_rate or signal.sample_rate
        if not rate or not 0 < rate < math.inf:
            cause = signal.origin if rate is None else f"the file gives a rate of {rate:g}"
            raise InputError(f"{cause}, so the sample rate is unknown; give it in Hz with {RATE_OPTION}")
        if self._options.pleth:
            _refuse_slow(rate, what)
            if rate > FASTEST:
                raise InputError(
                    f"the sample rate comes to {rate:.6g} Hz, and the most is {WAVEFORM_RATES[1]:g}; "
                    f"resample the recording or, if that rate is wrong, give the right one with {RATE_OPTION}"
                )
        return rate


class _TooSlowError(InputError):
    pass


def _refuse_slow(sample_rate: float, what: str) -> None:
    """Refuse a monitor's numerics, and any other signal that is too slow to be a usable pleth."""
    if sample_rate < SLOWEST:
        finding = "is too slow a waveform" if sample_rate > 4 else "holds rates, not a waveform"
        raise _TooSlowError(
            f"the file {finding}: {what} at {sample_rate:.4g} Hz. The pleth waveform is needed, sampled at "
            f"{WAVEFORM_RATES[0]:g} Hz or more; look for a waveform or raw export on the device or, if that rate is "
            f"wrong, give the right one with {RATE_OPTION}"
        )
