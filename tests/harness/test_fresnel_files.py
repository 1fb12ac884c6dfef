import numpy as np
import pytest

from gprbed.geometries.base.errors import InputError
from gprbed.harness.files.formats.fresnel import antennas_of, read_fresnel
from gprbed.harness.files.surveys import read_survey
from gprbed.harness.methods.calibration.incident import calibrate_on_incident
from gprbed.solvers.exact.harmonics import line_source_field

ROWS = (
    "  1   13    2     2.5100E-001     2.0420E-001     3.0315E-001    -1.9505E-001\n  3   41    4     1.0 2.0 3.0 4.0\n"
)
HEADER = "# Polarization: TM\n# 36 views, 49 receivers\n#\n"


def written(tmp_path, text, name="rod.exp", encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return tmp_path / name


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (ROWS, "utf-8"),
        (HEADER + ROWS, "utf-8"),
        ((HEADER + ROWS + "\n").replace("\n", "\r\n"), "utf-16"),
        ("Mesures à Marseille\n" + ROWS.replace(".", ","), "cp1252"),
        ("\n".join(", ".join(row.split()) for row in ROWS.splitlines()), "utf-8-sig"),
        ("\n".join(";".join(row.replace(".", ",").split()) for row in ROWS.splitlines()), "utf-8"),
    ],
)
def test_reads_the_fields_and_places_however_the_file_was_saved(tmp_path, text, encoding):
    survey = read_survey(written(tmp_path, text, "rod.txt", encoding))
    transmitters, receivers = antennas_of(survey)
    assert survey.frequencies.tolist() == [2e9, 4e9]
    assert survey.total[0, 0, 12, 0] == 0.251 + 0.2042j
    assert survey.background[0, 1, 40, 2] == 3 + 4j
    assert np.isfinite(survey.total).sum() == 2
    np.testing.assert_allclose(transmitters[2] @ [1, 1j], 0.72 * np.exp(1j * np.radians(20)))
    np.testing.assert_allclose(receivers[12] @ [1, 1j], 0.76 * np.exp(1j * np.radians(60)))


@pytest.mark.parametrize(("views", "present"), [(8, 8), (18, 18), (18, 5)])
def test_the_later_arrangement_shows_its_number_of_views(tmp_path, views, present):
    rows = [f"{i + 1} {(i * 360 // views + j) % 360 + 1} 2.0 1 0 1 0\n" for i in range(present) for j in (60, 180, 300)]
    transmitters, _ = antennas_of(read_fresnel(written(tmp_path, "".join(rows))))
    np.testing.assert_allclose(transmitters[1] @ [1, 1j], 1.67 * np.exp(2j * np.pi / views))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("rod.exp", HEADER, "no rows"),
        ("rod.exp", ROWS + "4 50 4 1.0", "line 3: .* 7 columns, not 4"),
        ("rod.exp", ROWS + "4 50 4 1 x 1 1", "line 3: .* not a row of numbers"),
        ("rod.exp", ROWS + "4 50 4 1 nan 1 1", "line 3: a value is not finite"),
        ("rod.exp", ROWS + "0 50 4 1 1 1 1", "line 3: .* numbered from 1"),
        ("rod.exp", ROWS + "4 50 4e9 1 1 1 1", "line 3: .* GHz"),
        ("rod.exp", ROWS + ROWS, "line 3: .* came before"),
        ("rod.exp", ROWS + "1 1 4 1 1 1 1", "within 60°"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_with_the_cause(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read_fresnel(written(tmp_path, text, name))


@pytest.mark.parametrize(
    ("name", "header", "component"),
    [
        ("rectTE_8f.exp", "", "Hz"),
        ("foamdielextte.txt", "", "Hz"),
        ("FOAMDIELINTTM.TXT", "", "Ez"),
        ("uTM_shaped.exp", "", "Ez"),
        ("rod_te.exp", HEADER, "Hz"),
        ("rod.exp", "# Polarization: TE\n", "Hz"),
        ("TE_and_TM.exp", HEADER, "Ez"),
        *((name, "# DATE: 2001\n", None) for name in ("TEST.exp", "PLATE_1.exp", "concrete.exp")),
    ],
)
def test_the_name_or_else_the_header_says_the_polarisation(tmp_path, name, header, component):
    assert read_survey(written(tmp_path, header + ROWS, name)).data.attrs.get("component") == component


def test_a_typed_polarisation_overrules_the_file_with_a_warning(tmp_path):
    path = written(tmp_path, HEADER + ROWS)
    assert read_survey(path, component="ez").data.attrs["component"] == "Ez"
    with pytest.warns(UserWarning, match="says TM"):
        assert read_survey(path, component="te").data.attrs["component"] == "Hz"
    with pytest.raises(InputError, match="is TM"):
        read_survey(path, component="Ex")


def test_the_incident_field_gives_the_gain_and_the_turn_of_the_receivers(tmp_path):
    def place(radius, degrees):
        return radius * np.array([[np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]])

    rows, k = [], np.array([2 * np.pi * 3e9 / 299792458])
    for source in (0, 9):
        for receiver in range(2 * source + 12, 2 * source + 61):
            field = (2 - 3j) * line_source_field(k, place(0.76, 5 * receiver + 2), place(0.72, 10 * source)).item()
            rows.append(f"{source + 1} {receiver % 72 + 1} 3 {field.real + 1} {field.imag} {field.real} {field.imag}\n")
    calibrated = calibrate_on_incident(read_fresnel(written(tmp_path, "".join(rows))))
    assert calibrated.provenance[-1]["receivers_turned_degrees"] == pytest.approx(2, abs=0.05)
    assert calibrated.scattered[0, 0, 20, 0] == pytest.approx(1 / (2 - 3j), rel=0.005)


@pytest.mark.parametrize(
    ("name", "shape", "rows"),
    [
        ("dielTM_dec8f", (8, 72, 36), 14112),
        ("rectTM_cent", (4, 72, 36), 7056),
        ("FoamDielIntTM", (9, 360, 8), 17352),
        ("FoamDielIntTE", (9, 360, 8), 17352),
    ],
)
def test_reads_every_row_of_the_public_files(public, name, shape, rows):
    survey = read_survey(public / "fresnel" / f"{name}.txt")
    assert survey.total.shape == (1, *shape)
    assert np.isfinite(survey.scattered).sum() == rows
