"""The forward model's derivatives against its own values, in each polarisation and for both parameters."""

import gc
import subprocess
import sys
from functools import cache

import numpy as np
import pytest

import gprbed as gb
from gprbed.solvers.derivatives.spectra import Linearisation

X, Y = np.array([-0.06, 0.0, 0.06]), np.array([-0.075, -0.025])
LINE = [-0.01, 0.01]
GROUND = np.array([4.0, 0.02])[:, None, None] * np.random.default_rng(1).uniform(0.6, 1.4, (2, 3, 2))
ONE_FREQUENCY = {"sweep": gb.Sweep(start=6e8, stop=6e8, points=1)}
PULSE = {"pulse": gb.Ricker(5e8), "window": 2e-9}
TE = gb.LineSource(height=0.04, offset=0.1, direction=(1, 0, 0))
DIPOLES = gb.Dipole(height=0.06, offset=(0.1, 0.03, 0.0), direction=(1, 2, 0), receiver_direction=(0, 1, 1))
RADARS = {
    "TM traces": gb.Radar(gb.LineSource(height=0.01, offset=0.06), **PULSE),
    "TM on its source in the ground": gb.Radar(gb.LineSource(height=-0.03), **ONE_FREQUENCY),
    "TE": gb.Radar(TE, **ONE_FREQUENCY),
    "2.5-D": gb.Radar(DIPOLES, **ONE_FREQUENCY),
    "TE traces": gb.Radar(TE, **PULSE),
    "2.5-D traces": gb.Radar(DIPOLES, **PULSE),
}
LONG = ("TE traces", "2.5-D traces")
NAMES = [pytest.param(name, marks=[pytest.mark.full] if name in LONG else []) for name in RADARS]
pytestmark = pytest.mark.xdist_group("derivatives")  # the tests share their models


@cache
def model(name):
    return RADARS[name].forward_model(LINE, x=X, y=Y, max_eps_r=6.0, job=gb.Job(1))


@cache
def linearised(name):
    return model(name)(*GROUND).ravel().view(float), model(name).jacobian(*GROUND)


def change_of(parameter):
    change = np.zeros_like(GROUND)
    change[parameter] = GROUND[parameter] * np.random.default_rng(2).uniform(-1, 1, GROUND.shape[1:])
    return change


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="PyTorch is optional, and is not installed")


@pytest.mark.parametrize("parameter", [0, 1], ids=["eps_r", "sigma"])
@pytest.mark.parametrize("name", NAMES)
def test_the_transpose_passes_the_dot_test(name, parameter):
    _, jacobian = linearised(name)
    change = change_of(parameter).ravel()
    weights = np.random.default_rng(3).normal(size=jacobian.shape[0])
    assert weights @ (jacobian @ change) == pytest.approx(change @ (jacobian.T @ weights), rel=1e-9, abs=0)


@pytest.mark.parametrize("parameter", [0, 1], ids=["eps_r", "sigma"])
@pytest.mark.parametrize("name", NAMES)
def test_the_taylor_remainder_is_of_second_order(name, parameter):
    values, jacobian = linearised(name)
    change = change_of(parameter)
    slope = jacobian @ change.ravel()
    coarse, fine = (
        np.linalg.norm(model(name)(*(GROUND + step * change)).ravel().view(float) - values - step * slope)
        for step in (1e-2, 1e-3)
    )
    assert np.log10(coarse / fine) == pytest.approx(2, abs=0.02)


def test_the_values_depend_neither_on_earlier_calls_nor_on_the_workers():
    other = RADARS["TM traces"].forward_model(LINE, x=X, y=Y, max_eps_r=6.0, job=gb.Job(2))
    other(np.ones((3, 2)), 0.0)
    assert np.array_equal(other(*GROUND).ravel(), linearised("TM traces")[0])


def test_falling_coordinates_only_turn_the_map_round():
    turned = RADARS["TE"].forward_model(LINE, x=X, y=Y[::-1], max_eps_r=6.0)
    assert np.array_equal(turned(*GROUND[..., ::-1]), model("TE")(*GROUND))


def test_factors_that_are_not_kept_give_the_same_gradient():
    spectral = model("TM traces")._spectral
    kept = spectral.linearise(GROUND)
    partly = Linearisation(spectral, GROUND, np.arange(len(spectral.frequencies)) < 3)
    assert np.array_equal(partly.adjoint(kept.fields), kept.adjoint(kept.fields))


