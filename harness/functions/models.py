"""What `gprbed simulate` does with a folder of gprMax models, and `gprbed convert` with one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gprbed.geometries.base import InputError, as_path, naming_arguments, public
from gprbed.harness.chain import models
from gprbed.harness.files import models_in, scenario_changes, writes
from gprbed.scenarios import Scenario, is_model
from gprbed.solvers.jobs.job import Job


@public
@writes("simulate")
@naming_arguments({"-n": "traces"})
def simulate_models(
    folder: str | Path,
    output: str | Path,
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    solver: str | None = None,
    traces: int | None = None,
    allow_code: bool = False,
    job: Job | None = None,
    overwrite: bool = False,
) -> dict[Path, int]:
    """Simulate every gprMax model (.in) in a folder, one a worker.

    Parameters
    ----------
    folder
        The folder that holds the models.
    output
        The folder in which each model gets a dataset of its name, with gprMax's merged file gprmax.h5.
    settings, seed, solver, traces, allow_code, job, overwrite
        As for `simulate`.

    Returns
    -------
    dict
        The number of traces in each dataset, by its folder.

    Examples
    --------
    >>> from pathlib import Path
    >>> import gprbed as gb
    >>> Path("models").mkdir()
    >>> _ = Path("models/sand.in").write_text(
    ...     "#domain: 0.24 0.2 0.002\\n#dx_dy_dz: 0.002 0.002 0.002\\n#time_window: 3e-9\\n"
    ...     "#material: 6 0 1 0 sand\\n#box: 0 0 0 0.24 0.14 0.002 sand\\n"
    ...     "#waveform: ricker 1 1.5e9 pulse\\n#hertzian_dipole: z 0.1 0.15 0 pulse\\n#rx: 0.14 0.15 0\\n"
    ... )
    >>> [(folder.name, count) for folder, count in gb.simulate_models("models", "traces").items()]
    [('sand', 1)]
    """
    paths = models_in(as_path(folder))
    if not paths:
        raise InputError(f"folder must be a folder of gprMax models (.in), which {folder} is not")
    request = models.ModelRequest(traces, scenario_changes(settings, seed, solver), allow_code)
    return models.simulate_models(paths, as_path(output), request, job or Job())


@public
@writes("convert")
@naming_arguments({"-n": "traces"})
def convert_model(
    model: str | Path,
    output: str | Path | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    traces: int | None = None,
    allow_code: bool = False,
    overwrite: bool = False,
) -> Scenario:
    """Return a gprMax model as a scenario, which can be changed, varied and run like any other.

    Parameters
    ----------
    model
        The gprMax input file (.in).
    output
        A .toml file for the scenario. Left out, nothing is written.
    traces
        The number of traces; as many as fit if left out.
    settings, allow_code, overwrite
        As for `simulate`.

    Returns
    -------
    Scenario
        The model's ground, targets, antenna and scan, in m with the surface at 0.

    Examples
    --------
    >>> from pathlib import Path
    >>> import gprbed as gb
    >>> _ = Path("sand.in").write_text(
    ...     "#domain: 0.24 0.2 0.002\\n#dx_dy_dz: 0.002 0.002 0.002\\n#time_window: 3e-9\\n"
    ...     "#material: 6 0 1 0 sand\\n#box: 0 0 0 0.24 0.14 0.002 sand\\n"
    ...     "#waveform: ricker 1 1.5e9 pulse\\n#hertzian_dipole: z 0.1 0.15 0 pulse\\n#rx: 0.14 0.15 0\\n"
    ... )
    >>> gb.convert_model("sand.in").materials["sand"].eps_r
    6.0
    """
    if not is_model(model):
        raise InputError(f"model must be a gprMax input file (.in), not {model}")
    request = models.ModelRequest(traces, scenario_changes(settings), allow_code)
    if output is None:
        return models.model_scenario(as_path(model), request)
    return models.convert_model(as_path(model), as_path(output), request)
