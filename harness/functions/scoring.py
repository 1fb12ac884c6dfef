"""What `gprbed score` and `gprbed calibrate cases` do."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import xarray as xr
from matplotlib.figure import Figure

from gprbed.geometries.base import InputError, naming_arguments, public
from gprbed.harness.chain.cases import CalibrationCases, cases_figure, thesis_cases, write_cases
from gprbed.harness.chain.stored_results import Scorable, is_run, score_stored
from gprbed.harness.collection.layout import is_collection
from gprbed.harness.data import Estimate, check_consent, is_network
from gprbed.harness.files import ReadKeywords, ReadOptions, open_scenario, path_of, scenario_changes, writes
from gprbed.harness.files.opening import as_dataset
from gprbed.harness.methods.imaging.image import Image
from gprbed.harness.report.display import figure_of
from gprbed.harness.scoring.score import Score
from gprbed.scenarios import Scenario
from gprbed.solvers.jobs.job import Job

from .arguments import AnyData, checked_output, in_memory

AnyResult: TypeAlias = "Estimate | Image | xr.DataArray | AnyData"
_UNREAD_BY_SCORE = ("bench", "calibration", "processing", "imaging", "inversion", "options", "stages", "vary")
_UNREAD_BY_CASES = ("calibration", "inversion", "expect", "vary", "stages")


def _scorable(result: Any) -> Scorable:
    if path := path_of(result):
        if not path.exists():
            raise InputError(f"{path} does not exist")
        if is_collection(path):
            raise InputError(f"{path} is a collection, which is scored alone, by `gprbed score` or score_collection")
        return path
    if isinstance(result, Image):
        return result.array
    if isinstance(result, Estimate | xr.DataArray):
        return result
    return as_dataset(in_memory(result), "results").survey


def _truth_of(results: Sequence[Scorable], truth: str | Path | Scenario | None) -> str | Scenario:
    """Return the truth that is named, or else the first that the results carry. That of a run is its ideal dataset."""
    if isinstance(truth, Scenario):
        return truth
    if truth:
        return str(Path(truth, "ideal") if is_run(Path(truth)) else truth)
    for path in (result for result in results if isinstance(result, Path)):
        folder = path / "ideal" if is_run(path) else path
        if (folder / "scenario.toml").is_file():
            return str(folder)
    name = results[0] if isinstance(results[0], Path) else "the result"
    raise InputError(f"{name} carries no truth; name its scenario or its ideal dataset with --truth")


@public
@naming_arguments()
def score_results(
    results: "AnyResult | Sequence[AnyResult]",
    truth: str | Path | Scenario | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    job: Job | None = None,
    **reading: Unpack[ReadKeywords],
) -> Score:
    """Compare results, whoever made them, with a scenario's truth and with the expectations that they bear on.

    Parameters
    ----------
    results
        An estimate, an image or calibrated data, the file of one, or the folder of a run; or a list of these.
    truth
        A built-in name, a scenario or its file, or an ideal dataset. Left out, it is the scenario in a result's folder.
    settings, seed, job
        As for `simulate`.
    **reading
        The keywords of `read_survey`, for calibrated data.

    Returns
    -------
    Score
        The metrics in SI units, and their bounds. An expectation that fails raises no error.

    Examples
    --------
    The pipe lies at x = 95 mm, 81 mm deep.

    >>> import gprbed as gb
    >>> guess = gb.Estimate(targets=(gb.TargetEstimate(centre=(0.098, -0.085)),))
    >>> print(f"{gb.score_results(guess, 'sandbox-pvc-pipe').metrics['position_error_m']:.3f}")
    0.005
    """
    several = results if isinstance(results, list | tuple) and not is_network(results) else [results]
    if not several:
        raise InputError("results is empty; give at least one")
    scorable = [_scorable(result) for result in several]
    source = _truth_of(scorable, truth)
    scenario = open_scenario(source, scenario_changes(settings, seed), _UNREAD_BY_SCORE)
    return score_stored(scorable, path_of(source), scenario, job or Job(), ReadOptions.of(**reading))


@figure_of.register
def _cases_figure(cases: CalibrationCases) -> Figure:
    return cases_figure(cases)


@public
@writes("cases")
@naming_arguments()
def compare_calibrations(
    scenario: str | Path | Scenario = "sandbox-pvc-pipe",
    output: str | Path | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    job: Job | None = None,
    overwrite: bool = False,
) -> CalibrationCases:
    """Measure a sandbox and calibrate it in the seven ways of Gómez González (2023), Table 3.11, and in gprbed's own.

    Parameters
    ----------
    scenario
        A sandbox scenario, its built-in name or its file.
    output
        A folder for cases.json and report.html. Left out, nothing is written.
    settings, seed, job, overwrite
        As for `simulate`.

    Returns
    -------
    CalibrationCases
        Its `cases`, each with its `ideal` and `calibrated` survey and a `row` of metrics in SI units. Its `plot()`
        draws each one's error.

    Examples
    --------
    It takes a few minutes.

    >>> import gprbed as gb
    >>> [case.row["case"] for case in gb.compare_calibrations().cases]  # doctest: +SKIP
    ['1', '2', '3', '4', '5', '6', '7', 'default']
    """
    chosen = open_scenario(scenario, scenario_changes(settings, seed), _UNREAD_BY_CASES)
    check_consent(chosen, allowed=False)
    path = checked_output(output, folder=True)
    compared = thesis_cases(chosen, job or Job())
    if path:
        write_cases(compared, path)
    return compared
