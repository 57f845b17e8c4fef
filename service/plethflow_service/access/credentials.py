"""Keeping the credentials in a URL out of logs and errors.

A library that is given a whole URL quotes parts of it when it fails, and takes a password with `/` in it for a port.
So a URL is taken apart here. The library gets the address and the credentials separately.
"""

import re
from dataclasses import dataclass, field
from urllib.parse import quote, unquote

from plethflow.errors import InputError

_SECRET_PARAMETERS = ("password", "sslpassword")
_HOST = r"(?:\[[\w:.%]+\]|[\w.%-]*)(?::\d{1,5})?"
# Only these may hold an `@`. Any other `@` belongs to the credentials, whatever else they hold.
_PARAMETER = r"(?:(?:user|password|sslpassword|application_name|options)=[^&]*|\w+=[^&@]*)"
_URL = re.compile(
    rf"(?P<scheme>[a-z][a-z0-9+]*://)(?:(?P<login>.*?)@)??(?P<place>{_HOST}(?:,{_HOST})*(?:/[^?@]*)?)"
    rf"(?:\?(?P<query>{_PARAMETER}(?:&{_PARAMETER})*))?",
    re.DOTALL,
)


@dataclass(frozen=True, slots=True)
class Login:
    """`address` is safe to show. `user` and `secrets` are as they were written: `unquote` undoes any `%2F`."""

    address: str
    user: str | None = field(repr=False)
    secrets: dict[str, str] = field(repr=False)  # `password`, and any other secret parameter of the query

    @classmethod
    def parse(cls, url: str, flag: str) -> "Login":
        """`flag` names the setting in the error, which quotes nothing."""
        if (parts := _URL.fullmatch(url.strip())) is None:
            raise InputError(f"{flag} is not a URL that can be read; its form is SCHEME://USER:PASSWORD@HOST:PORT")
        user, colon, password = (parts["login"] or "").partition(":")
        secrets, shown = {"password": password} if colon else {}, []
        for parameter in parts["query"].split("&") if parts["query"] else ():
            name, _, value = parameter.partition("=")
            if name in _SECRET_PARAMETERS:
                secrets[name] = value
            else:
                shown.append(parameter)
        query = f"?{'&'.join(shown)}" if shown else ""
        return cls(parts["scheme"] + parts["place"] + query, user or None, secrets)

    def scrub(self, text: str) -> str:
        """`text` without the secrets, in any spelling. A user with no password counts as one: it may be a token."""
        written = list(self.secrets.values()) or [self.user or ""]
        plain = {*written, *map(unquote, written)}
        spellings = {spelt for secret in plain for spelt in (secret, quote(secret, safe=""), repr(secret)[1:-1])}
        for spelt in sorted(spellings - {""}, key=len, reverse=True):
            text = text.replace(spelt, "***")
        return text
