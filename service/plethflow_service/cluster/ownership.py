"""Beginning, taking over and ending episodes. One belongs to whichever node last wrote to its stream's log."""

import asyncio
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from plethflow_client.messages import State
from plethflow_service.cluster.broker import TIMEOUT
from plethflow_service.cluster.checkpoints import Checkpoints, saved_in
from plethflow_service.cluster.entry import NO_SAMPLES, Entry, Starts
from plethflow_service.cluster.feed import LoggedFeed
from plethflow_service.cluster.mirror import LEASE, Mirror
from plethflow_service.cluster.mirrors import Mirrors
from plethflow_service.cluster.presence import Presence
from plethflow_service.cluster.reader import Reader, Stored
from plethflow_service.cluster.recovery import Ready, recovered
from plethflow_service.cluster.writer import Writer
from plethflow_service.live.decoding import Start
from plethflow_service.live.episode import Episode, check_start, new_episode
from plethflow_service.live.feed import Feed
from plethflow_service.live.hub import SUPERSEDED
from plethflow_service.live.peer import Peer
from plethflow_service.protocol.refusal import Refusal
from plethflow_service.runtime.config import Config
from plethflow_service.runtime.telemetry import log
from plethflow_service.workers.preparing import prepared

ATTEMPTS = 10


class OvertakenError(Exception):
    """Another node wrote to the stream first."""


