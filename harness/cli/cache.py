"""`cache`: list, bound and clear the solvers' stored results."""

from collections.abc import Sequence
from typing import Annotated

import typer

from . import library, options
from .app import app
from .output import print_json, print_result, print_table

cache = typer.Typer(help="List, bound or clear the cache of solver results.", invoke_without_command=True)
app.add_typer(cache, name="cache")


def _summary(entries: Sequence["library.Entry"]) -> dict[str, int]:
    return {"entries": len(entries), "bytes": sum(entry.size for entry in entries)}


def _report_removal(removed: Sequence["library.Entry"], as_json: bool) -> None:
    gone, limit = _summary(removed), library.Cache().limit
    line = f"entries removed: {gone['entries']:,} ({library.size_text(gone['bytes'])}); the limit is {library.size_text(limit)}"
    print_result(as_json, {"removed": gone, "limit_bytes": limit}, line)


@cache.callback()
def _list_by_default(context: typer.Context, as_json: options.Json = False) -> None:
    if context.invoked_subcommand is None:
        list_entries(as_json)


@cache.command("list")
def list_entries(as_json: options.Json = False) -> None:
    """Show where the cache is and what it holds, by kind. GPRBED_CACHE moves it."""
    store = library.Cache()
    entries = store.entries()
    kinds = {kind: _summary([e for e in entries if e.kind == kind]) for kind in sorted({e.kind for e in entries})}
    whole = _summary(entries)
    if as_json:
        print_json({"folder": store.folder, **whole, "limit_bytes": store.limit, "kinds": kinds})
        return
    print(f"{store.folder}: {library.size_text(whole['bytes'])} of at most {library.size_text(store.limit)}")
    if kinds:
        print_table(
            [["kind", "entries", "size"], *([k, s["entries"], library.size_text(s["bytes"])] for k, s in kinds.items())]
        )


@cache.command()
def limit(
    size: Annotated[str, typer.Argument(metavar="SIZE", help="Such as 500MB or 20GB.")], as_json: options.Json = False
) -> None:
    """Bound the cache from now on. The results that were used longest ago go first."""
    _report_removal(library.Cache().set_limit(library.parse_size(size)), as_json)


@cache.command()
def clear(
    kind: Annotated[str | None, typer.Argument(metavar="[KIND]", help="Only this kind, as `list` names it.")] = None,
    as_json: options.Json = False,
) -> None:
    """Remove the stored results. Other files in the folder stay."""
    _report_removal(library.Cache().clear(kind), as_json)
