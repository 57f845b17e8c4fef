"""Which channel is the pleth: by names and units, and where they do not decide, by the numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from plethflow.errors import InputError
from plethflow.recordings.channels import names
from plethflow.recordings.channels.pulsation import Pulsation
from plethflow.recordings.recording import COLUMN_OPTION, Options

CLEAR = 0.3  # of the windows; a pleth in fibrillation reaches it, and noise seldom does
MOST_LOOKED_AT = 32
BY_NUMBERS = "the names do not decide, and its numbers alone have a pulse in them"


@dataclass(frozen=True, slots=True)
class Evidence:
    """What is known of each channel beyond its name. `pulsation` judges its numbers, or gives None if it cannot."""

    labels: Sequence[str]
    kinds: Sequence[names.ChannelKind]
    pulsation: Callable[[int], Pulsation | None]


def choose(
    titles: Sequence[str], candidates: Sequence[int], options: Options, evidence: Evidence | None = None
) -> tuple[list[int], str]:
    """The columns to read, and a note that says why those. Without `evidence`, the titles alone decide."""
    if options.columns:
        chosen = [names.find(titles, wanted) for wanted in options.columns]
        return chosen, f"Read {names.describe(titles, *chosen)}, as asked."
    if not candidates:
        raise InputError(f"no column holds a signal: the file has {names.describe(titles, *range(len(titles)))}")
    if evidence is None:
        evidence = Evidence(titles, [names.kind_of_channel(titles, i) for i in range(len(titles))], lambda _: None)
    if named := [index for index in candidates if evidence.kinds[index] == "pleth"]:
        likely, reason = _among_pleths(named, evidence)
    elif options.pleth:
        likely, reason = _among_the_rest(candidates, evidence)
    else:
        likely, reason = list(candidates), "the only column that can be the signal"
    if len(likely) == 1:
        others = [index for index in candidates if index not in likely]
        passed_over = f" Not read: {names.describe(titles, *others)}." if others else ""
        return likely, f"Read {names.describe(titles, *likely)}: {reason}.{passed_over}"
    if likely:
        raise InputError(f"the signal could be any of {names.describe(titles, *likely)}; pick one with {COLUMN_OPTION}")
    raise InputError(
        f"{reason}: it has {names.describe(titles, *candidates)}; "
        f"if one of them is the pleth, pick it with {COLUMN_OPTION}"
    )


def _among_pleths(likely: list[int], evidence: Evidence) -> tuple[list[int], str]:
    by_name = "its name says that it is the pleth"
    reason = "the only column named as a light sensor's"
    for patterns, why in (
        ([names.PLETH_ITSELF, names.PLETH], by_name),
        (names.COLOURS, "infrared comes before green, and green before red"),
        ([names.RAW], "a raw signal comes before a processed one"),
    ):
        if len(likely) > 1 or why is by_name:
            groups = ([index for index in likely if names.has_word(evidence.labels[index], each)] for each in patterns)
            if preferred := next(filter(None, groups), None):
                likely, reason = preferred, why
    if len(likely) > 1 and len(pulsing := _pulsing(likely, evidence)) == 1:
        return pulsing, BY_NUMBERS
    return likely, reason


def _among_the_rest(candidates: Sequence[int], evidence: Evidence) -> tuple[list[int], str]:
    """None is named as a pleth. With no choice, the reason is the refusal's."""
    kinds = evidence.kinds
    possible = [index for index in candidates if kinds[index] != "other"]
    pulsing = _pulsing(possible, evidence)
    if len(hinted := [index for index in pulsing if kinds[index] == "pulse"]) == 1:
        return hinted, "its name and its numbers say that it is the pulse"
    if len(pulsing) == 1 and kinds[pulsing[0]] == "rate":
        return pulsing, "it is named like a rate, but its numbers are a waveform with a pulse in it"
    if pulsing and len(possible) > 1:
        return pulsing, BY_NUMBERS

    likely = [index for index in possible if kinds[index] != "rate"]
    likely = [index for index in likely if kinds[index] == "pulse"] or likely
    if not likely:
        rates = any(kinds[index] == "rate" for index in candidates)
        return [], "by its names the file holds rates, not a waveform" if rates else "no column is named as a pleth"
    if len(likely) == 1 and (seen := evidence.pulsation(likely[0])):
        if seen.ecg > 0.5:
            return [], "no column is named as a pleth, and the numbers look like an ECG"
        # A poor pleth is still read, for its rates to stay blank, if nothing else speaks against it.
        unopposed = kinds[likely[0]] == "pulse" or (kinds[likely[0]] == "unknown" and len(candidates) == 1)
        if not (unopposed or seen.pleth):
            return [], "no column is named as a pleth, and none that could be one has a pulse in it"
    return likely, "the only column that can be the signal"


def _pulsing(indices: Sequence[int], evidence: Evidence) -> list[int]:
    """Those with a clear pulse. A faint one beside them stays in, so that a close call is left to the user."""
    if len(indices) > MOST_LOOKED_AT:
        return []
    shares = {index: seen.pleth for index in indices if (seen := evidence.pulsation(index))}
    best = max(shares.values(), default=0)
    return [index for index, share in shares.items() if best >= CLEAR and share >= min(CLEAR, 0.6 * best)]
