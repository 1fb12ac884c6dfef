import json

import numpy as np
import pytest
import skrf

from gprbed.geometries.base.errors import GprbedWarning, InputError
from gprbed.harness.data.survey import Survey
from gprbed.harness.files.surveys import read_survey, write_survey

CLEAN = "! Mesure à 20 °C\n# MHz S RI R 50\n100 0.5 -0.25\n200 0.125 0.75\n300 -1.0 0.0\n"


def scan(ports=1, positions=3, seed=0):
    random = np.random.default_rng(seed)
    values = random.normal(size=(positions, 7, ports, ports, 2)).view(complex)[..., 0] / (3 * ports)
    return Survey.from_spectra(values, random.normal(size=(positions, 2)), np.linspace(1e9, 2e9, 7))


def network(path):
    result = skrf.Network()
    result.read_touchstone(str(path))
    return result


def read(folder, text, name="a.s1p"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_survey(folder / name)


@pytest.mark.filterwarnings("ignore:.*port impedance is complex")
def test_public_files_read_as_scikit_rf_reads_them(public):
    expected = json.loads((public / "touchstone" / "expected.json").read_text())
    for name, facts in expected.items():
        survey = read_survey(public / "touchstone" / name)
        assert (survey.ports, len(survey.frequencies)) == (facts["ports"], facts["points"]), name
        assert survey.frequencies[[0, -1]] == pytest.approx([facts["f0"], facts["f1"]])
        assert survey.total[0, 0, 0, 0] == pytest.approx(complex(*facts["s11_first"]))
        assert survey.total.sum() == pytest.approx(complex(*facts["sum_s"]))
        assert survey.total[0] == pytest.approx(network(public / "touchstone" / name).s)


@pytest.mark.parametrize("name", ["a.s1p", "a.s2p", "a.s3p", "a.s5p", "a.s64p", "a.s2p.ts", "a.s5p.ts"])
def test_what_we_write_scikit_rf_reads_exactly(tmp_path, name):
    survey = scan(int(name.split(".")[1][1:-1]), positions=1)
    write_survey(survey, tmp_path / name)
    assert np.array_equal(network(tmp_path / name).s, survey.total[0])
    assert np.array_equal(read_survey(tmp_path / name).total, survey.total)


@pytest.mark.parametrize("form", ["ri", "ma", "db"])
@pytest.mark.parametrize("ports", [1, 2, 4])
def test_what_scikit_rf_writes_we_read(tmp_path, ports, form):
    survey = scan(ports, positions=1)
    made = skrf.Network(frequency=skrf.Frequency.from_f(survey.frequencies, unit="hz"), s=survey.total[0], z0=75)
    made.write_touchstone(str(tmp_path / "a"), form=form)
    found = read_survey(tmp_path / f"a.s{ports}p")
    assert found.total == pytest.approx(survey.total)
    write_survey(found, tmp_path / f"b.s{ports}p")
    assert (network(tmp_path / f"b.s{ports}p").z0 == 75).all()


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("kind", "zyhg")
def test_other_parameters_become_s(tmp_path, kind, version):
    s = scan(2, positions=1).total[0, :1]
    ohms = 1 if version == 1 else 50  # version 1 holds normalised values
    matrix = getattr(skrf.Network(frequency=skrf.Frequency(1, 1, 1, "ghz"), s=s, z0=ohms), kind)[0]
    row = " ".join(map(str, matrix.T.copy().view(float).ravel()))
    keywords = "[Version] 2.0\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n" if version == 2 else ""
    assert read(tmp_path, f"{keywords}# GHz {kind} RI R 50\n1 {row}\n", "a.s2p").total[0] == pytest.approx(s)


def test_version_2_keywords_are_followed(tmp_path):
    head = "[Version] 2.1\n# Hz S RI\n[Number of Ports] 2\n[Reference] 50\n75\n"
    head += "[Begin Information]\n1 2\n[End Information]\n"
    tail = "[Noise Data]\n1 2 3 4 5\n[End]\n"
    by_row = read(tmp_path, f"{head}[Two-Port Data Order] 12_21\n[Network Data]\n1 1 0 2 0\n3 0 4 0\n{tail}", "a.ts")
    assert by_row.total[0, 0].tolist() == [[1, 2], [3, 4]]
    lower = read(tmp_path, f"{head}[Matrix Format] Lower\n[Network Data]\n1 1 0\n2 0 4 0\n{tail}", "b.ts")
    assert lower.total[0, 0].tolist() == [[1, 2], [2, 4]]
    write_survey(lower, tmp_path / "c.s2p")
    assert network(tmp_path / "c.s2p").z0[0].tolist() == [50, 75]


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "latin-1")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n \n", " ! note\n")),
        *(CLEAN.replace(" ", "\t"), CLEAN.lower(), CLEAN.upper(), CLEAN.rstrip(), CLEAN.replace(".", ",")),
        "# MHz S RI\n100,0.5,-0.25\n200, 0.125, 0.75\n300;-1.0;0\n",
        "#R 50 RI GHz\n.1 5D-1 -2.5E-01\n+.2 0.125 0.75\n0.3 -1 0\n",
        "# MHz S RI\n300 -1 0\n200 0.125 0.75\n100 0.5 -0.25\n",
    ],
)
def test_a_file_as_users_save_it_reads_as_a_clean_one(tmp_path, saved):
    survey = read(tmp_path, saved, "A.S1P")
    assert survey.frequencies == pytest.approx([1e8, 2e8, 3e8])
    assert survey.total.ravel().tolist() == [0.5 - 0.25j, 0.125 + 0.75j, -1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN[:-5], r"a.s1p, line 5: .*truncated"),
        (CLEAN.replace("0.125 ", ""), r"line 4: 2 numbers"),
        (CLEAN.replace("0.75", "0.7x"), r"line 4: '0.7x' is not a number"),
        (CLEAN.replace("0.75", "nan"), r"line 4: .*not a finite"),
        (CLEAN.replace("300", "100"), r"line 5: the frequency is lower"),
        (CLEAN.replace("100", "1,000,000"), r"line 3: .*commas"),
        (CLEAN.replace("0.125", "0,125"), r"line 4: .*commas"),
        (CLEAN.replace("RI", "XY"), r"line 2: 'xy'"),
        (CLEAN.replace("#", "!"), r"line 3: the option line"),
        (CLEAN.replace("R 50", "R -5"), r"line 2: .*resistance"),
        ("[Version] 2.0\n[Number of Frequencies] 4\n" + CLEAN, r"line 7: .*4 are declared.*truncated"),
        ("# Hz S RI\n" + "".join(f"{f} 1.25e-03 2.50e-03\n" for f in range(9))[:-5], r"line 10: .*cut short"),
        ("", "empty"),
    ],
)
def test_a_bad_file_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_one_port_file_with_a_two_port_name_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 3: 3 numbers stand where 2-port data need 9"):
        read(tmp_path, CLEAN, "a.s2p")


