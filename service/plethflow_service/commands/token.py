"""`plethflow token`: make, list and revoke tokens."""

import re
from pathlib import Path
from typing import get_args

import click

from plethflow.errors import InputError
from plethflow_service.access.tokens import Role, TokenFile

_file = click.option(
    "--file",
    "path",
    type=click.Path(dir_okay=False, path_type=Path),
    default="tokens.json",
    envvar="PLETHFLOW_TOKENS",
    show_envvar=True,
    help="The file to give to `plethflow serve --tokens`.",
)


@click.group()
def token() -> None:
    """Make, list and revoke access tokens. A running server notices at once."""


@token.command()
@click.argument("name")
@click.option("--role", "roles", type=click.Choice(get_args(Role)), multiple=True, required=True, help="Repeatable.")
@click.option("--streams", default="*", help="Names or patterns, with commas between, such as 'icu-*,bed-1?'.")
@_file
def add(name: str, roles: tuple[Role, ...], streams: str, path: Path) -> None:
    """Make a token and print it, this once. NAME stands for its holder in the log."""
    patterns = tuple(pattern.strip() for pattern in streams.split(","))
    if not all(re.fullmatch(r"[A-Za-z0-9_*?-]{1,64}", pattern) for pattern in patterns):
        raise InputError("--streams takes stream names, in which * is any run of characters and ? is any one")
    if not name or not name.isprintable():
        raise InputError("NAME must be printable text, such as bed-12-monitor")
    tokens = TokenFile.read(path) if path.exists() else TokenFile()
    secret = tokens.add(name, roles, patterns)
    tokens.write(path)
    click.echo(secret)
    click.echo(f"Only its hash is kept, in {path}, so copy it now.", err=True)


@token.command("list")
@_file
def list_tokens(path: Path) -> None:
    """Show each token's name, roles and streams."""
    for grant in TokenFile.read(path).tokens:
        click.echo(f"{grant.name}\t{','.join(grant.roles)}\t{','.join(grant.streams)}")


@token.command()
@click.argument("name")
@_file
def revoke(name: str, path: Path) -> None:
    """Remove a token. Sockets that were opened with it are closed."""
    tokens = TokenFile.read(path)
    kept = [grant for grant in tokens.tokens if grant.name != name]
    if len(kept) == len(tokens.tokens):
        raise InputError(f"{path} has no token named {name!r}; `plethflow token list` shows the names")
    TokenFile(tokens=kept).write(path)
