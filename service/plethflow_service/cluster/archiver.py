"""Copying the log into the record.

The record has a bookmark for each stream. A copy is stored only together with moving the bookmark on from where it was
found, so whichever nodes try, and wherever the episode has moved, each sample is recorded once.
"""

import asyncio
import itertools
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from plethflow import Result
from plethflow_service.cluster.broker import Broker
from plethflow_service.cluster.entry import Entry
from plethflow_service.cluster.listing import Listing
from plethflow_service.cluster.mirror import from_index
from plethflow_service.cluster.promises import Promises
from plethflow_service.cluster.reader import Reader, Stored
from plethflow_service.live.episode import clock_in
from plethflow_service.live.watch import Loss
from plethflow_service.protocol.refusal import Refusal
from plethflow_service.record.batch import Batch
from plethflow_service.record.blocks import reading_bytes
from plethflow_service.record.database import Database, RecordError
from plethflow_service.record.fence import Change
from plethflow_service.record.gaps import recorded_counts
from plethflow_service.record.recorder import Recorder
from plethflow_service.ward.roster import Roster

LOOK_EVERY = 2.0  # seconds
COPY_EVERY = 55.0  # a little less than a block holds
GRACE = 10.0  # seconds more after which other nodes do the work of the episode's own
PATIENCE = 20.0  # seconds that a reader waits, before it is given what the record has
ENDED = -1


class Bookmark(NamedTuple):
    """The last entry that was copied, and the index at which its episode goes on, or ENDED."""

    sequence: int = 0
    time: float = 0.0
    episode: str = ""
    place: int = ENDED

    @property
    def unfinished(self) -> str | None:
        return None if self.place == ENDED else self.episode


class _Copy(NamedTuple):
    batch: Batch
    since: Bookmark
    to: Bookmark  # stays at `since` for a block that is to be written again once it has grown
    reached: int  # by `since.episode`
    gaps: Sequence[Loss] = ()  # that the log no longer had


