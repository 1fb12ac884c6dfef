"""A gather is known by its traces, whatever its header says, and no profile is taken for one."""

import numpy as np
import pytest
import segyio
from segyio import su

from gprbed import GprbedWarning, InputError, Survey, find_targets, read_survey
from gprbed.geometries.base import C0
from gprbed.harness.data import without_markers
from gprbed.harness.methods.inversion.gather import is_gather
from gprbed.harness.methods.inversion.gather_recognition import offset_direction

GATHERS = ("both waves", "weak air wave", "ground wave alone", "late first offset")
PROFILES = ("drifting time zero", "dipping reflector", "lone hyperbola", "background removed")
PERIOD = 1e-8  # s. The scenes count time in periods, and lengths in wavelengths in air


def ricker(periods):
    return (1 - 2 * (np.pi * periods) ** 2) * np.exp(-((np.pi * periods) ** 2))


def gather(kind, offsets, times, slowness, random):
    air = {"weak air wave": 0.05, "ground wave alone": 0}.get(kind, random.uniform(0.3, 1.5))
    spreading = random.uniform(1, 2)
    ground = ricker(times - slowness * offsets) * np.exp(-random.uniform(0, 0.3) * offsets)
    values = (air * ricker(times - offsets) + ground) / offsets**spreading
    for apex in random.uniform(4, 0.7 * times[-1], 3):
        delays = np.hypot(apex, offsets * slowness * random.uniform(0.9, 1.2))
        values += random.uniform(-0.5, 0.5) * ricker(times - delays) / (delays / slowness) ** spreading
    return values


def profile(kind, x, times, slowness, random):
    def hyperbola(times):
        apex = random.uniform(1.5, 12)
        delays = np.hypot(2 * slowness * (x - random.uniform(-0.1, 1.1) * x[-1]), apex)
        return ricker(times - delays) * (apex / delays) ** random.uniform(0.5, 3)

    if kind == "drifting time zero":
        drifted = times - random.uniform(1, 8) * x / x[-1]
        return 10 * ricker(drifted) * (1 + 0.3 * np.sin(x + random.uniform(0, 6))) + hyperbola(drifted)
    if kind == "dipping reflector":
        delays = random.uniform(2, 12) + 2 * slowness * np.sin(np.radians(random.uniform(3, 40))) * x
        return ricker(times - delays) / delays ** random.choice([0, 0.5, 1])
    if kind == "lone hyperbola":
        return hyperbola(times)
    values = sum(hyperbola(times) for _ in range(4))
    return values - values.mean(axis=0)


