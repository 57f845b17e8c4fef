"""Where a server is, and how to show it a token."""

import re
from dataclasses import dataclass
from urllib.parse import urlsplit

from plethflow_client.errors import ClientError
from plethflow_client.messages import STREAM_NAME


@dataclass(frozen=True, slots=True)
class Address:
    """`http` and `ws` are the same base URL. A `local` server is never reached through a proxy."""

    http: str
    ws: str
    local: bool

    @classmethod
    def parse(cls, url: str) -> "Address":
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            usable = parts.hostname and parts.port != 0 and not parts.query and parts.username is None
        except ValueError:
            usable = False
        if not usable or parts.scheme not in ("http", "https", "ws", "wss"):
            raise ClientError("invalid_url", "the server's URL must be like http://127.0.0.1:8000, and hold no token")
        rest = f"{'s' if parts.scheme in ('https', 'wss') else ''}://{parts.netloc}{parts.path.rstrip('/')}"
        return cls(f"http{rest}", f"ws{rest}", bool(re.fullmatch(r"localhost|::1|127[.\d]+", parts.hostname or "")))


def stream_path(stream: str) -> str:
    if not re.fullmatch(STREAM_NAME, stream):
        raise ClientError("invalid_stream", f"a stream's name is 1 to 64 of A-Z, a-z, 0-9, _ and -, not {stream!r:.70}")
    return f"/v1/streams/{stream}"


def authorization(token: str | None) -> dict[str, str]:
    if token and not re.fullmatch(r"[!-~]+", token.strip()):  # the HTTP library's own complaint would quote it
        raise ClientError("unauthorized", "the token has spaces or other characters that no token has; copy it again")
    return {"Authorization": f"Bearer {token.strip()}"} if token else {}
