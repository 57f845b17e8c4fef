"""Delimited text that is still being written, as by a serial logger or a monitor's export."""

import codecs
import re
from collections.abc import Callable

import numpy as np

from plethflow.arrays import Floats, Integers
from plethflow.errors import InputError
from plethflow.live.settings import SAMPLE_RATE_RANGE
from plethflow.recordings.streaming.clock import LineClock, monitor_ticks
from plethflow.recordings.streaming.row_parser import RowParser
from plethflow.recordings.text.encoding import encoding_of
from plethflow.recordings.wording import RATE_OPTION

HEAD_SECONDS = 2.0  # of lines from which the column is chosen
HEAD_WITHOUT_RATE, LONGEST_HEAD = 200, 50_000  # lines
BANNER = 20  # lines that may be no more than a greeting
LONGEST_LINE = 1 << 20
OPENING = 16  # bytes that show the encoding
GARBLED = "nan"
UNREADABLE = re.compile("[\x00-\x08\x0e-\x1f\x7f\ufffd]")


class LineDecoder:
    """Bytes in, samples out, with no I/O and no clock; how the bytes are cut up changes nothing.

    Each row is one sample, and a garbled row a missing one. Nothing comes out until the first lines have shown the
    column, which `tell` then names. If `timed`, a time column gives the rate where none is given, and shows dropouts.
    `midway` says that the first line may have lost its beginning.

    If the rows have the device's SpO2, `spo2` holds it for the samples that came out last, NaN where a row has none.
    """

    def __init__(
        self,
        sample_rate: float | None,
        column: str | None,
        tell: Callable[[str], None],
        *,
        timed: bool = False,
        midway: bool = False,
    ) -> None:
        self.sample_rate = sample_rate
        self.spo2: Floats | None = None
        self._column, self._tell, self._timed, self._midway = column, tell, timed, midway
        self._text: codecs.IncrementalDecoder | None = None
        if midway:  # noise could pass for any other encoding
            self._text = codecs.getincrementaldecoder("utf-8")("replace")
        self._opening, self._rest = b"", ""
        self._cut, self._last_length = False, 0  # whether the next line may be partial, which its length then shows
        self._head: list[str] = []
        self._noise = 0  # lines of it among the head
        self._enough = max(round(HEAD_SECONDS * sample_rate), 2 * BANNER) if sample_rate else HEAD_WITHOUT_RATE
        self._parser: RowParser | None = None
        self._clock: LineClock | None = None

    @property
    def ready(self) -> bool:
        return self._parser is not None

    @property
    def undecided(self) -> bool:
        """Whether it holds lines that `settle` could make do with."""
        return len(self._head) > BANNER

    def feed(self, data: bytes) -> list[Floats]:
        if self._text is None:
            self._opening += data
            if len(self._opening) < OPENING:
                return []
            data = self._choose_encoding()
        assert self._text is not None
        *lines, self._rest = re.split("[\r\n]", self._rest + self._text.decode(data))
        if len(self._rest) > LONGEST_LINE:
            if not self.ready and not _is_noise(self._rest):
                raise InputError("the input has no line ends; it must be text with one sample in each line")
            self._rest = "\ufffd"
        return self._take(lines)

    def settle(self) -> list[Floats]:
        """Choose from the lines so far, since the rest are slow to come. It waits on if they give no sure rate."""
        return self._take([]) if self.undecided and self._choose(self._head) else []

    def finish(self, abruptly: bool = False) -> list[Floats]:
        """The input has ended. If `abruptly`, a last line with no end may have been cut short."""
        if self._text is None:
            self.feed(self._choose_encoding())  # too few lines to give samples yet
        last, self._rest, self._cut = self._rest, "", abruptly
        pieces = self._take([last])
        if self._head and self._choose(self._head):
            pieces = self._take([])
        return pieces

    def flush(self) -> list[Floats]:
        """The input has broken off, and may go on from anywhere. Half a line is no sample."""
        self._rest, self._cut = "", True
        if self._clock:
            self._clock.forget()
        return []

    def _choose_encoding(self) -> bytes:
        self._text = codecs.getincrementaldecoder(encoding_of(self._opening[:OPENING]))("replace")
        return self._opening

    def _take(self, lines: list[str]) -> list[Floats]:
        lines = [line for line in lines if line.strip()]
        if lines:
            if self._cut and self.ready and len(lines[0]) < self._last_length:
                lines[0] = GARBLED
            self._cut, self._last_length = False, len(lines[-1])
        at = 0
        while self._parser is None and at < len(lines):
            if not _is_noise(lines[at]):
                self._head.append(lines[at])
            elif (noise := self._noise + 1) > len(self._head):
                self._head, self._noise = [], 0  # noise makes a clean line now and then
            else:
                self._noise = noise
            at += 1
            if len(self._head) == self._enough and not self._choose(self._head):
                self._enough *= 2
        if self._parser is None:
            return []
        lines, self._head = self._head + lines[at:], []
        if not (rows := self._parser.rows(lines)):
            return []
        values, self.spo2 = self._parser.values(rows), self._parser.spo2(rows)
        if self._clock:
            places = np.cumsum(1 + self._clock.dropouts(self._parser.cells(rows, self._clock.column))) - 1
            values, self.spo2 = _placed(values, places), None if self.spo2 is None else _placed(self.spo2, places)
        return [values]

    def _choose(self, head: list[str]) -> bool:
        """Settle the column and the rate, if these lines allow it. `_head` is then cut down to the rows."""
        parser = RowParser(head, self._column)
        body, notes = head[len(parser.schema.layout.preamble) :], [parser.note]
        clock = self._find_clock(parser, body) if self._timed else None
        if self.sample_rate is None:
            if parser.schema.stated:
                self.sample_rate, source = parser.schema.stated
            elif clock and (clock.reliable or len(head) >= LONGEST_HEAD):
                self.sample_rate, source = clock.sample_rate, clock.source
            else:
                return False
            low, high = SAMPLE_RATE_RANGE
            if not low <= self.sample_rate <= high:
                finding = f"the rows come at {self.sample_rate:.4g} Hz, {source}"
                raise InputError(
                    f"{finding}; a live pleth must have {low:g} to {high:g} Hz, so look for a waveform export"
                )
            notes.append(f"The sample rate is {self.sample_rate:.10g} Hz, {source}.")
        if clock and abs(clock.sample_rate / self.sample_rate - 1) <= 0.01:
            self._clock = clock
        elif clock and clock.reliable:
            notes.append(f"Check the sample rate: it would be {clock.sample_rate:.6g} Hz {clock.source}.")
        if self._midway and len(body) == len(head) > 1 and len(body[0]) < min(map(len, body[1:])):
            body[0] = GARBLED
        self._parser, self._head = parser, body
        for note in notes:
            self._tell(note)
        return True

    def _find_clock(self, parser: RowParser, body: list[str]) -> LineClock | None:
        schema = parser.schema
        needed = self.sample_rate is None and not schema.stated
        if (clock := monitor_ticks(schema.layout) or schema.clock) is None:
            if needed:
                raise InputError(f"the file has no time column; give the sample rate in Hz with {RATE_OPTION}")
            return None
        try:
            return LineClock(schema, clock, parser.cells(parser.rows(body), clock.column))
        except InputError:
            # Times in whole seconds may not have advanced yet.
            if needed and not (clock.stamps and len(body) < LONGEST_HEAD / 10):
                raise
            return None


def _placed(known: Floats, places: Integers) -> Floats:
    values = np.full(places[-1] + 1, np.nan)
    values[places] = known
    return values


def _is_noise(line: str) -> bool:
    return len(UNREADABLE.findall(line)) > len(line) / 6
