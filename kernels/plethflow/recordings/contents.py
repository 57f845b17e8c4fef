"""The one interface of the formats: from a `Source` to `Contents`, a list of channels that load on demand."""

import io
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from plethflow.arrays import Floats
from plethflow.errors import InputError, TooLargeError
from plethflow.recordings.channels import names
from plethflow.recordings.recording import Options, Start, TimeUnit
from plethflow.recordings.text.encoding import encoding_of

MOST_UNPACKED = 512 << 20  # bytes
HEAD = 1 << 16  # bytes from which a format is told


@dataclass(frozen=True, slots=True)
class Signal:
    """Evenly spaced samples. `origin` says where the rate is from or, if there is none, why not.

    `offset` is the first sample's time in seconds, on a clock that the file's channels share. `logged` has the seconds
    after that and the values as they stand in the file, if those are not evenly spaced.
    """

    values: Floats
    sample_rate: float | None
    origin: str = "from the header"
    start: Start = None
    notes: tuple[str, ...] = ()
    time_unit: TimeUnit = "second"
    offset: float = 0.0
    logged: tuple[Floats, Floats] | None = None


@dataclass(frozen=True, slots=True)
class Channel:
    """`sample_rate` is set if it is known without loading. `label`, if set, stands for `name` in the choice.

    Times, text and constants are listed too, so that a column keeps its number, but are no `candidate`.
    Channels of different `part`s, such as an archive's files, need not be one person's.
    """

    name: str
    load: Callable[[], Signal]
    unit: str = ""
    sample_rate: float | None = None
    label: str | None = None
    candidate: bool = True
    part: str = ""

    @property
    def descriptive_name(self) -> str:
        return self.name if self.label is None else self.label


@dataclass(frozen=True, slots=True)
class Contents:
    format: str
    channels: Sequence[Channel]
    notes: Sequence[str] = ()


class Resources(ExitStack):
    """What lasts until one file has been read: open handles, and the room that is left for unpacking."""

    def __init__(self) -> None:
        super().__init__()
        self.room = MOST_UNPACKED

    def claim(self, size: float) -> None:
        check_size(size, self.room)
        self.room -= int(size)

    def scratch_folder(self) -> Path:
        """For the libraries that take only a path. It is private, and removed afterwards."""
        return Path(self.enter_context(tempfile.TemporaryDirectory(prefix="plethflow-")))


@dataclass(frozen=True)
class Source:
    """A file, on disk at `path` or else in memory. One from an archive knows the `members` that it was packed with."""

    name: PurePosixPath
    options: Options
    resources: Resources
    path: Path | None = None
    given: bytes | None = None
    members: Mapping[PurePosixPath, bytes] = field(default_factory=dict)
    depth: int = 0

    def open(self) -> BinaryIO:
        if self.given is None and self.path:
            return self.resources.enter_context(self.path.open("rb"))
        return io.BytesIO(self.given or b"")

    @cached_property
    def content(self) -> bytes:
        return self.open().read() if self.given is None else self.given

    @cached_property
    def head(self) -> bytes:
        return self.open().read(HEAD)

    @cached_property
    def head_text(self) -> str:
        return self.head.decode(encoding_of(self.head[:512]), errors="replace")

    def as_part(self) -> "Source":
        """For one of several tables or files, to which the caller's columns do not apply one by one."""
        return replace(self, options=replace(self.options, columns=()))


def check_size(size: float, room: int = MOST_UNPACKED) -> None:
    """Refuse what would swell past the limit, before the memory is taken."""
    if not size <= room:
        raise TooLargeError(
            f"the file unpacks to more than {MOST_UNPACKED >> 20} MiB, which is the limit; "
            "unpack it yourself, or split the recording"
        )


def combine(form: str, parts: Mapping[str, Contents], faults: Sequence[str] = ()) -> Contents:
    """An archive's files, a workbook's sheets or an export's blocks as one list of channels, named part/channel.

    `faults` say why other parts could not be read. One of those may be the one that the user meant.
    """
    notes = [note for part in parts.values() for note in part.notes] + [f"Passed over: {each}." for each in faults[:5]]
    if len(parts) == 1:
        return Contents(form, next(iter(parts.values())).channels, notes)
    channels = [
        replace(
            channel,
            name=f"{part}/{channel.name or number}",
            label=names.descriptive_part([part.rpartition("/")[2], channel.descriptive_name]),
            part=f"{part}/{channel.part}",
        )
        for part, contents in parts.items()
        for number, channel in enumerate(contents.channels, 1)
    ]
    return Contents(form, channels, notes)


@contextmanager
def damage_as_refusal(form: str) -> Iterator[None]:
    """The libraries fail on a damaged file in many ways, plain Exception among them."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as fault:
        raise InputError(f"the {form} file is damaged or cut short: {str(fault)[:200]!r}") from fault