class Archiver:
    def __init__(
        self, recorder: Recorder, broker: Broker, reader: Reader, node: str, listing: Listing, roster: Roster
    ) -> None:
        self._recorder, self._store, self._broker, self._reader = recorder, recorder.store, broker, reader
        self._node, self._listing, self._roster, self.promises = node, listing, roster, Promises()
        recorder.on_change = self._write_again
        self._news: dict[str, float] = {}  # when a stream was first seen with a beginning or an end to copy

    async def run(self) -> None:
        while True:
            try:
                await self._look()
                self._recorder.report("copy", None)
            except RecordError as fault:
                self._recorder.report("copy", str(fault))
            except Refusal:
                pass  # the broker has gone
            await asyncio.sleep(self._listing.pause(LOOK_EVERY))

    async def copy_new(self) -> None:
        """For a reader: every episode that has begun or ended."""
        with suppress(Refusal, RecordError, TimeoutError):
            async with asyncio.timeout(PATIENCE):
                marks = await self._store.read(_bookmarks)
                for name, last in (await self._listing.entries()).items():
                    if _is_news(marks.get(name, Bookmark()), last):
                        await self._copy(name, final=True)

    async def copy_tail(self, name: str) -> None:
        """For a reader: all of one stream."""
        with suppress(Refusal, RecordError, TimeoutError):
            async with asyncio.timeout(PATIENCE):
                await self._copy(name, final=False)

    async def purge(self, name: str, episode: str) -> None:
        """Take an erased episode out of the log. What came before it has been copied."""
        self.promises.forget(name, episode)
        async with self._broker.asking():
            first, last, end = 1, (await self._reader.last(name)).sequence, 0
            while not end and (found := await self._reader.between(name, first, last, some=True)):
                first = found[-1].sequence + 1
                end = sum(at for at, each in found if each and (each.info.id, each.state) == (episode, "ended"))
            if end:
                await self._broker.jetstream.purge_stream(self._broker.name, end + 1, self._broker.subject("log", name))

    async def _write_again(self, _: Change) -> None:
        """The record has gone back, and its bookmarks with it, so only what is not in the log needs this."""
        self._recorder.write_again(self._roster.beds.values())

    async def _look(self) -> None:
        self.promises.note_all(entries := await self._listing.entries())  # even while the record is away
        marks = await self._store.read(_bookmarks)
        news = (name for name, last in entries.items() if _is_news(marks.get(name, Bookmark()), last))
        self._news = {name: self._news.get(name, time.monotonic()) for name in news}
        for name, last in entries.items():
            mark = marks.get(name, Bookmark())
            if name in self._news:
                late = time.monotonic() - self._news[name]
            else:  # a clock that has been put back must not put the copy off
                late = abs(time.time() - mark.time) - COPY_EVERY
            if mark.time != last.time and late >= (0 if last.node == self._node else GRACE):
                await self._copy(name, final=True)
        for name in (marks.keys() | self.promises.by_stream.keys()) - entries.keys():
            mark = marks.get(name, Bookmark())
            if (owed := self.promises.owed(name, mark.time, mark.unfinished)) or mark.place != ENDED:
                async with self._broker.asking():
                    if not (await self._reader.last(name)).sequence:
                        await self._store.write(_store, name, _Copy(Batch(), mark, mark._replace(place=ENDED), 0), True)
                        await self._announce_missing(owed)

    async def _copy(self, name: str, final: bool) -> None:
        insist, owed = False, None
        while True:
            mark = (await self._store.read(_bookmarks, name)).get(name, Bookmark())
            owed = self.promises.owed(name, mark.time, mark.unfinished) if owed is None else owed
            async with self._broker.asking():
                last = await self._reader.last(name)
                found = await self._after(name, mark, last.sequence)
            if not found:
                return
            complete = found[-1].sequence == last.sequence
            copy = _gather(name, mark, found, final or not complete)
            if stored := await self._store.write(_store, name, copy, insist):
                for gap in copy.gaps:
                    gap.announce(self._roster)
            if stored and complete:
                await self._announce_missing([each for each in owed if each.info.id != copy.to.unfinished])
                return
            insist = not stored

    async def _announce_missing(self, owed: list[Loss]) -> None:
        """Of episodes that the log has no more of."""
        counts = await self._store.read(recorded_counts, [each.info.id for each in owed]) if owed else {}
        for each in owed:
            if counts[each.info.id] < each.stop:
                each._replace(first=counts[each.info.id]).announce(self._roster)
                self.promises.forget(each.stream, each.info.id)

    async def _after(self, name: str, mark: Bookmark, last: int) -> list[Stored]:
        """Some of the entries after the bookmark. Its own may have expired, or its number been given out again."""
        if 0 < mark.sequence <= last:
            found = await self._reader.between(name, mark.sequence, last, some=True)
            if found and found[0].entry and (found[0].sequence, found[0].entry.time) == mark[:2]:
                return _readable(found[1:])
        first = 1
        while found := await self._reader.between(name, first, last, some=True):
            first = found[-1].sequence + 1
            later = [(at, each) for at, each in _readable(found) if each and _is_after(mark, each, at)]
            # A log that has gone back may hold, and even end afresh, an episode that the record has more of.
            copied = await self._store.read(_recorded, {each.info.id for _, each in later} - {mark.episode})
            if wanted := [Stored(at, each) for at, each in later if each.info.id not in copied]:
                return wanted
        return []


def _readable(found: list[Stored]) -> list[Stored]:
    """What a later release wrote is left for its nodes."""
    return list(itertools.takewhile(lambda each: each.entry is not None, found))


def _is_after(mark: Bookmark, entry: Entry, sequence: int = 0) -> bool:
    """Either sign will do, since a log that is lost gives its numbers out again, and a clock may be put back."""
    if entry.info.id == mark.episode:
        return mark.place != ENDED
    return sequence > mark.sequence or not entry.time <= mark.time <= time.time() + LOOK_EVERY