def test_a_repeated_frequency_is_kept_with_a_warning(tmp_path):
    with pytest.warns(GprbedWarning, match="line 4"):
        assert len(read(tmp_path, CLEAN.replace("200", "100")).frequencies) == 3


def test_a_folder_keeps_positions_and_background_exactly(tmp_path):
    survey = scan().with_values(scan().total, scan(seed=1).total)
    write_survey(survey, tmp_path / "out")
    found = read_survey(tmp_path / "out")
    for name in ("total", "background", "positions", "frequencies"):
        assert np.array_equal(getattr(found, name), getattr(survey, name))


@pytest.mark.parametrize(
    "names",
    [
        ["scan-8", "scan-9", "scan-10", "Scan-11"],
        ["x_-10", "x_-5", "x_0", "x_5"],
        ["p0.05", "p0.1", "p0.25", "p1"],
        ["t120001", "t120044", "t120133", "t120201"],
        ["y1_x9", "y1_x10", "y2_x9", "y2_x10"],
    ],
)
def test_a_folder_is_read_in_natural_order(tmp_path, names):
    for number, name in enumerate(names):
        (tmp_path / f"{name}.s1p").write_text(f"# Hz S RI\n1 {number} 0\n")
    (tmp_path / "._junk.s1p").write_bytes(b"\0\5")
    (tmp_path / "notes.txt").write_text("sunny")
    survey = read_survey(tmp_path)
    assert survey.total.ravel().tolist() == [0, 1, 2, 3]
    assert np.isnan(survey.positions).all()


