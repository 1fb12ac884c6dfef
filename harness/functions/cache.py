"""What `gprbed cache` does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from gprbed.geometries.base import as_count, public
from gprbed.solvers.jobs.cache import Cache, Entry
from gprbed.solvers.jobs.sizes import parse_size


@dataclass(frozen=True)
class CacheUse:
    """A number of stored results, and their size."""

    entries: int
    bytes: int


@dataclass(frozen=True)
class CacheSummary:
    """Where the cache is and what it holds, in all and by kind."""

    folder: Path
    total: CacheUse
    limit_bytes: int
    kinds: Mapping[str, CacheUse]


def _use(entries: Sequence[Entry]) -> CacheUse:
    return CacheUse(len(entries), sum(entry.size for entry in entries))


def describe_cache() -> CacheSummary:
    """Say where the cache of solver results is and what it holds. The variable GPRBED_CACHE moves it.

    Returns
    -------
    CacheSummary
        Its `folder` and `limit_bytes`, and the `entries` and `bytes` of its `total` and of each of its `kinds`.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.describe_cache().limit_bytes > 0
    True
    """
    cache = Cache()
    entries = cache.entries()
    names = sorted({entry.kind for entry in entries})
    kinds = {name: _use([entry for entry in entries if entry.kind == name]) for name in names}
    return CacheSummary(cache.folder, _use(entries), cache.limit, kinds)


@public
def limit_cache(size: int | str) -> CacheUse:
    """Bound the cache from now on. The results that were used longest ago go first.

    Parameters
    ----------
    size
        The bytes that it may hold, or a text such as "500MB" or "20GB".

    Returns
    -------
    CacheUse
        The `entries` and `bytes` that had to go.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.limit_cache(gb.describe_cache().limit_bytes)  # a smaller one would make room
    CacheUse(entries=0, bytes=0)
    """
    return _use(Cache().set_limit(parse_size(size) if isinstance(size, str) else as_count(size, "size", 0)))


@public
def clear_cache(kind: str | None = None) -> CacheUse:
    """Remove the stored results. Other files in the cache's folder stay.

    Parameters
    ----------
    kind
        Remove only this kind, as `describe_cache` names it.

    Returns
    -------
    CacheUse
        The `entries` and `bytes` that were removed.

    Examples
    --------
    >>> import gprbed as gb
    >>> removed = gb.clear_cache("scores")
    >>> "scores" in gb.describe_cache().kinds
    False
    """
    return _use(Cache().clear(kind))