def _is_news(mark: Bookmark, last: Entry) -> bool:
    return _is_after(mark, last) and (last.info.id != mark.episode or last.state == "ended")


def _gather(name: str, mark: Bookmark, found: list[Stored], final: bool) -> _Copy:
    batch, count, to, gaps = Batch(), 0, mark, list[Loss]()
    for episode, steps in itertools.groupby((each for _, each in found if each), lambda each: each.info.id):
        entries = list(steps)
        if episode == mark.episode and mark.place == ENDED:
            to = mark._replace(sequence=found[-1].sequence, time=entries[-1].time)
            continue
        place = _put_entries(batch, gaps, name, entries, mark.place if episode == mark.episode else 0)
        count = place if episode == mark.episode else count
        to = Bookmark(found[-1].sequence, entries[-1].time, episode, ENDED if entries[-1].state == "ended" else place)
    moves_on = final or gaps or to.episode != mark.episode or to.place == ENDED
    return _Copy(batch, mark, to if moves_on else mark, count, gaps)


def _put_entries(batch: Batch, gaps: list[Loss], name: str, entries: list[Entry], place: int) -> int:
    """Those of one episode, from the index `place`. Returns the index after them."""
    last, runs = entries[-1], list[list[Result]]([[]])
    for result in (entry.result for entry in entries if entry.result):
        if result.index > place:
            gaps.append(Loss(name, last.info, clock_in(last.notes, last.info), place, result.index))
            runs.append([])
        if (new := result if result.index >= place else from_index(result, place)) is not None:
            runs[-1].append(new)
            place = new.index + len(new)
    for run in filter(None, runs):
        batch.put_output(last.info.id, Result.join(run))
    notes = [each for each, _ in itertools.groupby(entry.notes for entry in entries)]
    readings = {each["readings"][0]: each["readings"] for each in notes if "readings" in each}
    batch.put_readings(last.info.id, b"".join(reading_bytes(*readings[index]) for index in sorted(readings)))
    anchors = {anchor.index: anchor for each in notes for anchor in clock_in(each, last.info)}
    ending = {"reason": last.notes.get("reason", "device")} if last.state == "ended" else {}
    batch.put_episode(name, last.info, place, [anchors[index] for index in sorted(anchors)], ending)
    return place


def _bookmarks(database: Database, *name: str) -> dict[str, Bookmark]:
    query = "SELECT stream, sequence, time, episode, place FROM bookmarks" + (" WHERE stream = ?" if name else "")
    return {stream: Bookmark(*mark) for stream, *mark in database.run(query, *name)}


def _recorded(database: Database, episodes: set[str]) -> set[str]:
    return {episode for episode in episodes if database.run("SELECT 1 FROM episodes WHERE id = ?", episode)}


def _store(database: Database, name: str, copy: _Copy, insist: bool) -> bool:
    """False if another node has got further. To `insist` is for a log that has been read again, and has no more."""
    batch, since, to, count, _ = copy
    database.insert("bookmarks", [(name, *Bookmark())], "ON CONFLICT DO NOTHING")
    [found] = database.run("SELECT sequence, time, episode, place FROM bookmarks WHERE stream = ? FOR UPDATE", name)
    ahead = count and database.run("SELECT 1 FROM episodes WHERE id = ? AND stop > ?", since.episode, count)
    if tuple(found) != since or (ahead and not insist):
        return False
    if ahead:
        for table in ("waves", "vitals"):
            database.run(f"DELETE FROM {table} WHERE episode = ? AND start >= ?", since.episode, since.place)
    batch.write(database)
    database.run("UPDATE bookmarks SET sequence = ?, time = ?, episode = ?, place = ? WHERE stream = ?", *to, name)
    if to.episode != since.episode or to.place == ENDED:  # the log lost the end of any other
        others = "stream = ? AND reason IS NULL AND id <> ?"
        database.run(
            f"UPDATE episodes SET reason = 'unrecoverable' WHERE {others}",
            name,
            "" if to.place == ENDED else to.episode,
        )
    return True
