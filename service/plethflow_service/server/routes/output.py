"""The subscriber's socket."""

import re

from fastapi import APIRouter, WebSocket

from plethflow_service.live.decoding import invalid
from plethflow_service.protocol.encoding import Format
from plethflow_service.server.node import node_of

router = APIRouter()

PARAMETERS = ("signals", "encoding", "episode", "from")


@router.websocket_route("/v1/streams/{stream}/output")
async def output(socket: WebSocket) -> None:
    node, stream = node_of(socket), socket.path_params["stream"]
    async with node.socket(socket) as peer:
        query = socket.query_params
        if unknown := set(query).difference(PARAMETERS):
            known = ", ".join(PARAMETERS)
            raise invalid(f"the query takes {known}, not {min(unknown)!r:.40}; a token never goes in a URL")
        caller = await node.authenticate(peer, "viewer")
        form, start = Format.parse(query.get("signals"), query.get("encoding")), query.get("from")
        if start is not None and not re.fullmatch("[0-9]{1,18}", start):
            raise invalid("from must be a sample's index: a whole number from 0")
        subscription = await node.hub.subscribe(
            stream, peer, caller, form, query.get("episode"), None if start is None else int(start)
        )
        node.greet(peer)
        try:
            await peer.serve(lambda _: False)
        finally:
            subscription.close()
