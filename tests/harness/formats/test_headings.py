"""A column is read by what its heading says, and a heading that is not understood is named."""

from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import skrf

from gprbed.harness import GprbedWarning, InputError, Survey, read_survey, write_survey
from gprbed.harness.files import ReadOptions, read_data

pytestmark = pytest.mark.filterwarnings("error::gprbed.geometries.base.GprbedWarning")

CASES = Path(__file__).parent / "cases"
HZ = np.array([1e9, 1.5e9, 2e9, 2.5e9])
S = np.array([0.5, 0.3, 0.2, 0.7]) * np.exp(1j * np.array([0.3, 1.0, -2.0, 3.0]))
Z = 50 * (1 + S) / (1 - S)
DB = 20 * np.log10(abs(S))
DEG = np.angle(S, deg=True)
VSWR = (1 + abs(S)) / (1 - abs(S))
NS = 0.25 * np.arange(12)
TRACES = np.round(1500 * np.sin(2.8 * NS + np.arange(4)[:, None]), 2)
X = [0.1, 0.2, 0.3, 0.4]


@pytest.fixture
def table(tmp_path):
    """Write columns under a line of headings, and return the file."""

    def write(headings, *columns, separator=","):
        rows = [separator.join(map(str, row)) for row in zip(*columns, strict=True)]
        path = tmp_path / "a.csv"
        path.write_text("\n".join([headings, *rows, ""]), encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize("name", ["return-loss", "impedance", "extra-text-column"])
def test_sweeps_that_were_misread(name):
    found = read_survey(CASES / f"{name}.csv").total.ravel()
    assert found == pytest.approx(0.5 * np.exp(1j * np.arange(len(found))), abs=1e-4)


@pytest.mark.parametrize("name", ["cm-in-corner", "depthcol", "empty-col-A", "pandas-index"])
def test_traces_that_were_misread(name):
    found = read_survey(CASES / f"{name}.csv")
    assert found.total[:, :12] == pytest.approx(TRACES) and found.times[:12] * 1e9 == pytest.approx(NS)
    assert found.positions[:, 0] == pytest.approx([np.nan] * 4 if name == "depthcol" else X, nan_ok=True)


@pytest.mark.parametrize(
    ("headings", "columns"),
    [
        ("Return Loss (dB),Phase (deg)", (-DB, DEG)),
        ("ReturnLoss_dB,PhaseRad", (-DB, np.angle(S))),
        ("RL,Angle [°]", (-DB, DEG)),
        ("S11 Return Loss,S11 Phase", (-DB, DEG)),
        ("Insertion Loss (dB),Phase (rad)", (-DB, np.angle(S))),
        ("Phase (deg),Transmission Loss(dB)", (DEG, -DB)),
        ("S21 Gain (dB),S21 Phase (°)", (DB, DEG)),
        ("VSWR,Phase (deg)", (VSWR, DEG)),
        ("|Γ|,∠Γ (°)", (abs(S), DEG)),
        ("|S11| (dB),arg(S11) [rad]", (DB, np.angle(S))),
        ("20*log10(|S11|),Unwrapped phase (deg)", (DB, DEG + 720)),
        ("Reflection (%),Phase (Â°)", (100 * abs(S), DEG)),
        ('"dB(S(1,1)) []","cang_deg(S(1,1)) [deg]"', (DB, DEG)),
        ("S1,1 Mag,S1,1 Phase", (abs(S), DEG)),
        ("S11 Log Mag(dB),S11 Phase(°)", (DB, DEG)),
        ("S11 Real(U),S11 Imag(U)", (S.real, S.imag)),
        ("db:Trc1_S11,ang:Trc1_S11", (DB, DEG)),
        ("ReS11,ImS11", (S.real, S.imag)),
        ("s11_imag,s11_real", (S.imag, S.real)),
        ("S11", (S,)),
        ("Z (ohm)", (Z,)),
        ("R,X", (Z.real, Z.imag)),
        ("Resistance (Ω),Reactance (kOhm)", (Z.real, Z.imag / 1e3)),
        ("Real (Ohms),Imag (Ohms)", (Z.real, Z.imag)),
        ("Z11 real,Z11 imag", (Z.real, Z.imag)),
        ("ReZ,ImZ", (Z.real, Z.imag)),
        ("Impedance (ohm),Phase (deg)", (abs(Z), np.angle(Z, deg=True))),
        ("Reflection coefficient,Phase (deg)", (abs(S), DEG)),
        ("|Z|,Theta (deg)", (abs(Z), np.angle(Z, deg=True))),
        ("Re(Z) normalized,Im(Z) normalized", (Z.real / 50, Z.imag / 50)),
        ("G (mS),B (mS)", (1e3 * (1 / Z).real, 1e3 * (1 / Z).imag)),
        ("Re(Y) [S],Im(Y) [S]", ((1 / Z).real, (1 / Z).imag)),
        ("Admittance real (µS),Admittance imag (µS)", (1e6 * (1 / Z).real, 1e6 * (1 / Z).imag)),
        ("SWR,Rs,Xs", (VSWR, Z.real, Z.imag)),
        (
            "Return Loss(dB),Phase(deg),Rs,SWR,Xs,|Z|,Theta",
            (-DB, DEG, Z.real, VSWR, Z.imag, abs(Z), np.angle(Z, deg=True)),
        ),
        ("Real,Imag,Notes", (S.real, S.imag, ["", "moved by 2", "3", ""])),
    ],
)
def test_each_way_to_give_a_reflection(table, headings, columns):
    assert read_survey(table(f"Frequency (Hz),{headings}", HZ, *columns)).total.ravel() == pytest.approx(S)


@pytest.mark.parametrize(
    ("headings", "columns", "separator"),
    [
        ("#,Freq (MHz),re,im", (range(1, 5), HZ / 1e6, S.real, S.imag), ","),
        ("re,im,Frequency/GHz", (S.real, S.imag, HZ / 1e9), ","),
        ("Timestamp,FreqGHz,re,im", (["2024-05-01 12:00:01"] * 4, HZ / 1e9, S.real, S.imag), ","),
        ('"Frequency\n(GHz)",re,im', (HZ / 1e9, S.real, S.imag), ","),
        ("Freq (GHz),S11,S11\n-,dB,deg\n-----", (HZ / 1e9, DB, DEG), ","),
        ("Freq,S11,\nGHz,dB,deg", (HZ / 1e9, DB, DEG), ","),
        ("Freq (GHz),S11,\n,real,imag", (HZ / 1e9, S.real, S.imag), ","),
        ("! DATA Freq,S11 real,S11 imag\n! FREQ UNIT kHz\nBEGIN", (HZ / 1e3, S.real, S.imag), ","),
        ("!PARAMETER,S11\nPNT,FREQ1.GHZ,LOGMAG1,PHASE1", (range(1, 5), HZ / 1e9, DB, DEG), ","),
        ("Freq (GHz) S11 (dB) S11 (deg)", (HZ / 1e9, DB, DEG), " "),
        ("Freq (GHz)   S11 real   S11 imag   Remarks", (HZ / 1e9, S.real, S.imag, ["tape moved"] * 4), "  "),
    ],
)
def test_each_layout_of_a_sweep(table, headings, columns, separator):
    found = read_survey(table(headings, *columns, separator=separator))
    assert found.total.ravel() == pytest.approx(S) and found.frequencies == pytest.approx(HZ)


def test_losses_of_a_two_port_go_to_their_parameters(table):
    path = table("f (Hz),Insertion loss,Phase,Return loss,Phase", HZ, 20 - DB, -DEG, -DB, DEG)
    assert pytest.approx(np.array([S, S.conj() / 10])) == read_survey(path).total[0, :, :, 0].T


def test_a_stated_reference_converts_an_impedance(table):
    found = read_survey(table("# Z0 = 75 ohm\nf (Hz),R,X", HZ, 1.5 * Z.real, 1.5 * Z.imag))
    assert found.total.ravel() == pytest.approx(S) and found.header.reference_ohm == (75,)


@pytest.mark.parametrize("parts", [("s_db", "s_deg"), ("s_mag", "s_rad"), ("z_re", "z_im"), ("y_re", "y_im"), ("s",)])
def test_what_scikit_rf_and_pandas_write_of_a_two_port(tmp_path, parts):
    network = skrf.Network(f=HZ, f_unit="Hz", s=S[:, None, None] * np.array([[1, 0.2j], [0.4, -0.6]]))
    network.to_dataframe(attrs=list(parts)).to_csv(tmp_path / "a.csv", index_label="frequency")
    assert read_survey(tmp_path / "a.csv").total[0] == pytest.approx(network.s)


@pytest.mark.parametrize(
    ("headings", "named"),
    [
        ("Re(eps),Im(eps)", r"Re\(eps\)"),
        ("Power (dBm),Phase (deg)", r"Power \(dBm\)"),
        ("S11 (dB),S11 phase (grad)", "grad"),
        ("|S11|^2,Phase (deg)", r"\^2"),
        ("Re(Z),-Im(Z)", r"-Im\(Z\)"),
        ("Mismatch loss (dB),Phase (deg)", "Mismatch"),
        ("Gain (dBi),Phase (deg)", "dBi"),
        ("Formatted Data,Formatted Data", "Formatted Data"),
        ("A2/A1(REAL),A2/A1(IMAG)", "A2/A1"),
        ("Rp,Xp", "Rp"),
        ("Phase,S11", "'S11' is not understood"),
        ("Z21 real,Z21 imag", "Z21"),
        ("VSWR,Return loss", "VSWR"),
        ("VSWR,Phase (deg)", "1 or more"),
        ("S11 (dB),Group delay (ns)", "Group delay"),
    ],
)
def test_a_sweep_that_is_not_understood_is_refused_by_name(table, headings, named):
    with pytest.raises(InputError, match=named):
        read_survey(table(f"Frequency (Hz),{headings}", HZ, abs(S), DEG))


def test_a_phase_that_follows_an_unknown_column_goes_with_it(table):
    with pytest.warns(GprbedWarning, match="left out") as said:
        found = read_survey(table("f (Hz),S11 (dB),Phase (deg),Voltage (V),Phase (deg)", HZ, DB, DEG, abs(S), -DEG))
    assert found.total.ravel() == pytest.approx(S) and len(said) == 2


@pytest.mark.parametrize(
    ("headings", "columns", "named"),
    [
        ("Return loss (dB),Phase (deg)", (DB, DEG), "Return loss.* is negative"),
        ("re,im,Temperature (C)", (S.real, S.imag, DEG), "Temperature.*left out"),
        ("re,im,Insertion loss", (S.real, S.imag, DEG), "Insertion loss.*left out"),
        ("DUT S11 real,S11 imag", (S.real, S.imag), "DUT S11 real"),
        ("R,X,VSWR", (Z.real, Z.imag, 2 * VSWR), "VSWR.*differs"),
    ],
)
def test_a_doubtful_column_of_a_sweep_is_named(table, headings, columns, named):
    with pytest.warns(GprbedWarning, match=named):
        assert read_survey(table(f"Frequency (Hz),{headings}", HZ, *columns)).total.ravel() == pytest.approx(S)


def test_a_bare_phase_that_may_be_in_radians_is_named(table):
    with pytest.warns(GprbedWarning, match="'phase' names no unit"):
        read_survey(table("f (Hz),mag,phase", HZ, abs(S), np.angle(S)))


@pytest.mark.parametrize("heading", ["Frequency (100 MHz)", "f / 1e9 Hz", "Frequency (rad/s)", "Frequency (rpm)"])
def test_an_axis_with_a_factor_or_a_strange_unit_is_refused(table, heading):
    with pytest.raises(InputError, match=r"factor|not understood"):
        read_survey(table(f"{heading},re,im", HZ, S.real, S.imag))


@pytest.mark.parametrize(
    "headings",
    [
        "t/ns \\ x/mm,100,200,300,400",
        "Distance [cm] vs time [ns],10,20,30,40",
        "time in ns / position in cm,x=10,x=20,x=30,x=40",
        "time (ns),x_10cm,x_20cm,x_30cm,x_40cm",
        "time (ns) / x (cm),0.1 m,20,30,40",
        "ns\\cm,10,20,30,40",
        "# positions in cm\nTWT (ns),10,20,30,40",
        "Units: cm\ntime (ns),10,20,30,40",
        "time,10,20,30,40\nns,cm,cm,cm,cm",
        "x (cm),10,20,30,40\ntime (ns),T1,T2,T3,T4",
        "x (cm),10,20,30,40\ntime (ns),,,,",
        "time (ns) / x (cm),0.1 m,0.2 m,300 mm,0.4 m",
    ],
)
def test_each_way_to_give_the_places(table, headings):
    found = read_survey(table(headings, NS, *TRACES))
    assert found.positions[:, 0] == pytest.approx(X) and found.total == pytest.approx(TRACES)


@pytest.mark.parametrize("corner", ["time (ns) / x (steps)", "time (ns) / height (cm)", "time (ns) \\ angle"])
def test_places_that_are_not_understood_are_not_metres(table, corner):
    with pytest.warns(GprbedWarning, match="no positions"):
        assert np.isnan(read_survey(table(f"{corner},10,20,30,40", NS, *TRACES)).positions).all()


def test_a_bare_place_among_centimetres_is_not_in_metres(table):
    with pytest.warns(GprbedWarning, match="'20' has no unit"):
        assert np.isnan(read_survey(table("time (ns),10 cm,20,30,40", NS, *TRACES)).positions).all()


def test_numbers_of_traces_are_no_places(table):
    assert np.isnan(read_survey(table("time (ns) / trace no.,1,2,3,4", NS, *TRACES)).positions).all()
    for names in ("0,1,2,3", "10,20,30,40"):
        with pytest.warns(GprbedWarning, match="taken as x in m"):
            read_survey(table(f"time (ns),{names}", NS, *TRACES))


@pytest.mark.parametrize("names", ["T1,T2,T3,T4", "Profile_1,Profile_2,Profile_3,Profile_4", "0.1,0.2,0.3,0.4"])
@pytest.mark.parametrize(
    ("heading", "column"),
    [
        ("Depth (m) at 0.1 m/ns", NS / 20),
        ("z [cm]", -5 * NS),
        ("Sample", range(1, 13)),
        ("Unnamed: 0", range(12)),
        ("time (s)", NS * 1e-9),
        ("Comment", ["ok"] * 12),
    ],
)
def test_other_axes_and_remarks_are_no_traces(table, names, heading, column):
    before = read_survey(table(f"{heading},Time (ns),{names}", column, NS, *TRACES))
    after = read_survey(table(f"Time (ns),{names},{heading}", NS, *TRACES, column))
    for found in (before, after):
        assert found.total == pytest.approx(TRACES) and found.times * 1e9 == pytest.approx(NS)


@pytest.mark.parametrize("names", ["T1,T2,T3,T4", "a,b,c,d", "P1,P2,P3,P4", "0.1,0.2,0.3,0.4"])
@pytest.mark.parametrize("heading", ["Mean", "Gain (dB)"])
def test_an_unknown_column_among_traces_is_left_out_by_name(table, names, heading):
    with pytest.warns(GprbedWarning, match=f"{heading[:4]}.*left out"):
        found = read_survey(table(f"Time (ns),{names},{heading}", NS, *TRACES, TRACES.mean(axis=0)))
    assert found.total == pytest.approx(TRACES)


def test_numbered_traces_come_in_order(table):
    with pytest.warns(GprbedWarning, match="order of the numbers"):
        found = read_survey(table("time (ns),T1,T10,T2,T3", NS, *TRACES[[0, 3, 1, 2]]))
    assert found.total == pytest.approx(TRACES)


def test_a_first_row_without_its_time_is_not_taken_for_headings(table):
    with pytest.raises(InputError, match="line 2"):
        read_survey(table("time (ns),T1,T2", ["", *NS[1:]], *TRACES[:2]))


def test_traces_under_unknown_headings_are_named(table):
    with pytest.warns(GprbedWarning, match="'before' is not understood"):
        assert read_survey(table("time (ns),before,after", NS, *TRACES[:2])).total == pytest.approx(TRACES[:2])


@pytest.mark.parametrize("cell", ["", "#N/A", "n/a", "12 mV"])
@pytest.mark.parametrize("row", [0, 5, 11])
def test_a_cell_that_is_no_number_is_refused_with_its_line(table, cell, row):
    damaged = [*TRACES[0, :row], cell, *TRACES[0, row + 1 :]]
    with pytest.raises(InputError, match=f"line {row + 2}:"):
        read_survey(table("time (ns),T1,T2", NS, damaged, TRACES[1]))
    with pytest.raises(InputError, match=f"line {row + 2}:"):
        read_survey(table("T1,T2,T3", damaged, *TRACES[1:3]), interval=1e-9)


@pytest.mark.parametrize("options", [{}, {"index": False}, {"header": False}, {"sep": ";", "decimal": ","}])
def test_the_numbers_that_pandas_gives_rows_and_columns_are_no_data(tmp_path, options):
    pd.DataFrame(TRACES.T).to_csv(tmp_path / "a.csv", **options)
    is_labelled = options.get("index", True) and options.get("header", True)
    with nullcontext() if is_labelled else pytest.warns(GprbedWarning, match="rises evenly"):
        assert read_survey(tmp_path / "a.csv", interval=1e-9).total == pytest.approx(TRACES)


def test_a_comma_that_may_group_thousands_is_refused(table):
    with pytest.raises(InputError, match=r"line 2: .*1\.200 or 1200"):
        read_survey(table("time (ns)\tT1", [0, 1, 2], ["1,200", "512", "-3,400"], separator="\t"))


@pytest.mark.parametrize(
    "comments",
    [
        *("units: mm\n! x = 120", "x = 12\n! Length unit = cm", "All positions are in mm\n! position 120"),
        *("Units: GHz, mm\n! x=120 y=0", "x = 120, units = mm", "x = 120 in mm", "units: mm\n! x = 12 cm"),
        "Frequency unit: GHz\n! x = 0.12",
    ],
)
def test_a_unit_in_another_comment_holds_for_the_position(tmp_path, comments):
    (tmp_path / "a.s1p").write_text(f"! {comments}\n# GHz S RI R 50\n1 0.1 0\n")
    assert read_survey(tmp_path / "a.s1p").positions[0, 0] == pytest.approx(0.12)
    assert read_survey(CASES / "pos-units-line.s1p").positions[0, 0] == 0.12


@pytest.mark.parametrize(
    "comments", ["units: steps\n! x = 5", "x = 5\n! y = 3 mm", "stage reads millimetres\n! x = 5", "x = 120"]
)
def test_a_bare_position_in_doubt_is_named(tmp_path, comments):
    (tmp_path / "a.s1p").write_text(f"! {comments}\n# GHz S RI R 50\n1 0.1 0\n")
    with pytest.warns(GprbedWarning, match="position"):
        read_survey(tmp_path / "a.s1p")


@pytest.fixture
def line(tmp_path):
    write_survey(Survey.from_traces(TRACES, X, NS * 1e-9), tmp_path / "line.nc")
    return tmp_path / "line.nc"


@pytest.mark.parametrize(
    ("headings", "columns"),
    [
        ("Elevation (m),Distance (cm)", ([7.0, 8.0], [10, 40])),
        (",x,z,Remarks", ([0, 1], [0.1, 0.4], [7.0, 8.0], ["peg", "wall"])),
        ("# units: mm\nx,y", ([100, 400], [7000, 8000])),
    ],
)
def test_a_levelling_is_read_by_its_headings(table, line, headings, columns):
    found = read_data(line, ReadOptions(topography=str(table(headings, *columns))))
    assert found.header.topography_m == pytest.approx((0.1, 0.4, 7, 8))


def test_a_table_of_places_is_read_by_its_headings(table, line):
    path = table(",x (mm),Trace no.", [0, 1], [1000, 4000], [0, 3])
    assert read_data(line, ReadOptions(gps=path)).positions[:, 0] == pytest.approx([1, 2, 3, 4])
    with pytest.raises(InputError, match="'lat'"):
        read_data(line, ReadOptions(gps=table("trace,lat,lon", [0, 3], [48.1, 48.2], [11.1, 11.2])))
