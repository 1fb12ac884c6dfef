"""What a calibration hands on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import xarray as xr

from gprbed.geometries.base import InputError
from gprbed.harness.data import Estimate, Survey

from .plate_model import RadarModel


@dataclass(frozen=True)
class Calibration:
    """Calibrated data, the error terms that were found, and what the calibration learnt of the bench."""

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
