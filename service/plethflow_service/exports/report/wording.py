"""A summary's findings in words, for the report and the command line."""

import math
from typing import NamedTuple

from plethflow import Summary
from plethflow.serving import Spread


class Finding(NamedTuple):
    """`judged` is in seconds. Without a `figure`, the `detail` says why there is none."""

    name: str
    figure: str
    detail: str
    judged: int


def whole(number: float) -> int:
    """Halves go up, as on the dashboard, so that the two never differ."""
    return math.floor(number + 0.5)


def duration(seconds: float) -> str:
    """With its units, so that it cannot be taken for a time of day."""
    hours, minutes = divmod(whole(seconds) // 60, 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min" if minutes >= 2 else f"{whole(seconds)} s"


def percent(share: float) -> str:
    """Never 0 for some, nor 100 for not quite all."""
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{whole(100 * share)}%"


def extremes(spread: Spread) -> str:
    return "" if spread.low is None or spread.high is None else f"{whole(spread.low)} to {whole(spread.high)}"


def findings(summary: Summary) -> dict[str, Finding]:
    """By the summary's fields."""
    judged = summary.seconds_judged
    no_spo2 = "too few SpO2 readings" if summary.spo2.shown else "no SpO2 from the device"
    words = {
        "no_breathing": ("Pauses", *(_pauses(summary) or ("", "no steady breathing was seen"))),
        "desaturations": ("SpO2 falls", *(_falls(summary) or ("", no_spo2))),
        "seconds_below_90": ("SpO2 under 90", *(_below_90(summary) or ("", no_spo2))),
        "irregular": ("Irregular pulse", *(_rhythm(summary) or ("", "too few sure beats"))),
        "variability": ("Variability", *(_variability(summary) or ("", "too few intervals in a regular pulse"))),
    }
    return {field: Finding(*each, getattr(judged, field)) for field, each in words.items()}


def _pauses(summary: Summary) -> tuple[str, str] | None:
    if summary.no_breathing is None:
        return None
    lengths = [pause.seconds for pause in summary.no_breathing] or [0]
    detail = f"longest {duration(max(lengths))}, {duration(sum(lengths))} in all" if summary.no_breathing else ""
    return f"{len(summary.no_breathing):,}", detail


def _falls(summary: Summary) -> tuple[str, str] | None:
    if (falls := summary.desaturations) is None:
        return None
    lowest, seconds = min((fall.lowest for fall in falls), default=0), sum(fall.seconds for fall in falls)
    return f"{len(falls):,}", f"lowest {whole(lowest)}%, {duration(seconds)} in all" if falls else ""


def _below_90(summary: Summary) -> tuple[str, str] | None:
    if (seconds := summary.seconds_below_90) is None:
        return None
    share = seconds / summary.seconds_judged.seconds_below_90
    return duration(seconds), f"{percent(share)} of the time judged" if seconds else ""


def _rhythm(summary: Summary) -> tuple[str, str] | None:
    if summary.irregular is None:
        return None
    lengths = [stretch.seconds for stretch in summary.irregular_stretches or ()]
    count = f"{len(lengths):,} stretches, longest" if len(lengths) > 1 else "one stretch of"
    return percent(summary.irregular), f"{count} {duration(max(lengths))}" if lengths else ""


def _variability(summary: Summary) -> tuple[str, str] | None:
    if (found := summary.variability) is None:
        return None
    return f"RMSSD {whole(found.rmssd)} ms", f"SDNN {whole(found.sdnn)} ms, from {found.beats:,} intervals"
