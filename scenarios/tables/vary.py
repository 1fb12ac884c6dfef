"""The `[vary]` table: for each dotted key of the scenario, the values that `generate` gives it."""

import math
import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Strict,
    Tag,
    model_validator,
)

from gprbed.geometries.base import ANY, TAGS, Count, Number, Table, spelling_advice, validate_table

from ..sampling import MAX_STEPS, STEP_TOLERANCE

LAWS = ("uniform", "log_uniform", "normal", "integers", "choice", "grid", "same", "cases")
SAMPLINGS = ("random", "sobol")
_OPTIONS = ("sampling", "inherit")
_COPY_KEYS = ("count", "pitch", "scatter")  # of a target, which make and place its copies
_MAX_DEPTH = (
    16  # levels of a key or a value: far more than the schema has, and far fewer than Python's recursion allows
)
_GRID_DECIMALS = 12  # kept beyond a step's first digit, which rounds away the error of summing steps
_MIN_SIMILARITY = 0.8  # difflib's ratio, from which a key counts as a law's name misspelt
_MAX_COMPARED = 20  # characters of a key that are compared, more than any law's name has
_KEY_STEP = re.compile(r'"([^"]+)"|\[(\d{1,9})\]|([^."\[\]]+)')

KeyPath = tuple[str, ...]
Whole = Annotated[int, Strict(), Field(gt=-(2**53), lt=2**53)]
Numbers = Annotated[
    Annotated[Number, Tag("<number>")] | Annotated[tuple[Number, ...], Field(min_length=1), Tag("<point>")],
    Discriminator(lambda value: "<point>" if isinstance(value, list | tuple) else "<number>"),
]
Values = Annotated[tuple[Any, ...], Field(min_length=1)]


class Steps(Table):
    """Evenly spaced values, both ends included. Give `step` or `points`."""

    unit: ClassVar[str] = ANY

    start: Number
    """First value."""
    stop: Number
    """Last value."""
    step: Annotated[Number, Field(gt=0)] | None = None
    """Spacing."""
    points: Count | None = None
    """Number of values."""

    @model_validator(mode="after")
    def _check_spacing(self) -> Self:
        if (self.step is None) == (self.points is None):
            raise ValueError("give either step or points")
        if self.stop < self.start:
            raise ValueError(f"stop ({self.stop:g}) lies before start ({self.start:g})")
        return self

    def __len__(self) -> int:
        if self.points:
            return min(self.points, MAX_STEPS)
        steps = min((self.stop - self.start) / (self.step or 1), MAX_STEPS)
        return min(int(steps + STEP_TOLERANCE) + 1, MAX_STEPS)

    def __getitem__(self, place: int) -> float:
        step = self.step or (self.stop - self.start) / max(1, len(self) - 1)
        decimals = _GRID_DECIMALS - math.floor(math.log10(step or 1))
        return round(self.start + place * step, decimals) + 0.0  # the sum turns −0 into 0


def _list_as_choice(value: Any) -> Any:
    return {"choice": value} if isinstance(value, list | tuple) else value


