"""The parts of the waveform inversion, against closed forms and differences."""

import numpy as np
import pytest

from gprbed.geometries.base import C0, InputError, lattice
from gprbed.harness.methods.inversion.waveform.arrivals import fit_moveout, pick_arrivals, travel_time_map
from gprbed.harness.methods.inversion.waveform.assessment import Assessment
from gprbed.harness.methods.inversion.waveform.descent import Unknowns
from gprbed.harness.methods.inversion.waveform.misfit import WaveformMisfit
from gprbed.harness.methods.inversion.waveform.penalty import Penalty
from gprbed.harness.methods.inversion.waveform.signals import Traces

CENTRE = 1e8
TIMES = np.arange(0, 200e-9, 0.2e-9)
DELAYS = np.linspace(70e-9, 110e-9, 40)


def rickers(delays):
    square = (np.pi * CENTRE * (TIMES - delays[:, None])) ** 2
    return (1 - 2 * square) * np.exp(-square)


def noisy_traces(level=0.0):
    return Traces.of(
        rickers(DELAYS) + level + 0.02 * np.random.default_rng(0).normal(size=(40, len(TIMES))), TIMES, None
    )


def test_traces_give_their_band_and_noise_whatever_their_level():
    traces = noisy_traces(level=0.5)
    assert traces.centre == pytest.approx(1.1 * CENTRE, rel=0.1)
    assert traces.band[1] == pytest.approx(1.92 * CENTRE, rel=0.1)  # where a Ricker's spectrum is a quarter of its peak
    assert traces.noise == pytest.approx(0.02, rel=0.25)
    assert abs(traces.values.mean()) < 0.003


def test_noise_alone_is_refused():
    with pytest.raises(InputError, match="no pulse stands out"):
        Traces.of(np.random.default_rng(0).normal(size=(40, len(TIMES))), TIMES, None)


def test_picks_follow_the_first_arrival_and_not_a_stronger_later_one():
    traces = Traces.of(rickers(DELAYS) + 2 * rickers(np.full(40, 150e-9)), TIMES, None)
    assert np.ptp(pick_arrivals(*traces.envelopes()) - DELAYS) < 0.3e-9


def test_travel_times_along_bent_rays_give_a_velocity_that_grows_with_depth():
    top, slope = 0.07e9, 0.008e9  # m/s, and m/s for each metre of depth
    depths = np.linspace(0, 8, 17)
    first, second = lattice([depths, depths]).reshape(-1, 2).T
    sources, receivers = np.column_stack([0 * first, -first]), np.column_stack([0 * first + 5, -second])
    distances = np.hypot(5, first - second)
    speeds = (top + slope * first) * (top + slope * second)
    picks = 20e-9 + np.arccosh(1 + (slope * distances) ** 2 / (2 * speeds)) / slope
    moveout = fit_moveout(picks, distances, 1 / CENTRE)
    (_, y), eps_r = travel_time_map(picks, sources, receivers, moveout, 1 / CENTRE)
    assert eps_r.mean(axis=0)[2:-2] == pytest.approx((C0 / (top - slope * y[2:-2])) ** 2, rel=0.12)


@pytest.mark.parametrize(("kind", "edge"), [("tv", np.inf), ("tv", 0.5), ("smooth", np.inf)])
def test_the_penaltys_gradient_is_its_slope(kind, edge):
    values, change, prior = 0.1 * np.random.default_rng(0).normal(size=(3, 2, 6, 7))
    penalty = Penalty(kind, np.random.default_rng(1).uniform(size=(6, 7)), 8.0, prior, edge)
    above, below = (penalty(values + step * change)[0] for step in (1e-6, -1e-6))
    assert (above - below) / 2e-6 == pytest.approx(np.sum(penalty(values)[1] * change), rel=1e-6)


def test_any_unknowns_give_a_ground_within_its_bounds_with_the_right_slope():
    unknowns = Unknowns(0.01, np.array([[4.0, 12.0], [0.002, 0.002]]))
    values = np.broadcast_to(np.linspace(-5, 5, 2001), (2, 1, 2001))
    ground, slopes = unknowns.ground(values)
    assert [ground[0].min(), ground[0].max()] == pytest.approx([4, 12])
    assert ground[1] == pytest.approx(0.002)
    assert (unknowns.ground(values + 1e-7)[0] - ground) / 1e-7 == pytest.approx(slopes, abs=1e-3)


@pytest.mark.parametrize(("periods", "skipped"), [(0.2, 0), (1.0, 6)])
def test_modelled_traces_that_come_a_cycle_late_are_counted(periods, skipped):
    traces = noisy_traces()
    spectra = traces.whole()
    late = DELAYS + periods / CENTRE * (np.arange(40) < 6)
    fields = np.exp(-2j * np.pi * np.outer(late, spectra.frequencies))
    fit = Assessment(WaveformMisfit.of(spectra, np.zeros(40, dtype=int), traces.centre), fields, 1.0, traces.centre)
    assert np.flatnonzero(fit.is_skipped).tolist() == list(range(skipped))
