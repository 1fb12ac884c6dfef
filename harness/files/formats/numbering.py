"""The order of a folder's files, from the numbers in their names."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path

from gprbed.geometries.base import InputError, warn

_NUMBER = re.compile(r"((?:--|[-+])?[0-9]+(?:[.,p][0-9]+)?)")
_BEFORE_A_SIGN = re.compile(r"(^|[_= (-]|(^|_)[xy])$")
_AXES = {"x": "x|c|col|column", "y": "y|r|row|line"}
_STANDARDS = re.compile("open|short|load|match|thru|through|background|empty")
_TIME_OF_DAY_DIGITS = 6  # as in hhmmss: beside other numbers that vary, one so long is taken for no count


@dataclass(frozen=True)
class _Name:
    path: Path
    words: tuple[str, ...]  # around the numbers
    digits: tuple[str, ...]

    @classmethod
    def of(cls, path: Path) -> "_Name":
        pieces = _NUMBER.split(path.stem.lower().replace("−", "-"))
        return cls(path, tuple(pieces[::2]), tuple(pieces[1::2]))

    def with_digits(self, changes: dict[int, str]) -> str:
        digits = [changes.get(column, own) for column, own in enumerate(self.digits)]
        return "".join(word + own for word, own in zip(self.words, [*digits, ""], strict=True)) + self.path.suffix


def _number_columns(names: Sequence[_Name]) -> list[list[float]]:
    """Return each number's values. A hyphen joins words, as in scan-5, unless it cannot or some names lack it."""
    columns = []
    for column, digits in enumerate(zip(*(name.digits for name in names), strict=True)):
        word = names[0].words[column]
        may_be_sign = bool(_BEFORE_A_SIGN.search(word)) and (column == 0 or word != "")
        has_double_hyphen = any(text.startswith("--") for text in digits)
        all_have_hyphen = all(text.startswith("-") for text in digits)
        if all_have_hyphen and (has_double_hyphen or not may_be_sign):
            texts = [text[1:] for text in digits]
        else:
            texts = [text.replace("--", "-") for text in digits]
        columns.append([float(re.sub("[,p]", ".", text)) for text in texts])
    return columns


def natural_key(path: Path) -> list[tuple[str, float]]:
    """Return what sorts names of any pattern, so that 2 comes before 10."""
    name = _Name.of(path)
    numbers = [abs(column[0]) for column in _number_columns([name])]
    return list(zip(name.words, [*numbers, 0], strict=True))


def _numbering_problems(names: Sequence[_Name], column: int, values: Sequence[float]) -> Iterator[str]:
    if len(names) < 3 or any(value % 1 for value in values) or any("." in name.digits[column] for name in names):
        return
    ordered = sorted(zip(map(int, values), names, strict=True), key=lambda pair: pair[0])
    steps = [after - before for (before, _), (after, _) in pairwise(ordered)]
    step = min(steps)
    if step and (any(other % step for other in steps) or (step > 1 and 2 * steps.count(step) < len(steps))):
        return  # not a count: times of day, perhaps
    for (number, before), (following, after) in pairwise(ordered):
        if number == following:
            yield f"{before.path.name} and {after.path.name} have the same number; remove one"
        elif step and following - number != step:
            own = before.digits[column]
            dash = "-" if own[0] == "-" and number >= 0 else ""
            lacking = dash + str(number + step).zfill(len(own.lstrip("-+")))
            changes = sum(one != other for one, other in zip(before.digits, after.digits, strict=True))
            missing = before.with_digits({column: lacking}) if changes == 1 else f"number {number + step}"
            yield (
                f"the numbering has a gap between {before.path.name} and {after.path.name}:"
                f" {missing} is missing; restore it, or number the files again"
            )


def _axis(name: _Name, column: int) -> str | None:
    word = name.words[column]
    for axis, words in _AXES.items():
        if re.search(rf"(?<![a-z])({words})(pos)?[-_= ]*$", word):
            return axis
    return None


