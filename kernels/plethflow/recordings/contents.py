"""The one interface of the formats: from a `Source` to `Contents`, a list of channels that load on demand."""

import codecs
import io
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from plethflow.arrays import Floats
from plethflow.errors import InputError
from plethflow.recordings.channels import names
from plethflow.recordings.recording import Options, Start, TimeUnit
from plethflow.recordings.text.encoding import decode, encoding_of

HEAD = 1 << 16  # bytes from which a format is told
OUR_CHANNELS = {"input": {"index", "time", "beat"}, "Pleth": {"Pulse wave"}, "PLETH": {"Pulse wave"}}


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
    Channels of different `part`s, such as an archive's files, need not be one person's. `is_pleth` is set
    where the format leaves no doubt.
    """

    name: str
    load: Callable[[], Signal]
    unit: str = ""
    sample_rate: float | None = None
    label: str | None = None
    candidate: bool = True
    part: str = ""
    is_pleth: bool = False

    @property
    def descriptive_name(self) -> str:
        return "pleth" if self.is_pleth else self.name if self.label is None else self.label


@dataclass(frozen=True, slots=True)
class Contents:
    format: str
    channels: Sequence[Channel]
    notes: Sequence[str] = ()


class Resources(ExitStack):
    """What lasts until one file has been read: open handles and scratch folders."""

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

    def text(self, notes: list[str]) -> str:
        # One character from beyond Latin-1 widens all the others, and the text is copied once or twice.
        wide = not self.content.removeprefix(codecs.BOM_UTF8).isascii()
        self.options.allowance.check((8 if wide else 2) * len(self.content))
        text = decode(self.content, notes)
        self.options.allowance.claim(sys.getsizeof(text))
        return text

    def as_part(self) -> "Source":
        """For one of several tables or files, to which the caller's columns do not apply one by one."""
        return replace(self, options=replace(self.options, columns=()))


def marking_our_input(contents: Contents) -> Contents:
    """In a file that we wrote, the pleth is the input, however much clearer the pulse that was made from it."""
    titles = [channel.name for channel in contents.channels]
    for pleth, others in OUR_CHANNELS.items():
        if pleth in titles and others <= set(titles):
            marked = [replace(c, is_pleth=True, candidate=True) if c.name == pleth else c for c in contents.channels]
            return replace(contents, channels=marked)
    return contents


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
