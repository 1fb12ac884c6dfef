import numpy as np
import pytest

from gprbed import GprbedWarning, invert_layers
from gprbed.geometries.base.quantities import C0
from gprbed.geometries.materials import AIR, METAL, Material
from gprbed.harness.data.survey import Survey
from gprbed.harness.methods.conversions import as_estimate
from gprbed.solvers.layered.recursion import LineSection, line_reflection, plane_wave_reflection
from gprbed.solvers.layered.stack import Stack

BAND = np.linspace(0.3e9, 3e9, 55)
BOUNDS = ("--eps-r", "1:25", "--sigma", "0:0.2", "--thickness", "0.01:0.25")
ROAD = [Material(eps_r=4.0, sigma=0.005), Material(eps_r=9.0, sigma=0.02), Material(eps_r=16.0, sigma=0.04)]
MAGNETIC = [Material(eps_r=4.0, sigma=0.01, mu_r=2.0), Material(eps_r=9.0, sigma=0.02, mu_r=1.5)]


def reflection(media=ROAD, thickness=(0.1, 0.12), band=BAND, noise=0.0, **incidence):
    clean = plane_wave_reflection(Stack.of([AIR, *media], thickness, band), **incidence)
    return clean + noise * np.random.default_rng(0).standard_normal(2 * len(band)).view(complex)


@pytest.fixture
def s1p(tmp_path):
    def write(values, band=BAND, name="data.s1p", ohms=50):
        np.savetxt(tmp_path / name, np.c_[band, values.real, values.imag], header=f"Hz S RI R {ohms}")
        return tmp_path / name

    return write


def column(result, name):
    return [layer[name] for layer in result["layers"]]


def test_three_layers_are_counted_and_recovered_from_a_plain_file(gprbed, s1p):
    done = gprbed("invert", "layers", s1p(reflection()), "--json")
    assert column(done.json, "eps_r") == pytest.approx([4, 9, 16])
    assert column(done.json, "sigma") == pytest.approx([0.005, 0.02, 0.04])
    assert column(done.json, "thickness") == pytest.approx([0.1, 0.12, None])
    assert (done.json["rivals"], done.err) == ([], "")


@pytest.mark.parametrize("method", ["annealing", "adaptive-annealing", "mlsl", "mlsl-ars", "stripping"])
def test_each_method_of_the_thesis_finds_its_concrete_slab_unaided(gprbed, s1p, method):
    band = BAND if method == "stripping" else np.linspace(0.5e9, 1e9, 25)
    path = s1p(reflection([Material(eps_r=8.0, sigma=0.05), AIR], [0.1], band), band)
    options = ("--layers", 2, "--bottom", "air", "--method", method, "--effort", 0.2, "--no-polish", "--json")
    slab = gprbed("invert", "layers", path, *BOUNDS, *options).json["layers"][0]
    assert [slab["eps_r"], slab["thickness"]] == pytest.approx([8, 0.1], rel=0.03)


def test_intervals_widen_in_proportion_to_the_noise():
    def width(noise):
        estimate = invert_layers(Survey.from_spectra([reflection(noise=noise)], [0.0], BAND), 3, thickness=(0.01, 0.25))
        return np.ptp(estimate.extra["intervals"][1]["thickness"])

    assert width(1e-3) == pytest.approx(10 * width(1e-4), rel=0.05)


def test_thickness_that_a_coarse_sweep_aliases_is_named_as_a_rival(gprbed, s1p):
    band = 0.5e9 * np.arange(1, 13)
    path = s1p(reflection([Material(eps_r=4.0), Material(eps_r=16.0)], [0.04], band, noise=1e-3), band)
    done = gprbed("invert", "layers", path, "--layers", 2, "--sigma", 0, "--thickness", "0.01:0.25", "--json")
    thicknesses = sorted(found["layers"][0]["thickness"] for found in (done.json, *done.json["rivals"]))
    assert thicknesses == pytest.approx([0.04, 0.04 + C0 / 0.5e9 / 4], rel=0.01)
    assert "rivals" in done.err


def test_layer_hidden_by_losses_is_reported_as_undetermined(gprbed, s1p):
    path = s1p(reflection([Material(eps_r=4.0, sigma=0.45), ROAD[2]], [0.4], noise=1e-3))
    done = gprbed("invert", "layers", path, "--layers", 2, "--fix", "1.thickness=0.3:0.5", "--json")
    assert done.json["intervals"][1]["eps_r"] == pytest.approx([1, 50])
    assert "hardly determine eps_r of layer 2" in done.err


