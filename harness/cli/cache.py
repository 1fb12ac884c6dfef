"""`cache`: list, bound and clear the solvers' stored results."""

from collections.abc import Sequence
from typing import Annotated

import typer

from . import library, options
from .app import app
from .command import Result, Rows, command

cache = typer.Typer(help="List, bound or clear the cache of solver results.", invoke_without_command=True)
app.add_typer(cache, name="cache")


def _summary(entries: Sequence["library.Entry"]) -> dict[str, int]:
    return {"entries": len(entries), "bytes": sum(entry.size for entry in entries)}


def _removed(entries: Sequence["library.Entry"]) -> Result:
    gone, limit, text = _summary(entries), library.Cache().limit, library.size_text
    line = f"entries removed: {gone['entries']:,} ({text(gone['bytes'])}); the limit is {text(limit)}"
    return Result({"removed": gone, "limit_bytes": limit}, line)


@cache.callback()
def _list_by_default(context: typer.Context, as_json: options.Json = False) -> None:
    if context.invoked_subcommand is None:
        list_entries().show(as_json)


@command(cache.command("list"))
def list_entries() -> Result:
    """Show where the cache is and what it holds, by kind. GPRBED_CACHE moves it."""
    store, text = library.Cache(), library.size_text
    whole = _summary(entries := store.entries())
    kinds = {kind: _summary([e for e in entries if e.kind == kind]) for kind in sorted({e.kind for e in entries})}
    rows = [[kind, sizes["entries"], text(sizes["bytes"])] for kind, sizes in kinds.items()]
    table: Rows = [["kind", "entries", "size"], *rows] if rows else []
    values = {"folder": store.folder, **whole, "limit_bytes": store.limit, "kinds": kinds}
    return Result(values, f"{store.folder}: {text(whole['bytes'])} of at most {text(store.limit)}", table)


@command(cache.command())
def limit(size: Annotated[str, typer.Argument(metavar="SIZE", help="Such as 500MB or 20GB.")]) -> Result:
    """Bound the cache from now on. The results that were used longest ago go first."""
    return _removed(library.Cache().set_limit(library.parse_size(size)))


@command(cache.command())
def clear(
    kind: Annotated[str | None, typer.Argument(metavar="[KIND]", help="Only this kind, as `list` names it.")] = None,
) -> Result:
    """Remove the stored results. Other files in the folder stay."""
    return _removed(library.Cache().clear(kind))
