"""From numbers between 0 and 1 to the values of a `[vary]` law."""

from functools import lru_cache
from statistics import NormalDist
from typing import Any

from gprbed.geometries.base import Reals, stream
from gprbed.scenarios import Law

_SOBOL_BLOCK = 1024
_DIGITS = 9  # so that a last bit which differs between machines does not change the scene


def uniforms_needed(law: Law) -> int:
    """Return how many random numbers one value takes."""
    if law.grid or law.same:
        return 0
    if law.cases:
        return max(map(uniforms_needed, law.cases.values()))
    return 1 if law.choice else len(law.pairs())


def _number(law: Law, first: float, second: float, unit: float) -> float:
    if law.normal:
        value = first + second * NormalDist().inv_cdf(min(max(unit, 1e-12), 1 - 1e-12))
    elif law.log_uniform:
        value = first ** (1 - unit) * second**unit
    else:
        value = first * (1 - unit) + second * unit
    rounded = float(f"{value:.{_DIGITS}g}")
    return rounded if law.normal else min(max(rounded, first), second)


def value_at(law: Law, units: list[float]) -> Any:
    """Return the value at these quantiles of a law that is no grid."""
    if law.choice:
        return law.choice[int(units[0] * len(law.choice))]
    if law.integers:
        low, high = law.integers
        return low + int(units[0] * (high - low + 1))
    numbers = [_number(law, *pair, unit) for pair, unit in zip(law.pairs(), units, strict=True)]
    return numbers if isinstance(getattr(law, law.name)[0], tuple) else numbers[0]


@lru_cache(maxsize=2)
def _sobol_block(seed: int, dimensions: int, block: int) -> Reals:
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, seed=stream(seed, "sobol"))
    if block:
        engine.fast_forward(block * _SOBOL_BLOCK)
    return engine.random(_SOBOL_BLOCK)


def sobol_point(seed: int, dimensions: int, number: int) -> Reals:
    """Return one point of the scrambled Sobol sequence that `seed` names."""
    block, place = divmod(number, _SOBOL_BLOCK)
    return _sobol_block(seed, dimensions, block)[place]


def summary(law: Law) -> str:
    """Return the law in words."""
    values = getattr(law, law.name)
    if law.same:
        return f"that of {values}"
    if law.cases:
        return f"by {law.by}: " + "; ".join(f"for {name}, {summary(each)}" for name, each in law.cases.items())
    if law.choice or isinstance(law.grid, tuple):
        return f"{'one of' if law.choice else 'in turn'} {', '.join(map(_text, values))}"
    if law.grid:
        return f"in turn {len(values)} values from {values[0]:g} to {values[len(values) - 1]:g}"
    first, second = map(_text, values)
    if law.normal:
        return f"normal, with mean {first} and standard deviation {second}"
    return f"{'a whole number' if law.integers else law.name.replace('_', '-')} from {first} to {second}"


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return str(value.get("name") or ", ".join(f"{key} = {_text(entry)}" for key, entry in value.items()).join("{}"))
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    return f"{value:g}" if isinstance(value, float) else str(value)
