"""Who is calling, and whether they may. Routes ask for `Viewer`, `Staff` and so on; sockets go through `Peer`."""

import logging
import re
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, get_args

from fastapi import Depends, Request, Response
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer
from starlette.requests import HTTPConnection

from plethflow.errors import InputError
from plethflow_client.messages import STREAM_NAME
from plethflow_service.access.tokens import Grant, Role, TokenFile
from plethflow_service.protocol.refusal import Refusal
from plethflow_service.runtime.telemetry import log

ANONYMOUS = Grant(name="anonymous", roles=get_args(Role), streams=("*",), sha256="0" * 64)


@dataclass(frozen=True, slots=True)
class Caller:
    grant: Grant
    address: str

    def may_use(self, stream: str) -> bool:
        return self.grant.covers(stream)

    def require(self, stream: str) -> None:
        """Refuse unless `stream` is a valid name that this caller may use."""
        if not re.fullmatch(STREAM_NAME, stream):
            raise Refusal("invalid_stream", "a stream's name is 1 to 64 of A-Z, a-z, 0-9, _ and -")
        if not self.may_use(stream):
            raise Refusal("forbidden", f"this token does not cover the stream {stream}; use one that does", 403)

    def require_for(self, thing: str, stream: str) -> None:
        """The same for a thing that was asked for by its id. Which stream it is on is not for this caller to learn."""
        if not self.may_use(stream):
            raise Refusal("forbidden", f"this token does not cover that {thing}'s stream; use one that does", 403)

    def fields(self) -> dict[str, str]:
        """How the caller appears in the log."""
        return {"who": self.grant.name, "address": self.address}


def address_of(connection: HTTPConnection) -> str:
    return connection.client.host if connection.client else "unknown"


def header_token(connection: HTTPConnection) -> str | None:
    scheme, _, token = connection.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


class Access:
    """Checks tokens against a file, and notices when the file changes. With no file, anyone may do anything."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._stamp = self._read_stamp()
        self._file = TokenFile.read(path) if path else TokenFile()

    def _read_stamp(self) -> tuple[int, int] | None:
        try:
            status = self.path.stat() if self.path else None
        except OSError:
            return None
        return (status.st_ino, status.st_mtime_ns) if status else None

    def reload(self) -> set[Grant]:
        """Read the file again if it has changed, and return the grants that are gone."""
        stamp, before = self._stamp, self._file
        self._stamp = self._read_stamp()
        if self.path is None or stamp == self._stamp:
            return set()
        try:
            self._file = TokenFile.read(self.path)
        except InputError as fault:  # a slip in an editor must not take the ward off line
            log("tokens_unreadable", logging.ERROR, reason=str(fault))
        return set(before.tokens) - set(self._file.tokens)

    def identify(self, connection: HTTPConnection, role: Role, token: str | None = None) -> Caller:
        """The caller whose token is in the header, or else is `token`. It must have the role."""
        token = header_token(connection) or token
        if self.path is None:
            return Caller(ANONYMOUS, address_of(connection))
        if not token:
            raise Refusal("unauthorized", "a token is needed: send the header `Authorization: Bearer TOKEN`", 401)
        if (grant := self._file.find(token)) is None:
            raise Refusal("unauthorized", "the token is not known here; ask for one made by `plethflow token`", 401)
        if role not in grant.roles:
            raise Refusal("forbidden", f"this needs a token with the role {role}", 403)
        return Caller(grant, address_of(connection))


_in_openapi = HTTPBearer(auto_error=False, description="Needed when the server was started with --tokens.")


@dataclass(frozen=True)
class _Needs:
    """A dependency that checks the role, and also the stream where the route's path has a `{stream}`."""

    role: Role

    async def __call__(self, request: Request, _: Annotated[object, Depends(_in_openapi)] = None) -> Caller:
        access: Access = request.app.state.node.access
        caller = access.identify(request, self.role)
        if "stream" in request.path_params:
            caller.require(request.path_params["stream"])
        return caller


class TokenFirst(APIRoute):
    """For a router whose routes take a model as their body, which FastAPI reads and parses before any dependency."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        checks = [each.call for each in self.dependant.dependencies if isinstance(each.call, _Needs)]

        async def check_then_handle(request: Request) -> Response:
            for check in checks:
                await check(request)
            await request.body()  # here, since FastAPI would turn a refusal of it into a bare 400
            return await handle(request)

        return check_then_handle if self.body_field else handle


Viewer = Annotated[Caller, Depends(_Needs("viewer"))]
Analyst = Annotated[Caller, Depends(_Needs("analyst"))]
Staff = Annotated[Caller, Depends(_Needs("staff"))]
Admin = Annotated[Caller, Depends(_Needs("admin"))]
