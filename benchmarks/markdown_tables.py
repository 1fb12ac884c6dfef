"""Results as Markdown, which is how the manual shows them."""

from collections.abc import Iterable, Sequence


def line(cells: Sequence[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def head(titles: Sequence[str]) -> str:
    return f"{line(titles)}\n{'|---' * len(titles)}|"


def print_table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(head(titles), *map(line, rows), "", sep="\n")


def share(flags: Sequence[bool]) -> str:
    return f"{sum(flags) / len(flags):.1%} ({sum(flags)} of {len(flags)})"