def test_the_gradient_of_a_misfit_with_an_unknown_pulse_is_its_slope():
    spectral = model("TM traces")._spectral
    data = 3j * spectral.fields(1.1 * GROUND)

    def misfit(number, fields):
        pulse = np.vdot(fields, data[:, number]) / np.vdot(fields, fields)
        residuals = pulse * fields - data[:, number]
        return np.linalg.norm(residuals) ** 2 / 2, pulse.conjugate() * residuals

    change = 1e-4 * (change_of(0) + change_of(1))
    above, below = (spectral.misfit_gradients(GROUND + sign * change, misfit)[0].sum() for sign in (1, -1))
    _, gradient = spectral.misfit_gradients(GROUND, misfit)
    assert (above - below) / 2 == pytest.approx(np.sum(gradient * change), rel=1e-5)


@pytest.mark.parametrize(
    "name", ["TM on its source in the ground", "TE", pytest.param("2.5-D", marks=pytest.mark.full)]
)
def test_the_sensitivities_are_near_the_jacobians_columns(name):
    spectral = model(name)._spectral
    linear = spectral.linearise(GROUND)
    units = np.eye(GROUND.size).reshape(-1, *GROUND.shape)[: GROUND[0].size]
    exact = np.array([linear.tangent(unit)[:, 0] for unit in units])
    rows = np.concatenate([rows for _, rows in spectral.sensitivities(GROUND, 0)], axis=2).reshape(exact.shape)
    assert np.linalg.norm(rows - exact) < 0.1 * np.linalg.norm(exact)


@pytest.mark.full
def test_arrays_do_not_import_pytorch(tmp_path):
    (tmp_path / "torch.py").write_text("raise SystemExit('PyTorch was imported')", encoding="utf-8")
    code = (
        "import numpy as np, gprbed as gb\n"
        "radar = gb.Radar(gb.LineSource(), gb.Ricker(5e8), window=2e-9)\n"
        "forward = radar.forward_model([0.0], x=[-0.1, 0.1], y=[-0.15, -0.05])\n"
        "forward(np.ones((2, 2)), 0.0), forward.jacobian(np.ones((2, 2)), 0.0)"
    )
    finished = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr


@pytest.mark.full
@pytest.mark.parametrize("name", ["TM traces", "TM on its source in the ground", "TE", "2.5-D"])
def test_pytorchs_gradcheck_passes(torch, name):
    inputs = [torch.tensor(values, requires_grad=True) for values in GROUND]
    samples = np.s_[:, ::16]  # gradcheck goes backwards once for each value
    assert torch.autograd.gradcheck(lambda *maps: model(name)(*maps)[samples], inputs, atol=1e-7, rtol=1e-4)


def test_a_single_precision_tensor_and_one_conductivity_get_the_jacobians_gradient(torch):
    forward = model("TM traces")
    eps_r = torch.tensor(GROUND[0], dtype=torch.float32, requires_grad=True)
    sigma = torch.tensor(0.02, requires_grad=True)
    traces = forward(eps_r, sigma)
    (traces.square().sum() / 2).backward()
    gradient = (forward.jacobian(GROUND[0], 0.02).T @ forward(GROUND[0], 0.02).ravel()).reshape(GROUND.shape)
    assert traces.dtype == eps_r.grad.dtype == torch.float32
    assert eps_r.grad.numpy() == pytest.approx(gradient[0], rel=1e-3)
    assert sigma.grad.item() == pytest.approx(gradient[1].sum(), rel=1e-3)


def test_a_tensor_may_go_with_an_array_and_need_no_gradient(torch):
    traces = model("TM traces")(GROUND[0], torch.tensor(GROUND[1]))
    assert not traces.requires_grad
    assert np.array_equal(traces.numpy().ravel(), linearised("TM traces")[0])


def test_the_backward_pass_frees_the_factors_though_the_loss_is_kept(torch):
    def alive():
        return sum(type(each) is Linearisation for each in gc.get_objects())

    before = alive()
    loss = model("TM traces")(torch.tensor(GROUND[0], requires_grad=True), 0.02).sum()
    assert alive() == before + 1
    loss.backward()
    assert alive() == before
