"""Numbers of bytes as people write them."""

import re

from gprbed.geometries.base import InputError

_PREFIXES = ("", "k", "M", "G", "T")


def size_text(size: float) -> str:
    power = sum(size >= 999.5 * 1000**step for step in range(len(_PREFIXES) - 1))
    return f"{size / 1000**power:.3g} {_PREFIXES[power]}B"


def parse_size(text: str) -> int:
    """Return the bytes in a size such as "500MB", "1.5 GiB" or "2g"."""
    match = re.fullmatch(r"\s*(\d{1,18}(?:\.\d*)?|\.\d+)\s*(?:([kmgt])(i?))?b?\s*", text.lower())
    if not match:
        raise InputError(f"{text!r} is no size; write one such as 500MB or 20GB")
    number, prefix, binary = match.groups()
    base = 1024 if binary else 1000
    power = " kmgt".index(prefix or " ")
    return round(float(number) * base**power)