class Law(Table):
    """How one key varies. Points and other lists of numbers take a list at each end, and vary by coordinate."""

    unit: ClassVar[str] = ANY

    uniform: tuple[Numbers, Numbers] | None = None
    """[low, high]: any value between them is as likely as any other."""
    log_uniform: tuple[Numbers, Numbers] | None = None
    """[low, high], both above zero: each decade is as likely as any other."""
    normal: tuple[Numbers, Numbers] | None = None
    """[mean, standard deviation]."""
    integers: tuple[Whole, Whole] | None = None
    """[low, high]: a whole number, both ends included."""
    choice: Values | None = None
    """Values of any kind, of which one is drawn. A bare list means the same."""
    grid: (
        Annotated[
            Annotated[Steps, Tag("<steps>")] | Annotated[Values, Tag("<list>")],
            Discriminator(lambda value: "<steps>" if isinstance(value, dict | Steps) else "<list>"),
        ]
        | None
    ) = None
    """Values, or `{ start, stop, step or points }`. Samples go in turn through every combination of all grids."""
    same: str | None = None
    """Another dotted key, whose value this one takes."""
    by: str | None = None
    """With `cases`: another dotted key, whose value is a name, such as that of a layer's material."""
    cases: dict[str, Annotated["Law", BeforeValidator(_list_as_choice)]] | None = None
    """For each name that the key `by` can have, a list or a distribution."""

    @property
    def name(self) -> str:
        return next(name for name in LAWS if getattr(self, name) is not None)

    def pairs(self) -> list[tuple[float, float]]:
        """Return a distribution's two parameters, for each coordinate."""
        first, second = (end if isinstance(end, tuple) else (end,) for end in getattr(self, self.name))
        return list(zip(first, second, strict=True))

    @model_validator(mode="after")
    def _check_law(self) -> Self:
        if sum(getattr(self, name) is not None for name in LAWS) != 1:
            raise ValueError(f"give exactly one of {', '.join(LAWS)}")
        if (self.by is None) != (not self.cases):
            raise ValueError("by and cases go together: by names a key, and cases has a law for each of its values")
        if any(law.name in ("grid", "same", "cases") for law in (self.cases or {}).values()):
            raise ValueError("each of the cases must be a list or a distribution")
        if self.name in ("choice", "grid", "same", "cases"):
            return self
        lengths = {len(end) if isinstance(end, tuple) else 0 for end in getattr(self, self.name)}
        if len(lengths) > 1:
            raise ValueError(f"{self.name} needs two numbers, or two lists of one length")
        for first, second in self.pairs():
            if self.normal and second < 0:
                raise ValueError("normal is [mean, standard deviation], and the deviation cannot be negative")
            if not self.normal and second < first:
                raise ValueError(f"{self.name} is [low, high], but {first:g} lies above {second:g}")
            if self.log_uniform and first <= 0:
                raise ValueError("log_uniform needs ends above zero")
        return self


def key_path(key: str) -> KeyPath:
    """Split a dotted key. `centre[0]` and `centre.0` both name the first entry of a list."""
    return tuple("".join(groups).strip() for groups in _KEY_STEP.findall(key))


def key_text(path: KeyPath) -> str:
    """Join a path into a dotted key, as `key_path` reads it."""
    text = ""
    for step in path:
        if step.isdecimal():
            text += f"[{step}]"
        elif re.search(r"[.\[\]]", step):
            text += f'."{step}"'
        else:
            text += f".{step}"
    return text.removeprefix(".")


@lru_cache(maxsize=1024)
def _resembles_a_law(name: str) -> bool:
    return name in LAWS or bool(get_close_matches(str(name).lower()[:_MAX_COMPARED], LAWS, n=1, cutoff=_MIN_SIMILARITY))


def _is_law(value: Any) -> bool:
    """Tell a law, even a misspelt one, from the table that TOML makes of a key without quotes."""
    if not isinstance(value, Mapping) or not value:
        return True
    return any(map(_resembles_a_law, value))