def with_faults(values, times, random):
    peak = np.abs(values).max()
    values = values + peak * 10 ** random.uniform(-4, -1.7) * random.normal(size=values.shape)
    if random.random() < 0.4:
        values += 0.2 * peak * times / 6 * np.exp(1 - times / 6)  # wow
    if random.random() < 0.3:
        values = np.clip(values, *np.multiply([-1, 1], peak * random.uniform(0.1, 0.6)))
    if random.random() < 0.3:
        values[random.integers(0, len(values), 1 + len(values) // 20)] = 0
    return values


def scene(kind, seed):
    """Return a line of this kind, and the direction in which its offsets grow."""
    random = np.random.default_rng([seed, (*GATHERS, *PROFILES).index(kind)])
    times = np.arange(0, random.uniform(15, 60), 1 / random.uniform(6, 25))
    zero, slowness = random.uniform(1, max(2.5, 0.1 * times[-1])), random.uniform(1.7, 5)
    x = np.linspace(0, random.uniform(2.5, 10), random.integers(15, 150))
    direction = random.choice([1, -1])
    if kind in GATHERS:
        offsets = x + (random.uniform(1.5, 3) if kind == "late first offset" else random.uniform(0.1, 0.5))
        values = gather(kind, offsets[:, None], times - zero, slowness, random)
        x = random.choice([offsets, x, 0 * x])
    else:
        values = profile(kind, x[:, None], times - zero, slowness, random)
    survey = Survey.from_traces(with_faults(values, times, random)[::direction], x * C0 * PERIOD, times * PERIOD)
    return survey, direction if kind in GATHERS else 0


def mistakes(kind, seeds):
    return sum(offset_direction(survey) != direction for survey, direction in (scene(kind, seed) for seed in seeds))


def test_a_few_random_lines_of_each_kind():
    assert sum(mistakes(kind, range(2)) for kind in GATHERS) <= 1  # a wave that shows in only three traces
    assert sum(mistakes(kind, range(2)) for kind in PROFILES) == 0


def test_a_midpoint_gather_in_segy_has_its_offsets_from_both_antennas(tmp_path):
    offsets, times = 0.3 + 0.15 * np.arange(24)[:, None], np.arange(0, 16, 0.125)
    values = (ricker(times - 2 - offsets) + ricker(times - 2 - 3 * offsets)) / offsets
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, times * PERIOD * 1e9, len(offsets)
    with segyio.create(tmp_path / "a.sgy", spec) as file:
        for number, half in enumerate(np.rint(offsets[:, 0] * C0 * PERIOD * 500).astype(int)):
            file.trace[number] = values[number].astype("f4")
            file.header[number] = {su.sx: 9000 - half, su.gx: 9000 + half, su.scalco: -1000}
    with pytest.warns(GprbedWarning):
        found = find_targets(tmp_path / "a.sgy").extra
    assert (found["air_wave_m_per_s"], found["ground_wave_m_per_s"]) == pytest.approx((C0, C0 / 3), rel=0.03)


@pytest.mark.full
def test_few_of_many_random_lines_are_mistaken():
    missed, false = ([mistakes(kind, range(2000, 2100)) for kind in kinds] for kinds in (GATHERS, PROFILES))
    assert sum(missed) <= 20 and sum(false) <= 4


@pytest.fixture(scope="module")
def warr(public):
    return read_survey(public / "gather" / "warr.DT1")


@pytest.mark.parametrize("kept", [np.s_[:], np.s_[:40], np.s_[20:60], np.s_[100:], np.s_[::10], np.s_[::-1]], ids=str)
def test_parts_of_the_public_gather(warr, kept):
    assert offset_direction(warr.select(position=kept)) == (-1 if kept.step == -1 else 1)


def test_the_public_gather_without_a_header_and_with_faults(warr):
    noise = np.random.default_rng(0).normal(size=warr.total.shape)
    values = np.clip(np.rint(warr.total + 300 * noise), -3000, 3000)
    values[[0, 5, 50]] = 0
    values[:, 0], values[:, 1] = np.arange(164) - 32768, -32768
    bare = Survey.from_traces(values, np.zeros(164), warr.times).with_step("dewow")
    with pytest.warns(GprbedWarning, match="markers"), pytest.raises(InputError, match="gather without offsets"):
        find_targets(bare)


@pytest.mark.full
def test_a_gather_that_was_walked_inwards_or_starts_late_gives_the_same_waves(warr):
    with pytest.warns(GprbedWarning, match="from its other end"):
        inwards = find_targets(warr.with_values(warr.total[::-1]))
    for found in (inwards, find_targets(warr.select(position=slice(40, None)))):
        assert found.extra["air_wave_m_per_s"] == pytest.approx(C0, rel=0.03)
        assert found.extra["ground_wave_m_per_s"] == pytest.approx(1.02e8, rel=0.07)


@pytest.mark.full
@pytest.mark.filterwarnings("ignore:.*coordinate scalar")
def test_no_public_profile_is_a_gather_with_or_without_its_direct_wave(public):
    files = [file for file in (public / "radargrams").iterdir() if file.suffix not in (".HD", ".rad", ".iprh")]
    lines = [read_survey(file) for file in (*files, public / "rebar" / "slab.DZT")]
    lines += [read_survey(file, window=8e-9, step=0.003) for file in (public / "walls" / "images").iterdir()]
    for line in map(without_markers, lines):
        assert not is_gather(line)
        assert not is_gather(line.with_values(line.total - np.median(line.total, axis=0)))
    assert len(lines) == 62
