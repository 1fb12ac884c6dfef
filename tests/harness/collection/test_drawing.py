import itertools
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from gprbed.geometries.base.errors import InputError
from gprbed.harness.collection.drawing import Variation
from gprbed.harness.collection.labels import labels, map_grid
from gprbed.harness.collection.plan import make_plan
from gprbed.harness.collection.splits import splits
from gprbed.scenarios.loader import load_scenario

CENTRES = {"uniform": [[-0.1, -0.15], [0.1, -0.04]]}


def varied(vary, name="sandbox-pvc-pipe"):
    return load_scenario(name, {"vary": {"inherit": False, **vary}})


def draws(vary, count, name="sandbox-pvc-pipe", seed=1):
    variation = Variation.of(varied(vary, name))
    return [variation.draw(seed, number) for number in range(count)]


def test_values_follow_their_distributions_and_not_each_other():
    laws = {
        "materials.sand.eps_r": {"uniform": [2, 6]},
        "materials.sand.sigma": {"log_uniform": [1e-4, 1e-1]},
        "targets.pipe.radius": {"normal": [0.02, 0.002]},
        "bench.averages": {"integers": [1, 3]},
        "targets.pipe.fill": ["air", "water"],
    }
    scenarios = [draw.scenario for draw in draws(laws, 300)]
    eps_r, sigma = np.transpose([(s.palette["sand"].eps_r, s.palette["sand"].sigma) for s in scenarios])
    assert stats.kstest(eps_r, stats.uniform(2, 4).cdf).pvalue > 0.01
    assert stats.kstest(sigma, stats.loguniform(1e-4, 1e-1).cdf).pvalue > 0.01
    assert stats.kstest([s.targets["pipe"].radius for s in scenarios], stats.norm(0.02, 0.002).cdf).pvalue > 0.01
    assert abs(stats.spearmanr(eps_r, sigma).statistic) < 0.15
    averages, fills = Counter(s.bench.averages for s in scenarios), Counter(s.targets["pipe"].fill for s in scenarios)
    assert set(averages) == {1, 2, 3} and stats.chisquare([*averages.values()]).pvalue > 0.01
    assert set(fills) == {"air", "water"} and stats.chisquare([*fills.values()]).pvalue > 0.01


def test_sixteen_sobol_samples_put_one_in_each_of_sixteen_squares():
    found = draws({"sampling": "sobol", "targets.pipe.centre": CENTRES}, 16)
    x, y = np.transpose([draw.scenario.targets["pipe"].centre for draw in found])
    assert (np.histogram2d(x, y, 4, range=np.transpose(CENTRES["uniform"]))[0] == 1).all()


def test_grids_go_through_every_combination_and_begin_again():
    grids = {
        "bench.snr_db": {"grid": [10, 20]},
        "targets.pipe.centre[1]": {"grid": {"start": -0.1, "stop": -0.06, "step": 0.02}},
    }
    found = [(d.scenario.bench.snr_db, *d.scenario.targets["pipe"].centre) for d in draws(grids, 12)]
    assert found == 2 * list(itertools.product([10, 20], [0.095], [-0.1, -0.08, -0.06]))


def test_counted_targets_are_drawn_apart_and_crowded_scenes_are_no_rarer():
    found = draws({"targets.pipe.count": [0, 4], "targets.pipe.centre": CENTRES}, 100)
    counts = Counter(len(draw.scenario.targets) for draw in found)
    assert set(counts) == {0, 4} and 38 <= counts[4] <= 62
    for draw in found:
        for one, other in itertools.combinations(draw.scenario.targets.values(), 2):
            assert np.hypot(*np.subtract(one.centre, other.centre)) > 2 * 0.021
    assert any("overlaps" in reason for draw in found for reason in draw.rejections)


def test_impossible_scenes_are_redrawn_as_often_as_their_chance_implies():
    found = draws({"targets.pipe.centre.1": {"uniform": [-0.121, 0.079]}}, 200)  # half of these reach the air
    assert all(draw.scenario.targets["pipe"].centre[1] <= -0.021 for draw in found)
    assert np.mean([sum(draw.rejections.values()) for draw in found]) == pytest.approx(1.0, abs=0.3)
    assert {reason for draw in found for reason in draw.rejections} == {"targets.pipe reaches … mm above the sand"}


