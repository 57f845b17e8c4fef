"""Tokens: what each grants, and the file in which their hashes are kept."""

import hashlib
import hmac
import os
import secrets
import tempfile
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, ValidationError

from plethflow.errors import InputError
from plethflow_service.protocol.refusal import explain

Role = Literal["device", "viewer", "analyst", "staff", "admin"]


class Grant(BaseModel, frozen=True):
    """What one token may do. `streams` are patterns with `*` and `?`."""

    name: str
    roles: tuple[Role, ...]
    streams: tuple[str, ...]
    sha256: str = Field(pattern="^[0-9a-f]{64}$")

    def covers(self, stream: str) -> bool:
        return any(fnmatchcase(stream, pattern) for pattern in self.streams)


def digest(token: str) -> str:
    # A token is 256 random bits, so a slow or salted hash would add nothing.
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


class TokenFile(BaseModel):
    version: Literal[1] = 1
    tokens: list[Grant] = []

    @classmethod
    def read(cls, path: Path) -> "TokenFile":
        mend = f"make one with: plethflow token add NAME --role ROLE --file {path}"
        try:
            return cls.model_validate_json(path.read_bytes())
        except OSError as fault:
            raise InputError(f"the token file {path} cannot be read ({fault.strerror}); {mend}") from fault
        except ValidationError as fault:
            raise InputError(
                f"{path} is not a token file that this release reads ({explain(fault.errors())})"
            ) from None

    def write(self, path: Path) -> None:
        """Replace the file in one step, since a server may be reading it. A new file is for its owner alone."""
        path = path.resolve()
        try:
            with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as draft:
                draft.write(self.model_dump_json(indent=2) + "\n")
            if path.exists():
                old = path.stat()
                Path(draft.name).chmod(old.st_mode)
                if hasattr(os, "chown") and os.geteuid() == 0:
                    os.chown(draft.name, old.st_uid, old.st_gid)
            Path(draft.name).replace(path)
        except OSError as fault:
            raise InputError(f"the token file {path} cannot be written ({fault.strerror})") from fault

    def add(self, name: str, roles: tuple[Role, ...], streams: tuple[str, ...] = ("*",)) -> str:
        """Make a token and return it. Only its hash is kept."""
        if any(grant.name == name for grant in self.tokens):
            raise InputError(f"there is already a token named {name!r}; revoke it first, or choose another name")
        token = f"pf_{secrets.token_urlsafe(32)}"
        self.tokens.append(Grant(name=name, roles=roles, streams=streams, sha256=digest(token)))
        return token

    def find(self, token: str) -> Grant | None:
        """Compares with every entry, each in constant time."""
        offered = digest(token)
        matches = [grant for grant in self.tokens if hmac.compare_digest(grant.sha256, offered)]
        return matches[0] if matches else None
