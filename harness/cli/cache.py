"""`cache`: list, bound and clear the solvers' stored results."""

from dataclasses import asdict
from typing import Annotated

import typer

from . import library, options
from .app import app
from .command import Result, Rows, command

cache = typer.Typer(help="List, bound or clear the cache of solver results.", invoke_without_command=True)
app.add_typer(cache, name="cache")


def _removal_result(gone: "library.CacheUse") -> Result:
    limit, text = library.describe_cache().limit_bytes, library.size_text
    line = f"entries removed: {gone.entries:,} ({text(gone.bytes)}); the limit is {text(limit)}"
    return Result({"removed": asdict(gone), "limit_bytes": limit}, line)


@cache.callback()
def _list_by_default(context: typer.Context, as_json: options.Json = False) -> None:
    if context.invoked_subcommand is None:
        list_entries().show(as_json)


@command(cache.command("list"))
def list_entries() -> Result:
    """Show where the cache is and what it holds, by kind. GPRBED_CACHE moves it."""
    held, text = library.describe_cache(), library.size_text
    rows = [[kind, use.entries, text(use.bytes)] for kind, use in held.kinds.items()]
    table: Rows = [["kind", "entries", "size"], *rows] if rows else []
    kinds = {kind: asdict(use) for kind, use in held.kinds.items()}
    values = {"folder": held.folder, **asdict(held.total), "limit_bytes": held.limit_bytes, "kinds": kinds}
    return Result(values, f"{held.folder}: {text(held.total.bytes)} of at most {text(held.limit_bytes)}", table)


@command(cache.command())
def limit(size: Annotated[str, typer.Argument(metavar="SIZE", help="Such as 500MB or 20GB.")]) -> Result:
    """Bound the cache from now on. The results that were used longest ago go first."""
    return _removal_result(library.limit_cache(size))


@command(cache.command())
def clear(
    kind: Annotated[str | None, typer.Argument(metavar="[KIND]", help="Only this kind, as `list` names it.")] = None,
) -> Result:
    """Remove the stored results. Other files in the folder stay."""
    return _removal_result(library.clear_cache(kind))