def _grid_columns(names: Sequence[_Name], columns: Sequence[Sequence[float]]) -> list[int] | None:
    """Return the slow and the fast column, if two repeat their values as a grid's do."""
    grid = [n for n, values in enumerate(columns) if 1 < len(set(values)) < len(values)]
    if len(grid) != 2 or len(set(zip(*(columns[n] for n in grid), strict=True))) < len(names):
        return None
    if any(_axis(names[0], n) for n in grid):
        return sorted(grid, key=lambda n: {"y": 0, None: 1, "x": 2}[_axis(names[0], n)])
    return grid if len(set(columns[grid[0]])) * len(set(columns[grid[1]])) == len(names) else None


def _sort_series(names: Sequence[_Name]) -> tuple[list[Path], list[str]]:
    """Return files whose names are of one pattern in order, and what is amiss in their numbers."""
    columns = _number_columns(names)
    problems = []
    varying = [n for n, values in enumerate(columns) if len(set(values)) > 1 or len({m.digits[n] for m in names}) > 1]
    counts = [n for n in varying if len(set(columns[n])) == len(names) or len(varying) == 1]
    if grid := _grid_columns(names, columns):
        first = grid
        held = set(zip(*(columns[n] for n in grid), strict=True))
        lacking = [cell for cell in product(*(sorted(set(columns[n])) for n in grid)) if cell not in held]
        if lacking and {_axis(names[0], n) for n in grid} == {"x", "y"}:
            name = names[0].with_digits({n: f"{value:g}" for n, value in zip(grid, lacking[0], strict=True)})
            problems.append(f"the grid lacks {name}; restore it")
    else:  # beside a count there may be a time of day
        first = sorted(counts, key=lambda n: max(columns[n]) - min(columns[n]))[:1]
        if len(varying) != 1:
            first = [n for n in first if len(names[0].digits[n]) < _TIME_OF_DAY_DIGITS]
        problems += [gap for n in first for gap in _numbering_problems(names, n, columns[n])][:1]
        first = [n for n in first if max(columns[n]) - min(columns[n]) == len(names) - 1]
    keys = [[*(columns[n][row] for n in first), *(values[row] for values in columns)] for row in range(len(names))]
    return [name.path for _, name in sorted(zip(keys, names, strict=True), key=lambda pair: pair[0])], problems


def in_natural_order(paths: list[Path], placed: bool = False) -> list[Path]:
    """Return files sorted so that -5 comes before 2, 2 before 10, and in a grid x runs fastest.

    Refuse a numbered series with a gap, or with other files among it, unless those are `placed` by their contents.
    """
    names = [*map(_Name.of, paths)]
    patterns = Counter(name.words for name in names)
    groups = {words: _sort_series([name for name in names if name.words == words]) for words in sorted(patterns)}
    problems = [problem for _, found in groups.values() for problem in found]
    usual, count = max(patterns.items(), key=lambda pair: pair[1], default=((), 0))
    odd = [name.path.name for name in names if name.words != usual]
    if odd and count > 1 and not placed:
        problems.insert(
            0,
            f"{', '.join(odd[:3])} is not named as {groups[usual][0][0].name} and {count - 1} more are, so its place"
            " among them is not known; move it to another folder, or rename it",
        )
    if problems:
        raise InputError(f"{paths[0].parent}: {'. Also, '.join(problems[:2])}")
    standards = [name.path.name for name in names if _STANDARDS.search(name.words[0])]
    if odd and standards and not placed:
        warn(f"{paths[0].parent}: {standards[0]} is taken for a position of the scan; keep standards in another folder")
    if count == 1:
        return sorted(paths, key=natural_key)
    return [path for ordered, _ in groups.values() for path in ordered]


def check_grid(paths: list[Path], across: int, zigzag: bool) -> None:
    """Refuse a grid with `across` positions on each line, if the files' names are those of another."""
    names = [*map(_Name.of, paths)]
    if len({name.words for name in names}) != 1:
        return
    columns = _number_columns(names)
    grid = _grid_columns(names, columns)
    if not grid:
        return
    folder = paths[0].parent
    count = len(set(columns[grid[1]]))
    if count != across:
        raise InputError(f"{folder}: the files' names give {count} positions on each line, but --x gives {across}")
    if zigzag and re.search(r"x[-_= ]*$", names[0].words[grid[1]]):
        raise InputError(f"{folder}: the files' names give each one's x, in whatever order it came; leave out --zigzag")
    if count**2 == len(names) and not any(_axis(names[0], n) for n in grid):
        warn(f"{folder}: the last number in the files' names is taken to run along x; name them as x0_y0 to be sure")
