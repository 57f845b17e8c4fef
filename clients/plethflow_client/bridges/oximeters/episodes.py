"""An oximeter's bytes as a stream's episodes. No I/O: blocks with their times go in, events come out."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from plethflow_client.bridges.events import LOST_AFTER, End, Event, Readings, Samples, Start, Tell, missing

TICK = 0.1  # seconds that one read gathers bytes for
PAUSE = 1.0  # seconds without samples, after which the clock says how many are missing
CATCH_UP = 0.5  # seconds in which samples that were only held up must have come
QUIET = 5.0  # seconds without a byte, after which we say so
LEAST_EVIDENCE, EVIDENCE = 50, 2000  # bytes from which to judge the device


class Block(NamedTuple):
    """What came by `time`, which may be nothing. If `reopened`, bytes before it were lost."""

    time: float
    data: bytes = b""
    reopened: bool = False


class Decoder(Protocol):
    def feed(self, data: bytes) -> Sequence[Samples | Readings]: ...

    def flush(self) -> Sequence[Samples | Readings]: ...


@dataclass(frozen=True, slots=True)
class Model:
    """`diagnose` explains bytes that fit no frame, and `hint` a silence.

    `patience` is how many seconds the decoder may need before its first sample.
    """

    sample_rate: float
    decoder: Decoder
    diagnose: Callable[[bytes], str]
    patience: float = 2.0
    hint: str = ""


def _count(pieces: Iterable[Samples | Readings]) -> int:
    return sum(len(piece) for piece in pieces if not isinstance(piece, Readings))


class Oximeter:
    def __init__(self, model: Model, tell: Tell) -> None:
        self._model, self._tell = model, tell
        self._decoder = model.decoder
        self._sampled_at: float | None = None  # while an episode is open
        self._heard_at: float | None = None
        self._held: list[Samples | Readings] = []  # after a pause, until it is known whether they are late or new
        self._held_since = self._held_until = 0.0
        self._broken = False  # whether bytes were lost in that pause, so that none can be late
        self._opened_at = 0.0
        self._unfit, self._unfit_since = b"", 0.0
        self._told_quiet = self._told_unfit = False

    def follow(self, blocks: Iterable[Block]) -> Iterator[Event]:
        for block in blocks:
            yield from self.take(block)

    def take(self, block: Block) -> Iterator[Event]:
        if self._sampled_at is not None and not self._held and block.time - self._sampled_at >= LOST_AFTER:
            self._tell(f"No samples for {LOST_AFTER:g} s: the episode ends as lost. Waiting for the device.")
            yield from self._decoder.flush()
            yield End(source_lost=True)
            self._sampled_at = None
        if block.reopened and self._heard_at is not None:
            tail = self._decoder.flush()
            if self._held:
                self._held += tail
                yield from self._release()
            elif self._sampled_at is not None:
                yield from tail
            self._broken, self._opened_at = True, block.time
        pieces = self._decoder.feed(block.data)
        self._check(block, bool(pieces))
        if pieces and self._sampled_at is None:
            yield Start(self._model.sample_rate)
            self._sampled_at, self._broken = block.time, False
        if pieces and self._sampled_at is not None:
            if not self._held and (self._broken or block.time - self._sampled_at >= PAUSE):
                self._held_since = block.time
            elif not self._held:
                self._sampled_at = block.time
                yield from pieces
                return
            self._held += pieces
            self._held_until = block.time
        if self._held and block.time - self._held_since >= CATCH_UP:
            yield from self._release()

    def _release(self) -> Iterator[Event]:
        """The samples after a pause, behind as many missing ones as keep time true."""
        assert self._sampled_at is not None
        rate, covered = self._model.sample_rate, _count(self._held) / self._model.sample_rate
        if self._broken:
            covered = min(covered, self._held_until - self._opened_at + TICK)
        gap = self._held_until - self._sampled_at - covered
        if gap > (0 if self._broken else CATCH_UP):
            self._tell(f"Samples are back; {gap:.1f} s are missing.")
            yield missing(round(gap * rate))
        yield from self._held
        self._held, self._sampled_at, self._broken = [], self._held_until, False

    def _check(self, block: Block, fits: bool) -> None:
        """Say what is wrong, once, when there are no bytes or they fit no frame."""
        if block.data or (block.reopened and self._heard_at is None):
            self._heard_at = block.time
            self._told_quiet &= not block.data
        elif self._heard_at is not None and block.time - self._heard_at >= QUIET and not self._told_quiet:
            self._told_quiet = True
            self._tell(f"The device sends nothing. Is it switched on?{self._model.hint}")
        if fits:
            self._unfit, self._told_unfit = b"", False
        elif not self._told_unfit:
            if not self._unfit:
                self._unfit_since = block.time
            self._unfit = (self._unfit + block.data)[-EVIDENCE:]
            if len(self._unfit) >= LEAST_EVIDENCE and block.time - self._unfit_since >= self._model.patience:
                self._told_unfit = True
                self._tell(self._model.diagnose(self._unfit))
