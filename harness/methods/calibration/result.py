"""What a calibration hands on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import xarray as xr

from gprbed.geometries.base import InputError, Plotted
from gprbed.harness.data import Estimate, Survey

from .plate_model import RadarModel


@dataclass(frozen=True)
class Calibration(Plotted):
    """Calibrated data, the error terms that were found, and what the calibration learnt of the bench.

    Every `calibrate` function returns one. Your own calibration or inversion `Method` gets one.

    Parameters
    ----------
    survey
        The corrected data.
    terms
        The error terms by frequency in Hz, as an xarray dataset.
    findings
        What was learnt of the bench, such as faulty antennas. `run` adds it to the estimate.
    standards
        The sweeps that later steps need, corrected alike, by name.
    radar
        After a plate calibration, the model under which each position was corrected.

    Examples
    --------
    >>> from gprbed.harness import Survey, calibrate_sol
    >>> def raw(reflection):  # a port with a directivity of 0.1 and a tracking of 0.8
    ...     return Survey.from_spectra([[0.1 + 0.8 * reflection] * 2], [0.0], [1e9, 2e9])
    >>> calibration = calibrate_sol(raw(0.5), {"short": raw(-1), "open": raw(1), "load": raw(0)})
    >>> print(abs(calibration.terms["directivity"].values), abs(calibration.terms["tracking"].values))
    [0.1 0.1] [0.8 0.8]
    """

    survey: Survey
    terms: xr.Dataset = field(default_factory=xr.Dataset)
    findings: Estimate = field(default_factory=Estimate)  # such as faulty antennas; `run` adds them to the estimate
    standards: Mapping[str, Survey] = field(default_factory=dict)  # sweeps that later steps need, corrected alike
    radar: Sequence[RadarModel] = ()  # after a plate calibration, the model under which each position was corrected

    def standard(self, name: str, flag: str) -> Survey:
        """Return the sweep of a standard, which a command would take by `flag`."""
        if name not in self.standards:
            held = f"they have {', '.join(self.standards)}; " if self.standards else ""
            raise InputError(
                f"the data hold no sweep of the standard {name!r}; {held}measure it, or name it with {flag}"
            )
        return self.standards[name]

    def followed_by(self, later: "Calibration") -> "Calibration":
        """Return a later step's result with this one's terms and findings too."""
        terms = xr.merge([later.terms, self.terms], join="inner", compat="override") if self.terms else later.terms
        return replace(later, terms=terms, findings=later.findings.joined(self.findings))
