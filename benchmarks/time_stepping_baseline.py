"""A multiscale L-BFGS inversion of the crosshole survey by TIDE or DeepGPR, for their own Python. It prints JSON.

It is given every advantage that was found: the true background as its start, the true conductivity, a lower bound on
the permittivity that allows long time steps, and an end as soon as its map is good enough. Only the pulse is unknown.
"""

import argparse
import json
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import torch
from crosshole_truth import GROUND_EPS_R, SIGMA, WANTED_ERROR, Reals, map_error
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import gaussian_filter
from scipy.optimize import OptimizeResult, minimize

_LEAST_EPS_R = 5.5
_FASTEST = 299792458 / _LEAST_EPS_R**0.5  # m/s
_STENCIL_SUMS = {2: 1.0, 4: 7 / 6, 8: 1.2864}  # by which each order shortens the stable time step
_WINDOW = 100e-9  # s; the longest path takes 94 ns
_DAMPING = 1.5e7  # 1/s
_GUESSED_PULSE = 1.3  # a Ricker pulse of this many times the band's middle drives the model
_MARGIN = 1  # cells between the antennas and the absorber
_ABSORBER = {"TIDE": 6, "DeepGPR": 4}  # cells; a thinner one spoils TIDE's map
_SMOOTHING = 0.1  # m, of each update
_VARIATION = 4e-4  # the weight of the total variation, per m
_EDGE = 0.05  # steps of εr below this are smoothed


@dataclass(frozen=True)
class Stage:
    """Cells in m, the stencil's order, the band in MHz, and the most steps of L-BFGS."""

    cell: float
    order: int
    low: float
    high: float
    steps: int

    @property
    def dt(self) -> float:
        return float(0.99 * self.cell / (_FASTEST * np.sqrt(2) * _STENCIL_SUMS[self.order]))

    @property
    def stride(self) -> int:
        """The time steps between the fields that are kept for the gradient: four to the shortest period."""
        return max(int(1 / (4e6 * self.high * self.dt)), 1)


_STAGES = (Stage(0.25, 8, 30, 70, 10), Stage(0.125, 4, 40, 130, 60))


@dataclass(frozen=True)
class Shots:
    """Traces by shot, receiver and time, and the antennas' x and y in m."""

    traces: Reals
    dt: float
    sources: Reals
    receivers: Reals


def read_shots(folder: Path, noise: float, seed: int) -> Shots:
    traces, sources, receivers = [], [], []
    for path in sorted([*folder.glob("*.h5"), *folder.glob("*.out")]):
        with h5py.File(path) as file:
            groups = list(file["rxs"].values())
            traces.append([group["Ez"][:] for group in groups])
            receivers.append([group.attrs["Position"][:2] for group in groups])
            sources.append([file["srcs/src1"].attrs["Position"][:2]])
            dt = float(file.attrs["dt"])
    clean = np.array(traces, dtype=float)
    noisy = clean + noise * np.abs(clean).max() * np.random.default_rng(seed).standard_normal(clean.shape)
    return Shots(noisy, dt, np.array(sources), np.array(receivers))


Solver = Callable[[torch.Tensor], torch.Tensor]  # from εr by x and y to traces by shot, receiver and time


def tide_solver(stage: Stage, pulse: torch.Tensor, sources: torch.Tensor, receivers: torch.Tensor) -> Solver:
    import tide

    operator = tide.MaxwellTM(
        tide.Discretization(stage.cell, stage.dt, stage.order, tide.CPML(_ABSORBER["TIDE"]), _FASTEST),
        tide.Experiment(tide.Acquisition(sources, receivers), pulse.repeat(len(sources), 1, 1)),
        execution=tide.ExecutionOptions(n_threads=torch.get_num_threads()),
        model_gradient_sampling_interval=stage.stride,
    )

    def solve(eps_r: torch.Tensor) -> torch.Tensor:
        model = tide.EMModel(eps_r, torch.full_like(eps_r, SIGMA), torch.ones_like(eps_r))
        return operator(model).receiver_data.permute(1, 2, 0)

    return solve


def deepgpr_solver(stage: Stage, pulse: torch.Tensor, sources: torch.Tensor, receivers: torch.Tensor) -> Solver:
    import DeepGPR

    # It reckons the stride from the pulse's whole spectrum, of which the misfit uses only the band.
    warnings.filterwarnings("ignore", "model_gradient_sampling_interval")
    places = [torch.nn.functional.pad(nodes, (0, 1)).int() for nodes in (sources, receivers)]

    def solve(eps_r: torch.Tensor) -> torch.Tensor:
        results = DeepGPR.compute(
            "cpu",
            stage.cell,
            stage.dt,
            pulse[None, :, None],
            *places,
            eps_r=eps_r,
            sigma=torch.full_like(eps_r, SIGMA),
            pmlthick=_ABSORBER["DeepGPR"],
            pml_max_velocity=_FASTEST,
            fdtd_order=stage.order,
            model_gradient_sampling_interval=stage.stride,
        )
        return results[-1].permute(0, 2, 1)

    return solve


_SOLVERS = {"TIDE": tide_solver, "DeepGPR": deepgpr_solver}


