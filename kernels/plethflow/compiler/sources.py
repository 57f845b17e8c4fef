"""Which source files a module's machine code can rest on: its own, and all of ours that it imports."""

import ast
import hashlib
import re
from collections.abc import Iterator
from contextlib import suppress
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


def _parse_imports(text: str) -> ast.AST:
    """Most modules import only at their top, and parsing the rest of them would be a tenth of a command's start."""
    with suppress(SyntaxError, ValueError):
        return ast.parse(text[: text.index("\n\n", text.rindex("import"))])
    return ast.parse(text)


@cache
def _locate(name: str, *packages: Path) -> Path | None:
    top, *inner = name.split(".")
    places = (package.joinpath(*inner) for package in packages if package.name == top)
    files = (file for place in places for file in (place.with_suffix(".py"), place / "__init__.py"))
    return next(filter(Path.is_file, files), None)


@cache
def _read(source: Path) -> tuple[str, set[Path]]:
    """A module's text, and the files that it imports from this package and from its own."""
    text, name = source.read_text("utf-8"), module_name(source)
    package, _, _ = name.rpartition(".")
    roots = (source.parents[package.count(".")], PACKAGE) if package else (PACKAGE,)
    found = {_locate(quoted, *roots) for quoted in QUOTED_MODULE.findall(text)}
    for statement in _statements(_parse_imports(text)):
        if isinstance(statement, ast.Import):
            found |= {_locate(alias.name, *roots) for alias in statement.names}
        elif isinstance(statement, ast.ImportFrom):
            origin = resolve_name("." * statement.level + (statement.module or ""), package)
            found |= {_locate(f"{origin}.{alias.name}", *roots) or _locate(origin, *roots) for alias in statement.names}
    return text, set(filter(None, found))


@cache
def source_digest(source: Path) -> str:
    """Changes whenever this module does, or anything of ours that it imports, however indirectly."""
    found, waiting = {source}, [source]
    while waiting:
        fresh = _read(waiting.pop())[1] - found
        found |= fresh
        waiting += fresh
    return hashlib.sha256("".join(sorted(_read(path)[0] for path in found)).encode()).hexdigest()[:16]
