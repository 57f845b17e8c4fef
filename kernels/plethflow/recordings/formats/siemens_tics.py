"""The newer logs of Siemens MR scanners and of CMRR's sequences: a row for each sample, timed in ticks of 2.5 ms."""

import re
from array import array
from collections import defaultdict
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from plethflow.arrays import Integers
from plethflow.errors import InputError
from plethflow.recordings.allowance import Allowance
from plethflow.recordings.contents import Channel, Contents, Signal
from plethflow.recordings.recording import Start
from plethflow.recordings.source import Source
from plethflow.recordings.time.start import from_midnight
from plethflow.recordings.time.timestamps import DAY
from plethflow.recordings.time.units import SCANNER_TICK
from plethflow.recordings.wording import count

NAME = "Siemens tics log"
GAP = r'[ \xa0\t,;|"]'
HEADINGS = re.compile(rf"\b(?:ACQ_)?TIME_TICS{GAP}+(\w+)", re.I)  # older logs name their one channel here
ROW = re.compile(rf"^{GAP}*(\d{{1,9}}){GAP}+(?:([A-Z]\w*){GAP}+)?(\d{{1,9}})\b(.*TRIG)?", re.M)
TICKS_A_DAY = round(DAY / SCANNER_TICK)
TRIGGER_VALUE = 2048  # what a row holds that is only there for its trigger


def recognises(source: Source) -> bool:
    return bool(HEADINGS.search(source.head_text[:4000]))


def read(source: Source) -> Contents:
    notes: list[str] = []
    text = source.text(notes)
    allowance = source.options.allowance
    allowance.check_samples(4 * text.count("\n"))
    _, *sections = HEADINGS.split(text)
    rows: dict[str, array[int]] = defaultdict(partial(array, "q"))
    for heading, section in zip(sections[::2], sections[1::2], strict=True):
        for match in ROW.finditer(section):
            if name := match[2] or (heading.upper() != "CHANNEL" and heading):
                rows[name].extend((int(match[1]), int(match[3]), bool(match[4])))
    if not rows:
        raise InputError("the scanner's log has no samples; its sensor may not have been connected")
    scanned = None
    with suppress(ValueError):
        scanned = datetime.strptime("".join(re.findall(r"ScanDate\W+(\d+_\d+)", text[:4000])[:1]), "%Y%m%d_%H%M%S")
    channels = [
        Channel(
            name,
            partial(_load, np.reshape(each, (-1, 3)), scanned, allowance),
            label="trigger" if "EXT" in name else None,
        )
        for name, each in rows.items()
    ]
    return Contents(NAME, channels, notes)


def _load(rows: Integers, scanned: datetime | None, allowance: Allowance) -> Signal:
    """A trigger has a row of its own between the samples or, in some versions, is noted in a sample's row."""
    ticks, values, triggers = rows.T
    ticks = np.unwrap(ticks, period=TICKS_A_DAY)
    plain = ticks[triggers == 0]
    steps = np.diff(plain)
    if not (steps > 0).any():
        raise InputError("the scanner's log has too few samples to tell their rate")
    step = int(np.quantile(steps[steps > 0], 0.5, method="lower"))
    if (steps < -step).any():
        raise InputError("the log's ticks go back; if a second scan begins there, split the file")
    previous = plain[(np.searchsorted(plain, ticks, side="right") - 1).clip(0)]
    in_a_samples_place = (ticks > previous) & ((ticks - previous) % step == 0) & (values != TRIGGER_VALUE)
    kept = (triggers == 0) | in_a_samples_place
    first = int(ticks[kept].min())
    places = (ticks[kept] - first) // step
    allowance.check_samples(places.max())
    samples = np.full(places.max() + 1, np.nan)
    samples[places] = values[kept]
    notes = () if kept.all() else (f"Left out {count(int((~kept).sum()), 'row')} with only a trigger.",)
    return Signal(samples, 1 / (step * SCANNER_TICK), "from its ticks of 2.5 ms", _start(first, scanned), notes)


def _start(tick: int, scanned: datetime | None) -> Start:
    """Ticks count from midnight, which may lie between the first of them and the scan."""
    clock = from_midnight(tick * SCANNER_TICK)
    if scanned is None:
        return clock
    start = datetime.combine(scanned.date(), clock)
    return start + timedelta(days=round((scanned - start) / timedelta(days=1)))