def test_an_undetermined_bottom_leaves_the_layers_above_it_standing(gprbed, s1p):
    path = s1p(reflection([*ROAD[:2], ROAD[2].replace(sigma=30.0)], noise=1e-3))
    options = ("--layers", 3, "--fix", "3.sigma=1:100", "--effort", 0.1)
    assert "no doubt concerns layer 1, 2" in gprbed("invert", "layers", path, *options).out
    found = as_estimate(gprbed("invert", "layers", path, *options, "--json").json)
    assert (found.trusted, found.trusted_layers, found.layers[2].doubts) == (False, (1, 2), found.doubts)
    assert found.doubted(["the calibration failed"]).trusted_layers == ()


def test_a_gap_that_is_too_faint_to_be_listed_casts_a_doubt():
    def found(gap):
        noise = 0.01 * np.random.default_rng(1).standard_normal(2 * len(BAND)).view(complex)
        values = reflection([ROAD[0], AIR, ROAD[1]], [0.1, gap]) + noise
        return invert_layers(Survey.from_spectra([values], [0.0], BAND), effort=0.1)

    assert found(0.0).trusted_layers == (1, 2)
    with pytest.warns(GprbedWarning, match="mm of air under layer 1"):
        gapped = found(0.0015)
    assert (len(gapped.layers), gapped.trusted, gapped.trusted_layers) == (2, False, ())


def test_bounds_that_exclude_the_truth_are_pointed_out(gprbed, s1p):
    done = gprbed(
        "invert", "layers", s1p(reflection()), "--layers", 3, *BOUNDS, "--fix", "3.eps_r=1:14", "--effort", 0.1
    )
    assert "eps_r of layer 3 ended on its bound" in done.err


def test_data_in_the_other_time_convention_are_questioned(gprbed, s1p):
    assert "exp(+jωt)" in gprbed("invert", "layers", s1p(reflection().conj()), "--layers", 2, "--effort", 0.1).err


def test_known_metal_bottom_counts_as_a_layer(gprbed, s1p):
    path = s1p(reflection([*ROAD[:2], METAL]))
    result = gprbed("invert", "layers", path, "--bottom", "metal", *BOUNDS, "--json").json
    assert column(result, "thickness") == pytest.approx([0.1, 0.12, None])


def test_permeability_needs_a_second_view_or_a_known_value(gprbed, s1p):
    te, tm = (s1p(reflection(MAGNETIC, [0.1], angle=40, polarisation=p), name=f"{p}.s1p") for p in ("TE", "TM"))
    options = ("--layers", 2, *BOUNDS, "--mu-r", "1:5", "--angle", 40, "--json")
    refused = gprbed("invert", "layers", te, *options)
    assert refused.code == 2 and "no unique answer" in refused.err
    both = gprbed("invert", "layers", te, tm, *options, "--polarisation", "TE", "--polarisation", "tm")
    known = gprbed("invert", "layers", te, *options, "--fix", "1.thickness=0.1", "--fix", "2.sigma=0.02")
    assert column(both.json, "mu_r") == pytest.approx([2, 1.5]) == column(known.json, "mu_r")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_bounds_file_gives_each_layer_its_own_and_their_number(gprbed, s1p, tmp_path, encoding):
    text = "sigma = [0, 0.1]\r\n[[layers]]\r\nthickness = 0.101\r\n[[layers]]\r\neps_r = [5, 12]\r\n[[layers]]\r\n"
    (tmp_path / "bounds.toml").write_bytes(text.encode(encoding))
    result = gprbed("invert", "layers", s1p(reflection()), "--bounds", "bounds.toml", "--effort", 0.1, "--json").json
    assert column(result, "thickness")[0] == 0.101
    assert column(result, "eps_r") == pytest.approx([4, 9, 16], rel=0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--layers", "0"), "number of layers"),
        (("--layers", "many"), "auto"),
        (("--eps-r", "25:1"), "lower bound"),
        (("--eps-r", "0.5:4"), "between 1"),
        (("--sigma", "0-1"), "LOW:HIGH"),
        (("--thickness", "0:nan"), "thickness"),
        (("--method", "anealing"), "annealing"),
        (("--layers", 2, "--fix", "3.eps_r=4"), "only 2"),
        (("--fix", "1.eps=4"), "eps_r"),
        (("--fix", "eps_r=4"), "1.thickness=0.05"),
        (("--band", "1:2"), "no frequency"),
        (("--layers", 3, "--band", "3e8:4e8"), "cannot determine"),
        (("--layers", 1, "--bottom", "metal"), "at least 2"),
        (("--layers", 2, "--fix", "2.thickness=0.1"), "at least 3"),
        (("--angle", 90), "angle"),
        (("--bounds", "absent.toml"), "absent.toml"),
    ],
)
def test_bad_request_is_refused_with_its_cause(gprbed, s1p, options, cause):
    done = gprbed("invert", "layers", s1p(reflection()), *options)
    assert done.code == 2 and cause in done.err