def _axes(shots: Shots, cell: float) -> list[Reals]:
    points = np.concatenate([shots.sources, shots.receivers], axis=1).reshape(-1, 2)
    ends = zip(points.min(axis=0), points.max(axis=0), strict=True)
    return [low + cell * np.arange(-_MARGIN, round((high - low) / cell) + _MARGIN + 1) for low, high in ends]


def _objective(rival: str, shots: Shots, stage: Stage, axes: list[Reals]) -> Callable[[Reals], tuple[float, Reals]]:
    """Return the misfit of damped spectra under the best pulse, plus the total variation, with its gradient."""
    omega = 2e6 * np.pi * np.arange(stage.low, stage.high + 1, 10) - 1j * _DAMPING
    kernel = np.exp(-1j * np.outer(shots.dt * np.arange(shots.traces.shape[-1]), omega))
    spectra = (shots.traces.reshape(-1, len(kernel)) @ kernel.view(float)).view(complex)
    measured = torch.tensor(spectra / np.linalg.norm(spectra, axis=0), dtype=torch.complex64)
    times = stage.dt * np.arange(round(_WINDOW / stage.dt))
    stepped = 2 / stage.dt * np.arcsin(omega * stage.dt / 2)  # this takes out the dispersion of the time steps
    transform = torch.tensor(np.exp(-1j * np.outer(times, stepped)), dtype=torch.complex64)
    phase = (np.pi * (_GUESSED_PULSE * 1e6 * (stage.low + stage.high) / 2 * times - 1)) ** 2
    pulse = torch.tensor((1 - 2 * phase) * np.exp(-phase), dtype=torch.float32)
    corner = [axis[0] for axis in axes]
    nodes = (torch.tensor((points - corner) / stage.cell).round().long() for points in (shots.sources, shots.receivers))
    solve = _SOLVERS[rival](stage, pulse, *nodes)

    def objective(values: Reals) -> tuple[float, Reals]:
        eps_r = torch.tensor(values, dtype=torch.float32, requires_grad=True)
        modelled = solve(eps_r.clamp(min=_LEAST_EPS_R)).reshape(len(measured), -1).to(transform.dtype) @ transform
        gain = (modelled.conj() * measured).sum(0) / modelled.abs().square().sum(0)
        misfit = (gain.detach() * modelled - measured).abs().square().sum(0).mean()
        steps = eps_r.diff(dim=0)[:, :-1].square() + eps_r.diff(dim=1)[:-1].square()
        cost = misfit + _VARIATION * stage.cell * (steps + _EDGE**2).sqrt().sum()
        cost.backward()
        return cost.item(), eps_r.grad.double().numpy()

    return objective


def _run_stage(rival: str, shots: Shots, stage: Stage, start: Reals, axes: list[Reals]) -> tuple[Reals, dict[str, Any]]:
    """Return the stage's map and its figures. Its seconds leave out the scoring."""
    began, scoring = time.perf_counter(), 0.0
    objective = _objective(rival, shots, stage, axes)

    def smoothed(values: Reals) -> Reals:
        return gaussian_filter(values.reshape(start.shape), _SMOOTHING / stage.cell, mode="constant")

    def of_update(update: Reals) -> tuple[float, Reals]:
        cost, gradient = objective(start + smoothed(update))
        return 1e3 * cost, 1e3 * smoothed(gradient).ravel()

    def stop_if_reached(intermediate_result: OptimizeResult) -> None:
        nonlocal scoring
        before = time.perf_counter()
        error = map_error(start + smoothed(intermediate_result.x), *axes)
        scoring += time.perf_counter() - before
        if error <= WANTED_ERROR:
            raise StopIteration

    options = {"maxiter": stage.steps, "maxcor": 30}
    found = minimize(
        of_update, np.zeros(start.size), jac=True, method="L-BFGS-B", callback=stop_if_reached, options=options
    )
    seconds = time.perf_counter() - began - scoring
    eps_r = start + smoothed(found.x)
    return eps_r, vars(stage) | {"gradients": found.nfev, "seconds": seconds, "map_error": map_error(eps_r, *axes)}


def invert(rival: str, shots: Shots, stages: tuple[Stage, ...] = _STAGES) -> dict[str, Any]:
    axes = _axes(shots, stages[0].cell)
    eps_r = np.full([len(axis) for axis in axes], GROUND_EPS_R)
    done = []
    for stage in stages:
        earlier = RegularGridInterpolator(axes, eps_r, bounds_error=False, fill_value=None)
        axes = _axes(shots, stage.cell)
        eps_r, figures = _run_stage(rival, shots, stage, earlier(tuple(np.meshgrid(*axes, indexing="ij"))), axes)
        done.append(figures)
        if figures["map_error"] <= WANTED_ERROR:
            break
    totals = {key: sum(figures[key] for figures in done) for key in ("seconds", "gradients")}
    error = done[-1]["map_error"]
    return totals | {"map_error": error, "is_reached": error <= WANTED_ERROR, "stages": done}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rival", choices=_SOLVERS)
    parser.add_argument("folder", type=Path, help="gprMax's outputs, one file a shot")
    parser.add_argument("--noise", type=float, default=0.01, help="to add, as a share of the peak")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    torch.set_flush_denormal(True)
    json.dump(invert(arguments.rival, read_shots(arguments.folder, arguments.noise, arguments.seed)), sys.stdout)


if __name__ == "__main__":
    main()