@pytest.mark.parametrize(
    ("comment", "point"),
    [
        ("x = 120 mm", [0.12, 0]),
        ("Position: X=0.12, Y=0.035", [0.12, 0.035]),
        ("position 0.12", [0.12, 0]),
        ("position (mm): 120 -5 30", [0.12, -0.005, 0.03]),
        ("x_m: 0,12", [0.12, 0]),
        ("X [cm] = 12\n! Y [cm] = 1", [0.12, 0.01]),
        ("XX = 3\n! max = 2\n! box x = 3", [np.nan, np.nan]),
    ],
)
def test_positions_come_from_comments(tmp_path, comment, point):
    assert read(tmp_path, f"! {comment}\n{CLEAN}").positions[0] == pytest.approx(point, nan_ok=True)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: None, r"gap between 0001.s1p and 0003.s1p: 0002.s1p is missing"),
        (lambda text: text.replace("1500000000.0", "1510000000.0"), r"0002.s1p, line 7: the frequency grids differ"),
        (lambda text: "".join(text.splitlines(True)[:-2]), r"0002.s1p, line 8: .*truncated"),
        (lambda text: text.replace("R 50", "R 75"), r"0002.s1p and 0000.s1p .* reference"),
    ],
)
def test_a_folder_that_does_not_hold_together_is_named(tmp_path, damage, message):
    write_survey(scan(positions=5), tmp_path / "out")
    file = tmp_path / "out" / "0002.s1p"
    text = damage(file.read_text())
    file.write_text(text) if text else file.unlink()
    with pytest.raises(InputError, match=message):
        read_survey(tmp_path / "out")


def hfss_file(path, comments):
    rows = [
        f"{n + 1} 0.1 10 0.9 20 0.9 20 0.2 30\n! Gamma ! 0 20.9 0 20.9\n{text}\n" for n, text in enumerate(comments)
    ]
    path.write_text("!Data is not renormalized\n# GHZ S MA\n! Port[1] = 1:1\n! Port[2] = 2:1\n" + "".join(rows))
    return path


@pytest.mark.filterwarnings("error::gprbed.geometries.base.GprbedWarning")
@pytest.mark.parametrize(
    "comment",
    ["! Port Impedance480 0 400 0", "! Port Impedance 480 0\n! 400 -0", "! Port Impedance 480 0 3 0\n! 3 0 400 0"],
)
def test_hfss_port_impedances_are_those_of_scikit_rf(tmp_path, comment):
    path = hfss_file(tmp_path / "a.s2p", [comment] * 2)
    theirs = network(path)
    write_survey(read_survey(path), tmp_path / "b.ts")
    for ours in (read_survey(path).to_network(), network(tmp_path / "b.ts")):
        assert ours.z0.tolist() == theirs.z0.tolist() == [[480, 400]] * 2 and ours.s == pytest.approx(theirs.s)


@pytest.mark.parametrize("second", ["470 0 400 0", "480 -30 400 0", "480 0 400"])
def test_a_port_impedance_that_no_survey_can_hold_is_named(tmp_path, second):
    path = hfss_file(tmp_path / "a.s2p", ["! Port Impedance 480 0 400 0", f"! Port Impedance {second}"])
    with pytest.warns(GprbedWarning, match="port impedance.*as for 50 Ω"):
        assert abs(read_survey(path).total[0, 0, 0, 0]) == pytest.approx(0.1)