def test_a_drawn_shape_drops_the_keys_that_it_does_not_have():
    found = draws({"targets.pipe.shape": {"grid": ["pipe", "cylinder"]}, "targets.pipe.wall": [0.004]}, 2)
    pipe, cylinder = (draw.scenario.targets["pipe"] for draw in found)
    assert (pipe.wall, cylinder.shape, cylinder.radius) == (0.004, "cylinder", 0.021)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"targets.pipe.radios": [0.02]}, "did you mean 'radius'"),
        ({"materials.snad.eps_r": [3]}, "did you mean 'sand'"),
        ({"targets.pipe.centre[2]": [0.0]}, r"no targets.pipe.centre\[2\]"),
        ({"seed": [1, 2]}, "cannot vary"),
        ({"targets.pipe.count": {"uniform": [0, 3]}}, "whole numbers"),
        ({"sweep.points": [10.5]}, "no possible scene: sweep.points must be a whole number"),
        ({"targets.pipe.centre[1]": {"grid": [0.1]}}, "no possible scene: targets.pipe reaches"),
    ],
)
def test_a_table_that_cannot_work_is_refused_before_any_sample(vary, message):
    with pytest.raises(InputError, match=message):
        make_plan(varied(vary), None, False, None)


@pytest.mark.parametrize("name", ["sandbox-pvc-pipe", "layered-pavement", "buried-cylinder"])
def test_the_built_in_tables_give_distinct_scenes_with_few_redraws(name):
    variation = Variation.of(load_scenario(name))
    found = [variation.draw(0, number) for number in range(20)]
    assert len({repr(draw.scenario.whole_scene()) for draw in found}) > 14
    assert sum(sum(draw.rejections.values()) for draw in found) < 10


def test_maps_and_labels_agree_with_the_geometry():
    scenario = load_scenario("sandbox-pvc-pipe", {"targets.pipe.fill": "water"})
    grid = map_grid([scenario], (512, 256))
    found = {name: values for name, (_, values, _) in labels(scenario, grid, True).items()}
    rows, columns = np.nonzero(found["target_mask"] == 1)
    assert len(rows) * grid.spacing.prod() == pytest.approx(np.pi * 0.021**2, rel=0.02)
    assert (found["map_x"][columns].mean(), found["map_y"][rows].mean()) == pytest.approx((0.095, -0.081), abs=2e-4)

    def at(name, x, y):
        return found[name][np.abs(found["map_y"] - y).argmin(), np.abs(found["map_x"] - x).argmin()]

    points = [(0.095, -0.081), (0.0, -0.1), (0.0, 0.02), (0.31, -0.1)]
    assert [at("permittivity", *point) for point in points] == pytest.approx([80, 2.3884, 1, 3])
    assert at("conductivity", 0.0, -0.1) == pytest.approx(0.001)
    assert at("metal", 0.0, -0.24) and not at("metal", 0.0, -0.22)
    assert (found["target_radius"], found["target_eps_r"], found["target_shape"]) == ([0.021], [80], ["pipe"])


def test_a_metal_sheet_shows_in_the_map():
    scenario = load_scenario("sandbox-metal-plate")
    mask = labels(scenario, map_grid([scenario]), True)["target_mask"][1]
    assert mask.any(axis=1).sum() in (1, 2)


def test_heterogeneous_soil_shows_in_the_map_with_its_spread():
    soil = {"materials.soil.heterogeneity": {"spread": 0.1, "correlation_length": 0.02}}
    scenario = load_scenario("buried-cylinder", soil)
    permittivity = labels(scenario, map_grid([scenario]), True)["permittivity"][1]
    assert permittivity[permittivity > 1].mean() == pytest.approx(6, rel=0.02)
    assert permittivity[permittivity > 1].std() == pytest.approx(0.6, rel=0.15)


def test_splits_keep_their_shares_and_follow_the_seed():
    first, again, other = (list(itertools.islice(splits(seed, (0.7, 0.15, 0.15)), 200)) for seed in (1, 1, 2))
    assert Counter(first) == Counter(other) == {"train": 140, "validation": 30, "test": 30}
    assert first == again != other


def test_a_law_with_cases_follows_the_key_that_it_names():
    radius = {"by": "targets.pipe.fill", "cases": {"air": {"uniform": [0.01, 0.015]}, "water": [0.02]}}
    pipes = [
        draw.scenario.targets["pipe"]
        for draw in draws({"targets.pipe.fill": ["air", "water"], "targets.pipe.radius": radius}, 12)
    ]
    assert {pipe.fill for pipe in pipes} == {"air", "water"}
    assert all(pipe.radius == 0.02 if pipe.fill == "water" else pipe.radius <= 0.015 for pipe in pipes)
    assert draws({"targets.pipe.radius": radius}, 1)[0].scenario.targets["pipe"].radius <= 0.015


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ({"by": "targets.pipe.fill", "cases": {"water": [0.02]}}, "no case for targets.pipe.fill = 'air'"),
        ({"by": "targets.pipe.wall", "cases": {"air": [0.02]}}, "must be a name"),
        ({"by": "targets.pipe.fil", "cases": {"air": [0.02]}}, "fill"),
        ({"cases": {"air": [0.02]}}, "go together"),
        ({"by": "targets.pipe.fill", "cases": {"air": {"grid": [0.02]}}}, "a list or a distribution"),
    ],
)
def test_cases_that_cannot_be_drawn_are_refused(law, message):
    with pytest.raises(InputError, match=message):
        draws({"targets.pipe.radius": law}, 1)