def _leaves(table: Mapping[str, Any], path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    for key, value in table.items():
        here = (*path, *key_path(str(key)))
        if _is_law(value) or len(here) > _MAX_DEPTH:
            yield here, value
        else:
            yield from _leaves(value, here)


def merge_vary(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Return one `[vary]` table over another, with flat keys. A law, or `false`, replaces all that lies beneath it."""
    merged = {} if over.get("inherit") is False else dict(base)
    leaves = {key_text(path): value for path, value in _leaves(over)}
    for key in list(merged):
        path = key_path(key)
        if any(key_text(path[:depth]) in leaves for depth in range(1, min(len(path), _MAX_DEPTH) + 1)):
            del merged[key]
    for key, value in leaves.items():
        is_default_option = key == "inherit" and value is True
        if value is not False and not is_default_option:
            merged[key] = value
    return merged


def _fixes_key(over: Mapping[str, Any], base: Mapping[str, Any], path: KeyPath) -> bool:
    """Tell whether `over` sets the key, removes its table or gives that table another shape."""
    makes_copies = len(path) == 3 and path[0] == "targets" and path[2] in _COPY_KEYS
    if makes_copies and _fixes_key(over, base, (*path[:2], "centre")):
        return True  # copies at one fixed place would all overlap
    new: Any = over
    old: Any = base
    for step in path:
        if not isinstance(new, Mapping):
            return True
        old = old if isinstance(old, Mapping) else {}
        changes_kind = any(tag in new and tag in old and new[tag] != old[tag] for tag in TAGS)
        kept: tuple[str, ...] = (*_COPY_KEYS, "centre")
        if (old.get("kind"), new.get("kind")) in (
            ("line", "dipole"),
            ("dipole", "line"),
        ):  # these mean the same for both
            kept = ("height", "offset")
        if changes_kind and step not in kept:
            return True
        if "soil" in new and "soil" not in old and step in ("eps_r", "sigma"):  # a law now gives them
            return True
        if step not in new:
            return False
        new, old = new[step], old.get(step)
    return True


def _unfixed_tables(law: Any, over: Mapping[str, Any], path: KeyPath) -> list[dict[str, Any]]:
    """Return a list of tables without the keys that `over` sets in them; or none, if nothing of them is left."""
    fixed: Any = over
    for step in path:
        fixed = fixed.get(step) if isinstance(fixed, Mapping) else None
    tables = law.get("choice") if isinstance(law, Mapping) else law
    if not isinstance(tables, list | tuple):
        return []
    if not all(isinstance(each, Mapping) and each.keys().isdisjoint(TAGS) for each in (fixed, *tables)):
        return []
    left = [{key: value for key, value in table.items() if key not in fixed} for table in tables]
    return left if any(left) else []


def without_fixed_vary_keys(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Return the document `base` without the `[vary]` keys that `over` fixes: a value that is set later stays set."""
    vary = base.get("vary")
    if not isinstance(vary, Mapping):
        return dict(base)
    kept = {}
    for key, law in vary.items():
        if not _fixes_key(over, base, key_path(key)):
            kept[key] = law
        elif tables := _unfixed_tables(law, over, key_path(key)):
            kept[key] = tables
    return {**base, "vary": kept}


def _flatten_keys(table: Any) -> Any:
    return merge_vary({}, table) if isinstance(table, Mapping) else table


def _is_finite_toml(value: Any, depth: int = 0) -> bool:
    if isinstance(value, Mapping | list | tuple):
        inner = value.values() if isinstance(value, Mapping) else value
        return depth < _MAX_DEPTH and all(_is_finite_toml(entry, depth + 1) for entry in inner)
    return isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))


def read_law(key: str, value: Any) -> Law:
    """Return the law of one key, or raise a ValueError that names the key."""
    if not isinstance(value, Mapping | list | tuple):
        raise ValueError(f"{key} needs a list of values or a table of one of {', '.join(LAWS)}, not {value!r:.40}")
    if not _is_finite_toml(value):
        raise ValueError(f"{key} can take only finite numbers, text, true and false, and lists and tables of them")
    return validate_table(Law, _list_as_choice(value), key)


def _check_laws(table: dict[str, Any]) -> dict[str, Any]:
    """Check the laws. Whether their keys exist is left to `generate`, so that no plain run depends on it."""
    for key, value in table.items():
        if key not in _OPTIONS:
            read_law(key, value)
        elif key == "inherit":
            raise ValueError("inherit must be true or false")
        elif value not in SAMPLINGS:
            raise ValueError(f"sampling cannot be {value!r:.40}; {spelling_advice(str(value), SAMPLINGS)}")
    return table


Vary = Annotated[dict[str, Any], BeforeValidator(_flatten_keys), AfterValidator(_check_laws)]
