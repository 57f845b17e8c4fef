"""The one way in which the service refuses, on a socket or over REST."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel

# Every code that the service sends, so that each one's counter can begin at zero.
CODES = (
    *("invalid_message", "invalid_stream", "invalid_json", "invalid_input", "invalid_request"),
    *("too_large", "gap_too_long", "timeout", "stream_busy", "superseded", "in_use"),
    *("unknown_episode", "unknown_stream", "unknown_notice", "not_found", "no_record"),
    *("unauthorized", "forbidden", "forbidden_host", "forbidden_origin"),
    *("at_capacity", "unavailable", "shutting_down", "internal"),
)


class Refusal(Exception):  # pickled on its way back from a worker, so every argument is in `args`
    """`code` is for programs. `message` names the cause and the mend. `status` is used over REST."""

    def __init__(self, code: str, message: str, status: int = 422, details: Mapping[str, Any] | None = None) -> None:
        super().__init__(code, message, status, details)
        self.code, self.message, self.status, self.details = code, message, status, details or {}

    def body(self) -> dict[str, Any]:
        # The message may quote the caller, whose text need not be valid Unicode.
        return {"code": self.code, "message": self.message.encode(errors="replace").decode(), **self.details}


SHUTTING_DOWN = Refusal("shutting_down", "the server is stopping; connect again shortly", 503)


def short_of_memory() -> Refusal:
    return Refusal("at_capacity", "the server is short of memory; try again later, or give it more", 429)


class Error(BaseModel):
    """What every refusal looks like."""

    code: str
    message: str


def explain(errors: Iterable[Mapping[str, Any]]) -> str:
    """Pydantic's first few findings as one line. It names the fields and quotes no values, which may be secret."""
    findings = []
    for error in list(errors)[:3]:
        field = ".".join(str(part)[:40] for part in error["loc"])
        text = error["msg"].removeprefix("Value error, ")
        if error["type"] == "extra_forbidden":
            text = "there is no such field; check its spelling or leave it out"
        findings.append(f"{field}: {text}" if field else text)
    return "; ".join(findings)
