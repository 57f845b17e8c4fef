"""Which channel is the pleth: by names and units, and where they do not decide, by the numbers."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from plethflow.errors import InputError
from plethflow.recordings.channels import names
from plethflow.recordings.channels.columns import describe_columns, find_column
from plethflow.recordings.channels.pulsation import CLEAR, Pulsation
from plethflow.recordings.channels.words import has_word
from plethflow.recordings.options import Options
from plethflow.recordings.wording import COLUMN_OPTION

MOST_LOOKED_AT = 32
BY_NUMBERS = "the names do not decide, and its numbers alone have a pulse in them"
# How alike channels must be. With nothing in their names, one of them could be an arterial pressure.
ALIKE_IF_NAMED_ALIKE, ALIKE = 0.5, 0.9


@dataclass(frozen=True, slots=True)
class Evidence:
    """What is known of each channel beyond its name. `pulsation` judges its numbers, or gives None if it cannot.

    `likeness` compares the numbers of two.
    """

    labels: Sequence[str]
    kinds: Sequence[names.ChannelKind]
    pulsation: Callable[[int], Pulsation | None] = lambda _: None
    likeness: Callable[[int, int], float] = lambda *_: 0


def choose(
    titles: Sequence[str], candidates: Sequence[int], options: Options, evidence: Evidence | None = None
) -> tuple[list[int], str]:
    """The columns to read, and a note that says why those. Without `evidence`, the titles alone decide."""
    if options.columns:
        chosen = [find_column(titles, wanted) for wanted in options.columns]
        return chosen, f"Read {describe_columns(titles, *chosen)}, as asked."
    if not candidates:
        raise InputError(f"no column holds a signal: the file has {describe_columns(titles, *range(len(titles)))}")
    if evidence is None:
        evidence = Evidence(titles, [names.kind_of_channel(titles, i) for i in range(len(titles))])
    if named := [index for index in candidates if evidence.kinds[index] == "pleth"]:
        likely, reason = _among_pleths(named, evidence)
        if options.pleth and len(likely) < len(candidates) and all(_has_no_pulse(index, evidence) for index in likely):
            likely, reason = _instead_of(likely, named, candidates, evidence) or (likely, reason)
    elif options.pleth:
        likely, reason = _among_the_rest(candidates, evidence)
    else:
        likely, reason = list(candidates), "the only column that can be the signal"
    if options.pleth and 1 < len(likely) <= MOST_LOOKED_AT and (best := _best_of_alike(likely, evidence)) is not None:
        likely, reason = [best], f"of {len(likely)} channels that are alike, it has the clearest pulse"
    if len(likely) == 1:
        others = [index for index in candidates if index not in likely and not names.is_spo2(titles[index])]
        passed_over = f" Not read: {describe_columns(titles, *others)}." if others else ""
        return likely, f"Read {describe_columns(titles, *likely)}: {reason}.{passed_over}"
    if likely:
        raise InputError(
            f"the signal could be any of {describe_columns(titles, *likely)}; pick one with {COLUMN_OPTION}"
        )
    raise InputError(
        f"{reason}: it has {describe_columns(titles, *candidates)}; "
        f"if one of them is the pleth, pick it with {COLUMN_OPTION}"
    )


def _among_pleths(likely: list[int], evidence: Evidence) -> tuple[list[int], str]:
    by_name, raw_first = "its name says that it is the pleth", "a raw signal comes before a processed one"
    reason = "the only column named as a light sensor's"
    for patterns, why in (
        ([names.PLETH_ITSELF, names.PLETH], by_name),
        (names.COLOURS, "infrared comes before green, and green before red"),
        ([names.RAW], raw_first),
    ):
        if len(likely) > 1 or why is by_name:
            groups = ([index for index in likely if has_word(evidence.labels[index], each)] for each in patterns)
            if preferred := next(filter(None, groups), None):
                likely, reason = preferred, why
    plain = [index for index in likely if not names.is_processed(evidence.labels[index])]
    if 0 < len(plain) < len(likely):
        likely, reason = plain, raw_first
    if len(likely) > 1 and (pulsing := _pulsing(likely, evidence)):
        return pulsing, BY_NUMBERS
    return likely, reason


def _has_no_pulse(index: int, evidence: Evidence) -> bool:
    return bool((seen := evidence.pulsation(index)) and not seen.pleth)


def _instead_of(
    pulseless: list[int], named: list[int], candidates: Sequence[int], evidence: Evidence
) -> tuple[list[int], str] | None:
    """A channel with no pulse never wins over one with a pulse, unless that is named as another signal."""
    reason = "it has a pulse in it, and the column with the better name has none"
    if pulsing := _pulsing([index for index in named if index not in pulseless], evidence):
        return _among_pleths(pulsing, evidence)[0], reason
    unnamed = [index for index in candidates if evidence.kinds[index] not in ("pleth", "other")]
    if not (pulsing := _pulsing(unnamed, evidence)):
        return None
    # A waveform may be a pleth that is spoilt, and the rhythm beside it the steps that spoilt it. So the user chooses.
    waveforms = [index for index in pulseless if (seen := evidence.pulsation(index)) and seen.flat < 0.5]
    return sorted(waveforms + pulsing), reason


def _best_of_alike(indices: list[int], evidence: Evidence) -> int | None:
    """Of channels that see one pulse, as a sensor's several light paths do. Of two as good, the first."""
    seen = {index: each for index in indices if (each := evidence.pulsation(index))}
    if len(seen) < len(indices):
        return None
    best = max(seen, key=lambda index: (round(seen[index].pleth, 1), round(seen[index].clarity, 3)))
    optical = all(evidence.kinds[index] == "pleth" for index in indices)
    stems = {re.sub(r"\d+", "", evidence.labels[index]) for index in indices}
    needed = ALIKE_IF_NAMED_ALIKE if optical or (len(stems) == 1 and any(stems)) else ALIKE
    alike = all(evidence.likeness(best, index) >= needed for index in indices if index != best)
    return best if alike and (optical or seen[best].pleth) else None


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
