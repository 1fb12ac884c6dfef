"""The sweeps of the standards on their way from the bench to the four steps."""

from collections.abc import Mapping

from gprbed.harness.data.results import Calibration
from gprbed.harness.data.survey import Survey

from ..calibration.sol import PERFECT, calibrate_sol
from .steps import STANDARDS


def calibrate_with_standards(scan: Survey, standards: Mapping[str, Survey]) -> Calibration:
    """Correct the scan and the standards by SOL if its sweeps are there. The scan then carries the standards."""
    ours = {name: standards[name] for name in STANDARDS if name in standards}
    calibration = Calibration(scan)
    if any(name in standards for name in PERFECT):
        calibration = calibrate_sol(scan, standards)
        ours = {name: calibrate_sol(sweep, standards).survey for name, sweep in ours.items()}
    carried = {
        f"{name}_{layer}": sweep.data[layer].isel(position=0, drop=True)
        for name, sweep in ours.items()
        for layer in ("total", "background")
        if layer in sweep.data
    }
    return Calibration(Survey(calibration.survey.data.assign(carried)), calibration.terms)


def carried_standards(scan: Survey) -> dict[str, Survey]:
    """Return the standards that `calibrate_with_standards` left with a scan."""
    found, data = {}, scan.data
    for name in (name for name in STANDARDS if f"{name}_total" in data):
        background = data[f"{name}_background"].values[None] if f"{name}_background" in data else None
        found[name] = Survey.from_spectra(data[f"{name}_total"].values[None], [0.0], scan.frequencies, background)
    return found