class Ownership:
    """`feeds` is the hub's, and holds the episodes that this node owns."""

    def __init__(
        self,
        config: Config,
        reader: Reader,
        writer: Writer,
        presence: Presence,
        mirrors: Mirrors,
        feeds: dict[str, Feed],
    ) -> None:
        self._config, self._reader, self._writer = config, reader, writer
        self._presence, self._mirrors, self._feeds = presence, mirrors, feeds
        self.on_last_entry: Callable[[str, Entry], None] = lambda *_: None  # of each episode that this node lets go of
        self._silent: dict[tuple[str, float], float] = {}  # since when, by a stream and its last entry's time

    async def attach(
        self, name: str, start: Start, device: Peer, why_no_room: Callable[[float], Refusal | None]
    ) -> Feed:
        info = None if start.episode is not None else new_episode(start, datetime.now(UTC))
        async with self._mirrors.using(name) as mirror:
            await self._let_go(name, start)
            for _ in range(ATTEMPTS):
                with suppress(OvertakenError):
                    last = await self._reader.last(name)
                    await self._check(name, start, last.entry)
                    wanted = info or (last.entry and last.entry.info)
                    if wanted and (refusal := why_no_room(wanted.settings.sample_rate)):
                        raise refusal
                    if info is None:
                        feed = await self._resume(mirror, last)
                    else:
                        await self._end(mirror, last, "replaced")
                        feed = await self._begin(mirror, Episode(info, time.monotonic()))
                    feed.greet(device)
                    return feed
        raise Refusal("unavailable", "another node keeps writing to this stream; try again shortly", 503)

    async def end_abandoned(self, entries: Mapping[str, Entry]) -> None:
        """`entries` are the streams' last, and may be a little old."""
        # A clock that leaps ahead makes every entry look old, so the log must also be seen to stand still.
        now, before = time.monotonic(), self._silent
        silent = ((name, seen.time) for name, seen in entries.items() if self._is_abandoned(seen))
        self._silent = {each: before.get(each, now) for each in silent}
        still = min(LEASE, self._config.resume_window / 2)
        for name in [name for (name, _), since in self._silent.items() if now - since >= still]:
            with suppress(OvertakenError):
                async with self._mirrors.using(name) as mirror:
                    last = await self._reader.last(name)
                    if last.entry and self._is_abandoned(last.entry) and name not in self._feeds:
                        await self._end(mirror, last, "abandoned")

    async def _let_go(self, name: str, start: Start) -> None:
        """If this node has the stream, finish its writes; the episode is then taken up as from any other node."""
        if (feed := self._feeds.get(name)) is None:
            return
        if feed.device is not None and feed.episode.state != "ended":
            check_start(start, feed.episode.info, feed.episode.state, feed.episode.received)
            feed.device.refuse(SUPERSEDED)
            feed.leave(feed.device, time.monotonic())
        with suppress(Refusal):
            await asyncio.wait_for(feed.settle(), 2 * TIMEOUT)

    async def _check(self, name: str, start: Start, last: Entry | None) -> None:
        if last is None:
            check_start(start, None, "waiting", 0)
            return
        state: State = last.state
        if (
            state in ("live", "stalled")
            and start.episode is None
            and not await self._presence.has_device(last.node, name)
        ):
            state = "disconnected"
        check_start(start, last.info, "ended" if self._is_abandoned(last) else state, last.received)

    def _is_abandoned(self, last: Entry) -> bool:
        wait = self._config.resume_window + (0 if last.state == "disconnected" else LEASE)
        return last.state != "ended" and time.time() - last.time >= wait

    async def _begin(self, mirror: Mirror, episode: Episode) -> Feed:
        if mirror.stream.subscriptions:
            await mirror.follow()
        last = await self._reader.last(mirror.stream.name)
        if last.entry is not None and last.entry.state != "ended":
            raise OvertakenError
        first = Entry(episode.info, self._presence.node, 0, "live", None, 0, None, Starts(), NO_SAMPLES, None)
        sequence = await self._claim(mirror, last, first)
        mirror.apply(sequence, first)
        return self._feed(mirror, episode, Checkpoints(episode.info.settings.sample_rate, Starts(sequence, sequence)))

    async def _resume(self, mirror: Mirror, last: Stored) -> Feed:
        if (feed := await self._take_over(mirror, last, "live")) is None:
            mend = 'send "start" without "episode" to begin anew'
            raise Refusal("unknown_episode", f"this node cannot use that episode's saved state; {mend}")
        return feed

    async def _end(self, mirror: Mirror, last: Stored, reason: str) -> None:
        if last.entry is None or last.entry.state == "ended":
            return
        if (feed := await self._take_over(mirror, last, "disconnected")) is not None:
            feed.end(time.monotonic(), reason)
            with suppress(Refusal):
                await asyncio.wait_for(feed.settle(), 2 * TIMEOUT)

    async def _take_over(self, mirror: Mirror, last: Stored, state: State) -> Feed | None:
        """Fence out the last owner, then rebuild its filter. If that cannot be done, end the episode."""
        name, old = mirror.stream.name, last.entry
        assert old is not None
        await prepared(old.info.settings)
        bare: dict[str, Any] = {"samples": NO_SAMPLES, "result": None, "checkpoint": b""}
        claim = replace(
            old,
            node=self._presence.node,
            state=state,
            starts=last.starts,
            notes=old.notes | {"heard": old.heard},
            **bare,
        )
        sequence = await self._claim(mirror, last, claim)
        if old.state != "disconnected":
            await self._presence.tell_taken(old.node, name)
        if ready := mirror.standby(last):
            mirror.apply(sequence, claim)
        elif (ready := await self._recover(mirror, last, sequence, claim)) is None:
            ending = replace(claim, state="ended", notes=claim.notes | {"reason": "unrecoverable"})
            mirror.apply(await self._claim(mirror, Stored(sequence, claim), ending), ending)
            log("episode_ended", stream=name, episode=old.info.id, reason="unrecoverable")
            return None
        checkpoints = Checkpoints(old.info.settings.sample_rate, last.starts)
        checkpoints.inherit(ready.saved)
        # An earlier release drops the settings that it does not know, which the checkpoint may still have.
        info = replace(old.info, settings=ready.separator.settings)
        episode = Episode(info, time.monotonic(), ready.separator, old.notes)
        episode.heard -= max(0.0, time.time() - old.heard)
        return self._feed(mirror, episode, checkpoints)

    async def _recover(self, mirror: Mirror, last: Stored, sequence: int, claim: Entry) -> Ready | None:
        """From the log, which `claim` follows at `sequence`."""
        name, first = mirror.stream.name, min(last.starts.recent, mirror.sequence or sequence)
        mirror.apply_old(found := await self._reader.between(name, first, sequence, shown=mirror.sequence))
        if (separator := await recovered(found, claim)) is not None:
            return Ready(separator, saved_in(found, claim.info.id))
        log("rebuilding", stream=name, episode=claim.info.id)
        separator = await recovered(await self._reader.between(name, 1, sequence), claim)
        return None if separator is None else Ready(separator, [])  # the recent checkpoints are of no use

    async def _claim(self, mirror: Mirror, last: Stored, entry: Entry) -> int:
        await mirror.unfollow()
        sequence = await self._writer.append_now(mirror.stream.name, last.sequence, entry)
        if isinstance(sequence, Stored):
            raise OvertakenError
        if mirror.sequence > last.sequence:
            mirror.rewind()
        return sequence

    def _feed(self, mirror: Mirror, episode: Episode, checkpoints: Checkpoints) -> Feed:
        def retire(last: Entry | None) -> None:
            if last is not None:
                self.on_last_entry(mirror.stream.name, last)
            del self._feeds[mirror.stream.name]
            self._mirrors.release(mirror.stream)

        feed = self._feeds[mirror.stream.name] = LoggedFeed(
            mirror, episode, self._writer, self._presence.node, checkpoints, retire
        )
        return feed
