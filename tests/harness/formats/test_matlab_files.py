"""Matrices as users' programs save them in MATLAB files."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from gprbed.harness import GprbedWarning, InputError, read_survey
from gprbed.harness.data import map_coordinates

pytestmark = pytest.mark.filterwarnings("error::gprbed.geometries.base.GprbedWarning")

DATA = np.random.default_rng(0).normal(size=(20, 6))  # by sample and trace
NS, X = 0.25 * np.arange(20), 0.05 * np.arange(6)
MATGPR = {"d": DATA, "tt2w": NS, "dt": 0.25, "x": X, "dx": 0.05, "TxRx": 0.16, "z": [], "fname": "a.rd3"}
IMPDAR = {"data": DATA, "snum": 20, "tnum": 6, "dt": 2.5e-10, "travel_time": NS / 1e3, "dist": X / 1e3}


def put(group, name, value):
    """Store a value as version 7.3 does. A tuple stands for a cell, and a list of dicts for a struct array."""

    def references(values):
        hidden = group.file.require_group("#refs#")
        return np.array([[put(hidden, str(len(hidden)), each).ref] for each in values], h5py.ref_dtype)

    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, inner in value.items():
            put(node, field, inner)
    elif isinstance(value, list) and value:
        node, kind = group.create_group(name), "struct"
        for field in value[0]:
            node[field] = references(each[field] for each in value)
    elif isinstance(value, tuple):
        node, kind = group.create_dataset(name, data=references(value)), "cell"
    elif isinstance(value, str):
        node, kind = group.create_dataset(name, data=np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]), "char"
    elif not np.size(value):
        node, kind = group.create_dataset(name, data=np.zeros(2, "u8")), "double"
        node.attrs["MATLAB_empty"] = 1
    else:
        values = np.atleast_2d(value).T.copy()
        stored = values.view([("real", "f8"), ("imag", "f8")]) if np.iscomplexobj(values) else values
        node, kind = group.create_dataset(name, data=stored, compression="gzip"), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def for_scipy(value):
    if isinstance(value, tuple):
        return np.fromiter(value, object)
    if isinstance(value, list):
        return np.array([tuple(each.values()) for each in value], [(field, object) for field in value[0]])
    return value


@pytest.fixture(params=["5", "7.3"])
def saved(request, tmp_path):
    def save(**variables):
        path = tmp_path / "a.mat"
        if request.param == "5":
            savemat(path, {name: for_scipy(value) for name, value in variables.items()})
            return path
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in variables.items():
                put(file, name, value)
        with path.open("r+b") as raw:
            raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
        return path

    return save


@pytest.mark.parametrize(
    "variables",
    [
        {"IPD": MATGPR | {"xyz": {"Tx": np.ones((6, 3))}}},
        IMPDAR | {"picks": {"samp1": np.ones((5, 6))}},
        {"data": DATA, "twtt": NS, "profilePos": X},
        {"site": {"dt": 2.5e-10, "line": {"B": DATA, "dx_cm": 5.0}}},
        {"scans": (DATA.T, "notes"), "Time_ns": NS, "x": X},
        {"bscan": DATA, "t": np.arange(1.0, 21), "dt": 2.5e-10, "x": np.arange(1.0, 7), "dx": 0.05},
    ],
    ids=["matGPR", "ImpDAR", "GPRPy", "nested", "cell by rows", "counters"],
)
def test_the_matrix_is_found_with_its_axes(saved, variables):
    survey = read_survey(saved(**variables))
    assert np.array_equal(survey.total, DATA.T)
    assert survey.times * 1e9 == pytest.approx(NS) and survey.positions[:, 0] == pytest.approx(X)
    assert survey.header.offset_m == (0.16 if "IPD" in variables else 0)


def test_several_lines_are_listed_and_one_is_chosen(saved):
    path = saved(lines=[{"data": DATA, "dt": 1e-10}, {"data": -DATA, "dt": 2e-10}])
    with pytest.raises(InputError, match=r"lines\(1\).data \(20 × 6\), lines\(2\).data .*`variable`"):
        read_survey(path)
    with pytest.raises(InputError, match=r"no array 'dat'.*lines\(1\)"):
        read_survey(path, variable="dat")
    for name in ("lines(2).data", "Lines(2)"):
        survey = read_survey(path, variable=name)
        assert np.array_equal(survey.total, -DATA.T) and survey.times[1] == 2e-10


def test_times_without_a_unit_are_named(saved):
    with pytest.warns(GprbedWarning, match="t is taken as ns"):
        assert read_survey(saved(d=DATA, t=NS - 1)).times * 1e9 == pytest.approx(NS - 1)
    with pytest.raises(InputError, match="neither in s nor in ns"):
        read_survey(saved(d=DATA, t=NS / 1e3))
    assert read_survey(saved(d=DATA, t=NS / 1e3), interval=1e-10).times[1] == 1e-10


def test_sweeps_with_their_frequencies_and_places_on_a_map(saved):
    survey = read_survey(saved(S=DATA * (1 + 2j), f_GHz=1 + NS, x=X, lat=48 + X / 1e5, lon=11 + 0 * X))
    assert np.array_equal(survey.total[..., 0, 0], DATA.T * (1 + 2j))
    assert survey.frequencies == pytest.approx(1e9 * (1 + NS))
    assert map_coordinates(survey, 0.125).north - 48 == pytest.approx(1.25e-6)


def test_a_truncated_file_is_named(saved):
    path = saved(IPD=MATGPR)
    path.write_bytes(path.read_bytes()[:-600])
    with pytest.raises(InputError, match=r"a\.mat: .*truncated"):
        read_survey(path)
