"""The order of a folder's files."""

import re
from itertools import pairwise
from pathlib import Path

from gprbed.geometries.base import InputError

# A hyphen is a minus sign only where it cannot be joining words: x_-5, x=-5, x-5 and -5, but not scan-5.
_NUMBER = re.compile(r"((?:(?:^|(?<=[_= ])|(?<=^x)|(?<=_x))-)?[0-9]+(?:\.[0-9]+)?)")


def _pieces(path: Path) -> list[str]:
    return _NUMBER.split(path.stem.lower())


def natural_key(path: Path) -> list[str | float]:
    return [float(text) if i % 2 else text for i, text in enumerate(_pieces(path))]


def in_natural_order(paths: list[Path]) -> list[Path]:
    """Return files sorted so that 2 comes before 10. Refuse a numbered series with a gap."""
    ordered = sorted(paths, key=natural_key)
    _check_series(ordered)
    return ordered


def _check_series(paths: list[Path]) -> None:
    names = [_pieces(path) for path in paths]
    if len(names) < 3 or len({len(name) for name in names}) > 1:
        return
    varying = [i for i, column in enumerate(zip(*names, strict=True)) if len(set(column)) > 1]
    if len(varying) != 1 or varying[0] % 2 == 0 or any("." in name[varying[0]] for name in names):
        return
    numbers = [int(name[varying[0]]) for name in names]
    steps = [after - before for before, after in pairwise(numbers)]
    if (step := min(steps)) == 0:
        first, second = paths[steps.index(0) :][:2]
        raise InputError(f"{first.parent}: {first.name} and {second.name} have the same number; remove one")
    if any(other % step for other in steps) or (step > 1 and 2 * steps.count(step) < len(steps)):
        return  # not a count: times of day, perhaps
    for index, other in enumerate(steps):
        if other != step:
            before, after, name = paths[index], paths[index + 1], list(names[index])
            name[varying[0]] = str(numbers[index] + step).zfill(len(name[varying[0]].lstrip("-")))
            raise InputError(
                f"{before.parent}: the numbering has a gap between {before.name} and {after.name}:"
                f" {''.join(name)}{before.suffix} is missing; restore it, or number the files again"
            )
