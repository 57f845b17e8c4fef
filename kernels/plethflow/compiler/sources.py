"""Which source files a module's machine code can rest on: its own, and all of ours that it imports."""

import ast
import hashlib
import re
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
QUOTED_MODULE = re.compile(rf"""["']({PACKAGE.name}(?:\.\w+)+)["']""")  # as `import_module` is given one


def module_name(source: Path) -> str:
    """Such as `plethflow.live.step`."""
    parts = [source.stem]
    while ((source := source.parent) / "__init__.py").is_file():
        parts.insert(0, source.name)
    return ".".join(parts)


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """At any depth. Expressions hold no import, and passing them over makes this ten times as quick as `ast.walk`."""
    for field in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, field, ()):
            yield child
            yield from _statements(child)


def _locate(name: str, roots: dict[str, Path]) -> Path | None:
    top, *inner = name.split(".")
    if top not in roots:
        return None
    place = roots[top].joinpath(*inner)
    return next(filter(Path.is_file, [place.with_suffix(".py"), place / "__init__.py"]), None)


@cache
def _read(source: Path) -> tuple[str, set[Path]]:
    """A module's text, and the files that it imports from this package and from its own."""
    text, name = source.read_text("utf-8"), module_name(source)
    package, _, _ = name.rpartition(".")
    roots = {PACKAGE.name: PACKAGE}
    if package:
        roots[package.partition(".")[0]] = source.parents[package.count(".")]
    found = {_locate(quoted, roots) for quoted in QUOTED_MODULE.findall(text)}
    for statement in _statements(ast.parse(text)):
        if isinstance(statement, ast.Import):
            found |= {_locate(alias.name, roots) for alias in statement.names}
        elif isinstance(statement, ast.ImportFrom):
            origin = resolve_name("." * statement.level + (statement.module or ""), package)
            found |= {_locate(f"{origin}.{alias.name}", roots) or _locate(origin, roots) for alias in statement.names}
    return text, set(filter(None, found))


def source_digest(source: Path) -> str:
    """Changes whenever this module does, or anything of ours that it imports, however indirectly."""
    found, waiting = {source}, [source]
    while waiting:
        fresh = _read(waiting.pop())[1] - found
        found |= fresh
        waiting += fresh
    return hashlib.sha256("".join(sorted(_read(path)[0] for path in found)).encode()).hexdigest()[:16]
