"""What a file holds, for someone who has yet to choose from it."""

from dataclasses import dataclass

from plethflow.errors import InputError
from plethflow.recordings.channels.choice import MOST_LOOKED_AT
from plethflow.recordings.open_file import File, OpenFile, open_file
from plethflow.recordings.options import Options
from plethflow.recordings.recording import Recording

TAKEN_FOR = {
    "pleth": "named as a pleth",
    "pulse": "named as a pulse",
    "rate": "named as a rate",
    "lead": "may be an ECG lead",
    "other": "another signal",
    "unknown": "",
}


@dataclass(frozen=True, slots=True)
class ChannelOverview:
    """`sample_rate` and `samples` are the file's own, or None if unknown. `remark` is for people, and may change."""

    name: str
    unit: str
    sample_rate: float | None
    samples: int | None
    remark: str


@dataclass(frozen=True, slots=True)
class Overview:
    """Either `recording` is what `read` gives, or `refusal` is what it says."""

    format: str
    channels: tuple[ChannelOverview, ...]
    recording: Recording | None
    refusal: str | None


def overview(source: File, *, sample_rate: float | None = None, column: str | int | None = None) -> Overview:
    """List a file's channels, and say what `read` would make of it. Raises InputError if it has none to list."""
    options = Options.checked(sample_rate, column, True, lambda _: None)
    with open_file(source, options) as file:
        channels = tuple(_describe(file, index) for index in range(len(file.titles)))
        try:
            return Overview(file.contents.format, channels, file.recording(), None)
        except InputError as refusal:
            return Overview(file.contents.format, channels, None, str(refusal))


def _describe(file: OpenFile, index: int) -> ChannelOverview:
    channel, remarks = file.contents.channels[index], [TAKEN_FOR[file.kinds[index]]]
    rate, samples = channel.sample_rate, None
    if not channel.candidate:
        remarks = ["times, text or a constant"]
    elif sum(each.candidate for each in file.contents.channels[:index]) < 2 * MOST_LOOKED_AT:
        try:
            signal = file.load(index)
            rate, samples = signal.sample_rate, len(signal.values)
            if file.kinds[index] != "other" and (seen := file.pulsation(index)):
                remarks.append("a pulse in it" if seen.clear else "like an ECG" if seen.ecg > 0.5 else "no clear pulse")
        except InputError:
            remarks.append("cannot be read as it stands")
    return ChannelOverview(channel.name, channel.unit, rate, samples, "; ".join(filter(None, remarks)))
