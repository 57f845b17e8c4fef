"""Where `send` and `bridge serial` get their samples: each source is a blocking iterator of events."""

import math
import os
import stat
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from plethflow import InputError
from plethflow.arrays import Floats
from plethflow_client.bridges.events import LOST_AFTER, End, Event, Readings, Start, Tell, missing
from plethflow_client.bridges.tail import BLOCK, Tail

if TYPE_CHECKING:
    from plethflow.recordings import LineDecoder

TICK = 0.1  # seconds between messages
HEAD_PATIENCE = 2.0  # seconds for which more lines are awaited before the column is chosen
SPO2_LASTS = 3.0  # seconds; a logger may fill its SpO2 column only when there is a new reading


def paced(
    pieces: Iterable[Floats | Readings], per_second: float, progress: Callable[[int], None] = lambda _: None
) -> Iterator[Floats | Readings]:
    """Each chunk when its last sample is due. Pacing goes by the clock, so that delays do not add up."""
    timed = 0 < per_second < math.inf
    size = math.ceil(per_second * TICK) if timed else 50_000
    began, count = time.monotonic(), 0
    for piece in pieces:
        if isinstance(piece, Readings):
            yield piece
            continue
        for start in range(0, len(piece), size):
            count += len(chunk := piece[start : start + size])
            if timed:
                time.sleep(max(0, began + count / per_second - time.monotonic()))
            yield chunk
            progress(count)


class Spo2Reporter:
    """Puts a file's SpO2 among its samples once a second, as a device would. A reading `lasts` so many seconds."""

    def __init__(self, sample_rate: float, lasts: float = 0) -> None:
        self._second, self._lasts = round(sample_rate), lasts * sample_rate
        self._count = 0
        self._latest, self._latest_at = math.nan, -math.inf

    def among(self, values: Floats, spo2: Floats | None) -> Iterator[Floats | Readings]:
        if spo2 is None:
            yield values
            return
        at = 0
        while at < len(values):
            end = min(len(values), at + self._second - self._count % self._second)
            if self._count % self._second == 0:
                self._note(spo2[at : at + 1])
                yield Readings(self._latest if self._count - self._latest_at <= self._lasts else None, None)
            self._note(spo2[at:end])
            yield values[at:end]
            self._count, at = self._count + end - at, end

    def _note(self, spo2: Floats) -> None:
        if len(known := np.flatnonzero(~np.isnan(spo2))):
            self._latest, self._latest_at = float(spo2[known[-1]]), self._count + int(known[-1])


def standard_input(sample_rate: float, column: str | None, planned_end: bool, tell: Tell) -> Iterator[Event]:
    """A pipe or a port is live, and should not end. A file that the shell has put there is a recording."""
    recorded = False
    with suppress(OSError):
        recorded = stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode)
    # Python cannot exit while a thread waits in the buffered reader.
    read = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer).read
    yield Start(sample_rate, replay=recorded)
    lines = Lines(sample_rate, column, tell)
    with suppress(OSError):  # as from a port whose cable is pulled
        while block := read(BLOCK):
            yield from lines.feed(block)
            if len(block) < 1000:
                time.sleep(TICK)  # so that a trickle of lines shares messages
    lost = not recorded and not planned_end
    yield from lines.decoder.finish(abruptly=lost)
    if not lines.decoder.ready:
        raise InputError("the input ended before any sample came; it must be text with one sample in each line")
    if lost:
        tell("The input has stopped, so the episode ends as lost. If that was the plan, give --planned-end.")
    yield End(lost)


class Lines:
    """A `LineDecoder` that does not wait long for its first lines, however slowly they come."""

    def __init__(self, sample_rate: float | None, column: str | None, tell: Tell, **options: bool) -> None:
        from plethflow.recordings import LineDecoder  # the other sources start without the file reader

        self.decoder = LineDecoder(sample_rate, column, tell, **options)
        self.flush = self.decoder.flush
        self._due = math.inf
        self._reporter: Spo2Reporter | None = None

    def feed(self, data: bytes) -> list[Floats | Readings]:
        pieces = self.decoder.feed(data)
        if self.decoder.undecided and time.monotonic() >= self._due:
            pieces, self._due = self.decoder.settle(), math.inf
        if self.decoder.undecided and self._due == math.inf:
            self._due = time.monotonic() + HEAD_PATIENCE
        if pieces and self._reporter is None:
            assert self.decoder.sample_rate is not None
            self._reporter = Spo2Reporter(self.decoder.sample_rate, SPO2_LASTS)
        return [each for piece in pieces if self._reporter for each in self._reporter.among(piece, self.decoder.spo2)]


class Follower:
    """The rows that are added to a file. A file that takes its place, or a long silence, ends the episode."""

    def __init__(self, path: Path, sample_rate: float | None, column: str | None, tell: Tell) -> None:
        self._path, self._rate, self._column, self._tell = path, sample_rate, column, tell

    def __iter__(self) -> Iterator[Event]:
        old = self._path.exists()
        if not old:
            self._tell(f"{self._path} is not there yet; waiting for it.")
        while True:
            try:
                with self._path.open("rb", buffering=0) as file:
                    yield from self._follow(Tail(self._path, file), old)
                self._tell(f"{self._path} was replaced. It may be another patient's, so it gets an episode of its own.")
            except FileNotFoundError:
                time.sleep(TICK)
            except OSError as fault:
                raise InputError(f"{self._path} cannot be followed: {fault.strerror or fault}") from None
            old = False

    def _follow(self, tail: Tail, old: bool) -> Iterator[Event]:
        lines = Lines(self._rate, self._column, self._tell, timed=True)
        decoder = lines.decoder
        if old:
            _pass_over(tail, decoder)
        heard: float | None = None  # when rows last came, while an episode is open
        # The episode begins as soon as the rate is known.
        pieces: list[Floats | Readings] = [missing(0)] if decoder.ready else []
        while True:
            if pieces:
                if heard is None:
                    assert decoder.sample_rate is not None
                    yield Start(decoder.sample_rate)
                heard = time.monotonic()
                yield from pieces
            elif heard is not None and time.monotonic() - heard >= LOST_AFTER:
                self._tell(f"No rows for {LOST_AFTER:g} s: the episode ends as lost. Waiting for more.")
                heard = None
                decoder.flush()
                yield End(source_lost=True)
            if len(data := tail.read()) < BLOCK:
                time.sleep(TICK)
            if not data and tail.replaced():
                break
            pieces = lines.feed(data)
        if heard is not None:
            yield End()


def _pass_over(tail: Tail, decoder: "LineDecoder") -> None:
    """Learn the layout from what is there already, which is not live, and go to its end."""
    size, position = tail.size, 0
    while position < size and not decoder.ready and (data := tail.read(min(BLOCK, size - position))):
        position += len(data)
        decoder.feed(data)
    with suppress(InputError):  # more rows may clear it up
        decoder.settle()
    if size - position > BLOCK:
        position = (size - 4096) // 4 * 4  # on a character's boundary, in any encoding of fixed width
        tail.skip_to(position)
        decoder.flush()
    decoder.feed(tail.read(size - position))
