"""Host and Origin checks, so that a page from another site cannot use a browser to reach this server."""

import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from plethflow_service.protocol.refusal import Refusal
from plethflow_service.runtime.config import Config
from plethflow_service.runtime.telemetry import Metrics


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


class Guard:
    def __init__(self, app: ASGIApp, config: Config, metrics: Metrics) -> None:
        self.app, self.config, self.metrics = app, config, metrics

    def _knows(self, host: str) -> bool:
        """Another site can point its own name at this server, but not an address or `localhost`, and has no token."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        if name in ("localhost", self.config.host.lower(), *self.config.allowed_hosts) or _is_address(name):
            return True
        return self.config.tokens is not None and not self.config.allowed_hosts

    def _check(self, headers: Headers) -> Refusal | None:
        host, origin = headers.get("host", "localhost").lower(), headers.get("origin", "").lower()
        if not self._knows(host):
            return Refusal("forbidden_host", "this server does not go by that name; add it to --allowed-hosts", 403)
        if origin and origin not in (f"http://{host}", f"https://{host}", *self.config.allowed_origins):
            return Refusal("forbidden_origin", "pages of that site may not call; add it to --allowed-origins", 403)
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or (refusal := self._check(Headers(scope=scope))) is None:
            await self.app(scope, receive, send)
            return
        self.metrics.refused(refusal.code, address=(scope.get("client") or ["unknown"])[0])
        await JSONResponse(refusal.body(), refusal.status)(scope, receive, send)
