"""A radar whose model is its antenna's equivalent, with the gain and the little else that plates must add to it."""

from collections.abc import Iterator, Sequence

import numpy as np

from gprbed.geometries import Antenna
from gprbed.geometries.base import InputError, Reals
from gprbed.harness.numerics.noise import rms
from gprbed.harness.numerics.three_term import fit_linear
from gprbed.scenarios import SolverSettings
from gprbed.solvers.equivalent.model import Equivalent
from gprbed.solvers.jobs.job import Job

from .illumination import Beam
from .plate_antenna import BenchAntenna, LevelAntenna
from .plate_fit import USUAL_REFLECTION, fit_plates
from .plate_model import SAME_HEIGHT, RadarModel, Standards

_POOR_FIT = 0.1  # relative: by how much the equivalent may miss the plates without a doubt
_OTHER_ANTENNA = 0.25  # and without being taken for another antenna's


def stands_in_air(antenna: Antenna) -> bool:
    """Tell whether the antenna has an equivalent that a plate can calibrate."""
    return antenna.has_equivalent and antenna.feed_guide is None and antenna.height > 0


def level_antenna(antenna: Antenna, kept: Reals, swept: Reals, solver: SolverSettings, job: Job) -> LevelAntenna:
    """Return its equivalent at the `kept` frequencies. A new one is fitted over the whole sweep, as the solver's is."""
    from gprbed.solvers.equivalent.library import equivalent_from, source_of  # which loads the fit and its solvers

    source = source_of(antenna, None, kept, solver)
    if not isinstance(source, Equivalent):
        source = source_of(antenna, None, swept[swept > 0], solver)
    equivalent = equivalent_from(source, job)
    if equivalent.ground:
        raise InputError("this antenna's equivalent was fitted on the ground, and a plate calibrates one in the air")
    if not equivalent.covers(kept):
        lowest, highest = equivalent.band
        raise InputError(
            f"the antenna's equivalent holds from {lowest / 1e6:.5g} to {highest / 1e6:.5g} MHz, but the data run from"
            f" {kept.min() / 1e6:.5g} to {kept.max() / 1e6:.5g} MHz; narrow them with --band, or check that it is this"
            " antenna's file"
        )
    return LevelAntenna(equivalent, kept)


def _radar(antenna: BenchAntenna, misfit: float) -> RadarModel:
    """Return it with the gain and feedback that make metal echo −1, and a usual ground about its own reflection."""
    frequencies = antenna.nominal.frequencies
    echoes = np.outer([-1, USUAL_REFLECTION], np.ones(len(frequencies), dtype=complex))
    signals = np.array([antenna.response.signal(echo) for echo in echoes])
    terms = fit_linear(echoes, signals, np.zeros(len(frequencies)))[0]
    spectra = frequencies, terms.gain.copy(), terms.feedback.copy()
    return RadarModel("equivalent", Beam(), antenna.height, misfit, *spectra, rms(antenna.errors), antenna)


def equivalent_radars(antenna: LevelAntenna, standards: Standards, heights: Reals) -> list[RadarModel]:
    """Return the radar at each of these heights in m, which need not be the plates'."""
    lowest = antenna.equivalent.heights[0]
    if standards.heights.min() < lowest - SAME_HEIGHT:
        raise InputError(f"the antenna's equivalent holds from a height of {lowest:.3g} m; leave out the lower plates")
    fit = fit_plates(antenna, standards.heights, standards.plates)
    if fit.misfit > _OTHER_ANTENNA:
        raise InputError(
            f"the antenna's equivalent misses the plates by {fit.misfit:.0%}; check that it is this antenna's, and that"
            " the plates' heights are right"
        )
    return [_radar(fit.at(float(height)), fit.misfit) for height in heights]


def equivalent_doubts(models: Sequence[RadarModel]) -> Iterator[str]:
    """Yield why data that were calibrated through an equivalent should not be believed."""
    first = models[0]
    if first.antenna is None:
        return
    if first.plate_misfit > _POOR_FIT:
        yield (
            f"the antenna's equivalent misses the plates by {first.plate_misfit:.0%}; check their heights, and that it"
            " is this antenna's"
        )
    lowest, highest = first.antenna.nominal.equivalent.heights
    if not all(lowest - SAME_HEIGHT <= model.height <= highest + SAME_HEIGHT for model in models):
        reach = f"to {highest:.3g} m" if np.isfinite(highest) else "m up"
        yield f"the scan lies outside the heights for which the antenna's equivalent holds, from {lowest:.3g} {reach}"
