"""The socket that follows every stream that a token may see."""

import asyncio
import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal

from fastapi import APIRouter, WebSocket
from pydantic import BaseModel, Field, ValidationError

from plethflow.serving import HISTORY_SECONDS
from plethflow_service.access.callers import Caller
from plethflow_service.live.decoding import invalid, read_object
from plethflow_service.live.peer import Peer
from plethflow_service.live.stream import Subscription
from plethflow_service.live.summary import Summary
from plethflow_service.protocol.encoding import Format, choose_signals
from plethflow_service.protocol.refusal import explain
from plethflow_service.server.node import Node, ThisNode
from plethflow_service.server.routes.beds import describe
from plethflow_service.ward.bed import Bed

router = APIRouter()

ROUND = 0.5  # seconds between looks at the listing, unless a message comes
REST = 0.1  # the least pause between rounds, however fast messages come
BUDGET = 0.05  # seconds of a round that may go on subscribing; the other streams wait for the next


class Wish(BaseModel, extra="forbid", strict=True):
    """The signals wanted of one stream, and how many seconds of them to replay first."""

    signals: list[str]
    history: float = Field(default=0, ge=0, le=HISTORY_SECONDS)


class Follow(BaseModel, extra="forbid", strict=True):
    type: Literal["follow"]
    streams: dict[str, Wish]


NO_SIGNALS = Wish(signals=[])


class Ward:
    """Keeps one socket subscribed to the listed streams. Subscriptions hold a place and no queue, so it may be slow."""

    def __init__(self, node: Node, peer: Peer, caller: Caller) -> None:
        self._node, self._hub, self._peer, self._caller = node, node.hub, peer, caller
        self._opened = time.monotonic()
        self._listed: list[str] | None = None
        self._beds: dict[str, Bed] = {}
        self._roster_changes: int | None = None
        self._wishes: dict[str, Wish] = {}
        self._followed: dict[str, tuple[Wish, Subscription]] = {}

    def read(self, frame: str | bytes) -> None:
        message = read_object(frame)
        if message.get("type") == "auth":
            return
        try:
            wishes = Follow.model_validate(message).streams
        except ValidationError as fault:
            raise invalid(explain(fault.errors())) from None
        for name, wish in wishes.items():
            self._caller.require(name)
            choose_signals(wish.signals)
        self._wishes = wishes

    async def refresh(self) -> None:
        """Bring the subscriptions into line with the listing and the wishes, then say that the peer is up to date."""
        if self._peer.blocked:
            return
        listing = {each.stream: each for each in await self._hub.listing() if self._caller.may_use(each.stream)}
        for name in self._followed.keys() - listing.keys():
            self._followed.pop(name)[1].close()
        if (names := sorted(listing)) != self._listed:
            self._listed = names
            self._peer.tell("streams", streams=names)
        if self._roster_changes != self._hub.roster.changes:
            self._tell_beds()
        deadline = time.monotonic() + BUDGET
        # New streams come first, because a missing bed matters more than a missing trace.
        for name in [*(name for name in names if name not in self._followed), *names]:
            if time.monotonic() > deadline:
                break
            if name not in self._followed:
                await self._add(listing[name])
            elif (wish := self._wishes.get(name, NO_SIGNALS)) != self._followed[name][0]:
                await self._change(name, wish)
            else:
                continue
            await asyncio.sleep(0)  # a replay is work, and devices go first
        if not self._peer.blocked:
            age = round(time.monotonic() - self._opened, 3)
            self._peer.tell("tick", time=age, now=datetime.now(UTC), trouble=self._node.why_not_ready())

    def close(self) -> None:
        for _, subscription in self._followed.values():
            subscription.close()

    def _tell_beds(self) -> None:
        roster, told = self._hub.roster, self._beds
        self._beds = {name: bed for name, bed in roster.beds.items() if name in told or self._caller.may_use(name)}
        changed = [describe(bed) for name, bed in sorted(self._beds.items()) if told.get(name) is not bed]
        gone = sorted(told.keys() - self._beds.keys())
        if changed or gone or self._roster_changes is None:
            self._peer.tell("beds", beds=changed, gone=gone)
        self._roster_changes = roster.changes

    async def _add(self, summary: Summary) -> None:
        """Begin at the latest vitals, so that the rates show at once."""
        start = summary.vitals.index if summary.vitals else None
        await self._subscribe(summary.stream, NO_SIGNALS, summary.episode, start)

    async def _change(self, name: str, wish: Wish) -> None:
        _, old = self._followed[name]
        if (history := old.stream.history) is not None:
            start = max(0, history.end - round(wish.history * history.info.settings.sample_rate))
            await self._subscribe(name, wish, history.info.id, start)
            old.close()  # only now, or a node of a cluster would let go of the stream in between

    async def _subscribe(self, name: str, wish: Wish, episode: str, start: int | None) -> None:
        form = Format(choose_signals(wish.signals))
        self._followed[name] = wish, await self._hub.subscribe(name, self._peer, self._caller, form, episode, start)


@router.websocket("/v1/ward")
async def follow_ward(socket: WebSocket, node: ThisNode) -> None:
    async with node.socket(socket) as peer:
        if socket.query_params:
            raise invalid("this route takes no query; a token never goes in a URL")
        ward = Ward(node, peer, await node.authenticate(peer, "viewer"))
        try:
            await node.hub.require_roster()
            await ward.refresh()
            node.greet(peer)
            while True:
                await asyncio.sleep(REST)
                with suppress(TimeoutError):
                    if (frame := await asyncio.wait_for(peer.receive(), ROUND - REST)) is None:
                        return
                    began = time.monotonic()
                    ward.read(frame)
                    await asyncio.sleep((time.monotonic() - began) / node.config.device_share)  # a long one is work
                await ward.refresh()
        finally:
            ward.close()
