"""A radar that scans a scene from Python, and the scenario that stands for the two."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from gprbed.geometries import AIR, AnyAntenna, Material
from gprbed.geometries.base import InputError, Positive, Table, public
from gprbed.harness.data import Survey
from gprbed.harness.methods.processing.steps import as_bscan
from gprbed.scenarios import Gather, Pulse, Range, Scan, Scenario, Scene, SolverSettings, Sweep, as_range, scenario_of
from gprbed.solvers.jobs.job import Job

from .pipeline import simulate

if TYPE_CHECKING:
    from gprbed.solvers.derivatives.model import ForwardModel

_LEAST_FREQUENCY = 1e4  # Hz: below it, the unit has surely been mistaken
_LONGEST_WINDOW = 1e-3  # s, likewise


def _axis(values: ArrayLike | None, name: str) -> Range | list[float] | None:
    if values is None:
        return None
    try:
        axis = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers in m, not {values!r:.60}") from None
    if axis.ndim != 1 or not axis.size:
        raise InputError(f"{name} must be one row of positions in m, not an array of shape {axis.shape}")
    if not np.isfinite(axis).all():
        raise InputError(f"{name} must be finite, but holds {axis[~np.isfinite(axis)][0]}")
    return as_range(axis) or list(axis.tolist())


def _scan(x: ArrayLike | None, y: ArrayLike | None, height: ArrayLike | None, path: ArrayLike | None) -> Scan:
    axes = {"x": _axis(x, "x"), "y": _axis(y, "y"), "height": _axis(height, "height")}
    given: dict[str, Any] = {name: axis for name, axis in axes.items() if axis is not None}
    if path is not None and given:
        raise InputError(f"path holds whole points, so leave out {' and '.join(given)}")
    return Scan(**(given if path is None else {"path": path}))


def _check_targets_are_below(scenario: Scenario) -> None:
    """Refuse a target that reaches above an antenna which looks down: its height is likely a depth, or in mm."""
    heights = scenario.positions()[:, -1]
    if heights.min() < 0 or scenario.ports > 1 or scenario.gather:
        return
    for name, target in scenario.targets.items():
        if (top := target.bounds()[1][-1]) > heights.max():
            size = "radius" if hasattr(target, "radius") else "size"
            raise InputError(
                f"targets.{name} reaches up to {top:g} m, above the antenna's height of {heights.max():g} m; its centre"
                f" is negative under the surface, and its {size} is in m (other objects belong under structures)"
            )


class Radar(Table):
    """An antenna and what drives it: a pulse, for traces by time, or a sweep alone, for values by frequency.

    Parameters
    ----------
    antenna
        Such as a `LineSource`, which makes the waves 2-D, or a `Dipole`.
    pulse
        Such as `Ricker(1e9)`. Time zero is its centre.
    window
        The time recorded after zero, in s.
    sweep
        The frequencies at which the scene is solved. Left out, they follow from the pulse and the window.
    gather
        Several receivers for each position of a line source or a dipole.
    solver
        Which solver runs, and how finely: its name, or `SolverSettings`. Left out, gprbed chooses.

    Examples
    --------
    >>> import numpy as np
    >>> import gprbed as gb
    >>> radar = gb.Radar(gb.LineSource(height=0.01, offset=0.06), gb.Ricker(1e9), window=8e-9)
    >>> bar = gb.Cylinder(centre=(0.0, -0.2), radius=0.02, material=gb.METAL)
    >>> survey = radar.scan(gb.Scene(ground=gb.Material(eps_r=6.0), targets=[bar]), x=np.linspace(-0.4, 0.4, 81))
    >>> echo = abs(survey.scattered[40])  # over the bar
    >>> print(f"{survey.times[echo.argmax()] * 1e9:.0f} ns")
    3 ns
    """

    antenna: AnyAntenna = Field(kw_only=False)
    pulse: Pulse | None = Field(default=None, kw_only=False)
    window: Positive | None = None
    """Time recorded after zero, s."""
    sweep: Sweep | None = None
    gather: Gather | None = None
    solver: SolverSettings | str | None = None

    @model_validator(mode="after")
    def _has_frequencies(self) -> Self:
        pulse = self.recorded_pulse()
        if pulse is None:
            if self.window or self.sweep is None:
                raise ValueError("a radar needs a pulse and a window, as in Ricker(1e9), window=8e-9; or a sweep alone")
            return self
        if self.pulse and self.pulse.window not in (None, pulse.window):
            raise ValueError("window and pulse.window differ; give one of them")
        if pulse.window is None and self.sweep is None:
            raise ValueError("window is missing; give the time to record in s, such as window=8e-9")
        if pulse.window and pulse.window > _LONGEST_WINDOW:
            raise ValueError(f"window is in s, so {pulse.window:g} is too long; did you mean {pulse.window:g}e-9?")
        if pulse.frequency and pulse.frequency < _LEAST_FREQUENCY:
            raise ValueError(f"the pulse's frequency is in Hz, so {pulse.frequency:g} is too low; 1 GHz is 1e9")
        return self

    @classmethod
    def of(cls, scenario: Scenario) -> "Radar":
        """Return the radar of a scenario, to scan another scene with it."""
        if not isinstance(scenario, Scenario):
            raise InputError(f"scenario must be a Scenario, as load_scenario gives, not {scenario!r:.60}")
        antenna = scenario.antenna
        sweep = None if scenario.sweep_follows_pulse else scenario.sweep
        materials = {key: scenario.palette[name] for key, name in antenna.named_materials().items()}
        return cls(
            antenna.replace(**materials), scenario.pulse, sweep=sweep, gather=scenario.gather, solver=scenario.solver
        )

    def recorded_pulse(self) -> Pulse | None:
        """Return the pulse with the radar's window, as a scenario holds it."""
        if self.pulse is None:
            return None
        return Pulse.model_validate(dict(self.pulse) | {"window": self.window or self.pulse.window})

    @public
    def scenario(
        self,
        scene: Scene,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        *,
        height: ArrayLike | None = None,
        path: ArrayLike | None = None,
        name: str = "scene",
        settings: Mapping[str, Any] | None = None,
    ) -> Scenario:
        """Return the scenario of a scan, for `simulate`, `run`, `generate`, `start_lab` and `write_scenario`.

        Parameters
        ----------
        scene
            What the radar looks at.
        x, y
            The antenna's places along x and, in 3-D, the scan lines' y, in m. Left out, each is 0.
        height
            Heights at which the scan is repeated, in m; the antenna's own if left out.
        path
            Whole points in m, one a row, in place of that grid.
        name
            Its name in reports.
        settings
            Further keys of a scenario and their values, such as {"bench.preset": "field"}.
        """
        solver = SolverSettings(name=self.solver) if isinstance(self.solver, str) else self.solver
        tables = scene.tables() | {
            "name": name,
            "antenna": self.antenna,
            "pulse": self.recorded_pulse(),
            "sweep": self.sweep,
            "gather": self.gather,
            "solver": solver,
            "scan": _scan(x, y, height, path),
        }
        scenario = scenario_of(tables, settings or {})
        _check_targets_are_below(scenario)
        return scenario

    @public
    def scan(
        self,
        scene: Scene,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        *,
        height: ArrayLike | None = None,
        path: ArrayLike | None = None,
        job: Job | None = None,
        allow_code: bool = False,
    ) -> Survey:
        """Return what the radar records of a scene, without noise or a bench's errors.

        With a pulse, `total` is by position and time, and a gather's traces lie shot after shot. If the scene has
        targets, `background` is the same without them.

        Parameters
        ----------
        scene, x, y, height, path
            As for `scenario`.
        job
            The workers and the cache.
        allow_code
            Whether an external solver's command may run.
        """
        scenario = self.scenario(scene, x, y, height=height, path=path)
        survey = simulate(scenario, job=job, allow_code=allow_code)
        return survey if self.pulse is None else as_bscan(survey, scenario.setup())

    @public
    def forward_model(
        self,
        line: ArrayLike | None = None,
        *,
        x: ArrayLike,
        y: ArrayLike,
        height: ArrayLike | None = None,
        path: ArrayLike | None = None,
        medium: Material | None = AIR,
        max_eps_r: float = 16.0,
        job: Job | None = None,
    ) -> "ForwardModel":
        """Return the scan as a smooth function of a map's permittivity and conductivity, with its derivatives.

        The antenna is a `LineSource`, a `Ring` or a `Dipole`. The map's sides and bottom go on outwards.

        Parameters
        ----------
        line
            The antenna's places along x, in m. Left out, there is one at 0.
        x, y
            The pixels' centres in m, evenly spaced. y points up, so it is negative in the ground.
        height, path
            As for `scenario`.
        medium
            The material above the map, or all around it under a `Ring`. With None, every edge goes on outwards.
        max_eps_r
            The highest relative permittivity that the meshes are made for. The time grows about in proportion.
        job
            The number of workers, and who hears of the progress. Nothing is cached.
        """
        from .forward import forward_model_of

        _axis(line, "line")
        scenario = self.scenario(Scene(), line, height=height, path=path)
        return forward_model_of(scenario, x, y, medium, max_eps_r, job or Job())
