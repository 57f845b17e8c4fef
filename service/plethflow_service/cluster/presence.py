"""Asking another node whether it still has a stream's device, and telling it that it has lost the stream."""

import secrets
from collections.abc import Mapping

from nats.aio.msg import Msg
from nats.errors import NoRespondersError

from plethflow_service.cluster.broker import Broker
from plethflow_service.cluster.feed import LoggedFeed
from plethflow_service.live.feed import Feed


class Presence:
    def __init__(self, broker: Broker, feeds: Mapping[str, Feed]) -> None:
        self.node = secrets.token_hex(6)  # this node's name in the log
        self._broker, self._feeds = broker, feeds

    async def listen(self) -> None:
        await self._broker.connection.listen(self._broker.subject("node", self.node), self._asked)

    async def tell_taken(self, node: str, name: str) -> None:
        await self._broker.client.publish(self._broker.subject("node", node), name.encode())

    async def has_device(self, node: str, name: str) -> bool:
        try:
            answer = await self._broker.client.request(self._broker.subject("node", node), name.encode(), 1)
        except (NoRespondersError, TimeoutError):  # dead, or frozen
            return False
        return answer.data == b"yes"

    async def _asked(self, question: Msg) -> None:
        """Another node wants one of our streams, or has taken it."""
        feed = self._feeds.get(question.data.decode())
        if question.reply:
            await question.respond(b"yes" if feed is not None and feed.device is not None else b"no")
        elif isinstance(feed, LoggedFeed):
            feed.confirm()