LINE_BAND = np.linspace(10e6, 1e9, 100)
SECTIONS = [LineSection(0.5, 250e-9, 100e-12, skin=2e-5), LineSection(0.8, 315e-9, 56e-12, conductance=1e-4)]


@pytest.mark.parametrize("load", [0, 120, np.inf])
def test_line_gives_delays_and_impedances_and_warns_that_lengths_are_assumed(gprbed, s1p, load):
    path = s1p(line_reflection(SECTIONS, LINE_BAND, load, reference=60), LINE_BAND, ohms=60)
    done = gprbed("invert", "line", path, "--layers", 3, "--effort", 0.3, "--json")
    assert [part["impedance_ohm"] for part in done.json["sections"]] == pytest.approx([50, 75], rel=1e-3)
    assert done.json["delay_s"] == pytest.approx(2.5e-9 + 3.36e-9, rel=1e-3)
    assert np.clip(done.json["load_ohm"], 0.01, 1e5) == pytest.approx(np.clip(load, 0.01, 1e5), rel=1e-3)
    assert "not unique" in done.err


def test_known_inductances_give_a_line_its_lengths(gprbed, s1p):
    path = s1p(line_reflection(SECTIONS, LINE_BAND), LINE_BAND)
    known = ("--fix", "1.inductance=250e-9", "--fix", "2.inductance=315e-9", "--load", "matched")
    done = gprbed("invert", "line", path, "--layers", 3, *known, "--json")
    assert column(done.json, "thickness") == pytest.approx([0.5, 0.8, None])
    assert done.json["sections"][1]["conductance_s_per_m"] == pytest.approx(1e-4)
    assert done.err == ""


def test_line_with_free_length_and_speed_still_has_a_sharp_delay(gprbed, s1p):
    path = s1p(line_reflection(SECTIONS[:1], LINE_BAND, load=0), LINE_BAND)
    done = gprbed("invert", "line", path, "--eps-r", "1:4", "--thickness", "0.1:2", "--load", "short", "--json")
    assert done.json["delay_interval_s"] == pytest.approx([2.5e-9, 2.5e-9], rel=1e-4)
    assert done.json["intervals"][0]["eps_r"] == pytest.approx([1, 4])
    assert "not unique in section 1" in done.err


def test_the_range_of_the_height_and_the_thinnest_gap_are_settings():
    delay = np.exp(-4j * np.pi * BAND * 0.045 / C0)  # an antenna that is 45 mm higher than believed
    raised = Survey.from_spectra([reflection(ROAD[:2], [0.1], noise=1e-4) * delay], [0.0], BAND)
    found = invert_layers(raised, 2, effort=0.3, height_range=0.06)
    assert (found.trusted, found.extra["height_change_m"]) == (True, pytest.approx(0.045, abs=1e-4))
    with pytest.warns(GprbedWarning):
        assert invert_layers(raised, 2, effort=0.1).trusted is False
    gapped = Survey.from_spectra([reflection([ROAD[0], AIR, ROAD[1]], [0.1, 3e-4], noise=1e-6)], [0.0], BAND)
    assert invert_layers(gapped, effort=0.3, thinnest=1e-4).layers[1].thickness == pytest.approx(3e-4, rel=0.02)
    with pytest.warns(GprbedWarning):
        assert invert_layers(gapped, effort=0.3).trusted is False


def test_a_prior_that_the_search_does_not_read_is_named():
    plain = Survey.from_spectra([reflection(ROAD[:1], [])], [0.0], BAND)
    with pytest.warns(GprbedWarning, match="max_relaxation has no effect"):
        invert_layers(plain, 1, method="stripping", max_relaxation=5)
