import os
import random

import numpy as np
import pytest

from gprbed.geometries.base.errors import GprbedWarning
from gprbed.solvers.jobs.cache import Cache
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.jobs.keys import cache_key
from gprbed.solvers.jobs.sizes import parse_size

ARRAYS = {"field": np.arange(40.0).reshape(4, 10) * 1j, "count": np.array(3)}


def same(found, expected):
    return found.keys() == expected.keys() and all(np.array_equal(found[name], expected[name]) for name in expected)


def test_no_change_of_one_bit_and_no_truncation_gives_a_wrong_result(tmp_path):
    cache = Cache(tmp_path)
    key = cache_key(lambda: ARRAYS, "key")
    cache.store("kind", key, ARRAYS)
    (entry,) = cache.entries()
    sound, generator = entry.path.read_bytes(), random.Random(0)
    for place in range(len(sound)):
        flipped = sound[:place] + bytes([sound[place] ^ 1 << generator.randrange(8)]) + sound[place + 1 :]
        for damaged in (flipped, sound[:place]):
            entry.path.unlink(missing_ok=True)  # a file that is written over is flushed to the disk each time
            entry.path.write_bytes(damaged)
            found = cache.load("kind", key)
            assert found is None or same(found, ARRAYS)
    assert same(Job(1, cache).cached("kind", "key", lambda: ARRAYS), ARRAYS)
    assert entry.path.read_bytes() == sound


def test_a_pickle_in_the_cache_is_not_loaded(tmp_path):
    cache = Cache(tmp_path)
    cache.store("kind", "key", ARRAYS)
    np.savez(cache.entries()[0].path, field=np.array([{}], dtype=object))
    assert cache.load("kind", "key") is None


def test_a_bounded_cache_drops_what_was_used_longest_ago(tmp_path):
    cache = Cache(tmp_path)
    cache.set_limit(350_000)
    for key in range(3):
        cache.store("kind", key, {"values": np.zeros(12_500)})
        os.utime(cache.entries()[-1].path, (key, key))
    cache.load("kind", 0)
    cache.store("kind", 3, {"values": np.zeros(12_500)})
    assert [key for key in range(4) if cache.load("kind", key)] == [0, 2, 3]


def test_processes_that_write_read_and_clear_at_once_get_right_results(tmp_path):
    def hammer(seed):
        job = Job(1, Cache(tmp_path))
        generator = random.Random(seed)
        for _ in range(150):
            key = generator.randrange(4)
            assert (job.cached("kind", key, lambda key=key: {"values": np.full(20_000, key)})["values"] == key).all()
            if generator.random() < 0.2:
                job.cache.clear()
        return os.getpid()

    assert os.getpid() not in Job(2, None).map(hammer, range(4), "")


def test_a_cache_that_cannot_be_written_costs_only_a_warning(tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(GprbedWarning, match="not being cached"):
        assert same(Job(1, Cache(tmp_path / "file")).cached("kind", "key", lambda: ARRAYS), ARRAYS)


def test_the_command_lists_bounds_and_clears_only_its_own_files(gprbed, tmp_path, monkeypatch):
    monkeypatch.setenv("GPRBED_CACHE", str(tmp_path))
    for kind, key in (("fem", 1), ("fem", 2), ("gprmax", 1)):
        Cache().store(kind, key, ARRAYS)
    (tmp_path / "fem/mine.npz").write_text("precious")
    listed = gprbed("cache", "list", "--json").json
    assert {kind: about["entries"] for kind, about in listed["kinds"].items()} == {"fem": 2, "gprmax": 1}
    assert gprbed("cache", "clear", "gprmax", "--json").json["removed"]["entries"] == 1
    assert gprbed("cache", "limit", "1.5kB", "--json").json["removed"]["entries"] == 1
    assert gprbed("cache", "--json").json["limit_bytes"] == 1500
    assert gprbed("cache", "limit", "lots").code == 2
    assert gprbed("cache", "clear").code == 0
    assert [path.name for path in tmp_path.glob("*/*")] == ["mine.npz"]


def test_sizes_are_read_as_people_write_them():
    assert [parse_size(text) for text in ("12", "2 GB", "1.5g", "1MiB")] == [12, 2e9, 1.5e9, 2**20]
