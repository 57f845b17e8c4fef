"""What every format gives: `Contents`, a list of channels that load on demand."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from plethflow.arrays import Floats
from plethflow.errors import InputError
from plethflow.recordings.channels import names
from plethflow.recordings.recording import Start, TimeUnit

# What the pleth is called in the files that we write, and the names beside it by which they are known.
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
