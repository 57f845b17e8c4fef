"""HTML and SVG elements, in which all text is escaped."""

import html
from collections.abc import Iterable


class Markup(str):
    """Text that is HTML already."""


def join(children: Iterable[str]) -> Markup:
    return Markup("".join(child if isinstance(child, Markup) else html.escape(child) for child in children))


def tag(name: str, *children: str, kind: str | None = None, **attributes: object) -> Markup:
    """`kind` is its class. An underscore in an attribute's name stands for a hyphen."""
    given = {key: value for key, value in {"class": kind, **attributes}.items() if value is not None}
    spelt = "".join(f' {key.replace("_", "-")}="{html.escape(str(value))}"' for key, value in given.items())
    return Markup(f"<{name}{spelt}>{join(children)}</{name}>")
