"""Keeping the beds in step with the log. A node that has died tells the roster nothing, so every node looks."""

import time
from collections.abc import Mapping
from datetime import UTC, datetime

from plethflow_service.cluster.entry import Entry
from plethflow_service.cluster.reader import Reader
from plethflow_service.live.watch import LOST_AFTER, PLANNED_ENDS
from plethflow_service.ward.bed import Bed, Moment
from plethflow_service.ward.roster import Roster


def agreeing(bed: Bed, last: Entry | None, now: float, listening_since: float) -> Bed:
    """The bed as its stream's last entry says that it is. No device could be heard before `listening_since`."""
    present = datetime.fromtimestamp(now, UTC)
    if last is not None and last.state != "ended":
        bed = bed.began(last.info.id, present)
    if bed.episode is None:
        return bed
    if last is None or last.info.id != bed.episode:  # the log has expired, or has been lost
        gone = Moment(bed.episode, 0, present)
        return (bed if bed.silence and bed.silence[0] == bed.episode else bed.lost(gone, 1)).ended(gone, present)
    heard, rate = (
        Moment(bed.episode, last.received, datetime.fromtimestamp(last.heard, UTC)),
        last.info.settings.sample_rate,
    )
    if last.received:
        bed = bed.heard(heard)
    if last.state == "ended":
        return (bed if last.notes.get("reason", "device") in PLANNED_ENDS else bed.lost(heard, rate)).ended(
            heard, present
        )
    return bed.lost(heard, rate) if now - max(last.heard, listening_since) >= LOST_AFTER else bed


class Reconciler:
    def __init__(self, roster: Roster, reader: Reader) -> None:
        self._roster, self._reader = roster, reader
        self._suspects: set[str] = set()
        self.listening_since = time.time()

    async def look(self, entries: Mapping[str, Entry]) -> None:
        """`entries` may be a little old. An episode's own node gets one round to begin or end it."""
        suspects, self._suspects = self._suspects, set()
        for name in entries.keys() | self._roster.beds.keys():
            bed = self._roster[name]
            if (wanted := agreeing(bed, entries.get(name), time.time(), self.listening_since)) is bed:
                continue
            self._suspects.add(name)
            if wanted.episode == bed.episode or name in suspects:
                await self._mend(name, bed.episode)

    async def _mend(self, name: str, episode: str | None) -> None:
        sequence, last = await self._reader.last(name)
        now = time.time()

        def mend(bed: Bed) -> Bed:
            return agreeing(bed, last, now, self.listening_since) if bed.episode == episode else bed

        if last is not None or not sequence:
            self._roster.post(name, mend)
