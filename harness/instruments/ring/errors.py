"""The seeded errors of a ring's bench: antennas → cross-talk → each channel's gain → the VNA → noise."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from gprbed.geometries.base import Complexes, InputError, Reals, stream
from gprbed.harness.data import Survey
from gprbed.harness.methods.calibration.neighbours import ring_distances
from gprbed.scenarios import ArrayBench, Bench, Levels

from ..bench.errors import BenchErrors, noise_factor

REFERENCE = "reference"
PROTOCOL = ("background", REFERENCE, "scene")  # empty, then the reference, then the unknown
_DEAD_GAIN = 1e-3  # of a dead channel, in amplitude: −60 dB
_CROSSTALK_REACH = 1  # antennas; the switch leaks between neighbouring channels only
_COUPLING_REACH = 2  # antennas; further apart, their coupling is left out
_PRESETS = {
    "ideal": ArrayBench(gain_spread_db=0.0, delay_spread=0.0, crosstalk=0.0, coupling=0.0),
    "laboratory": ArrayBench(gain_spread_db=1.0, delay_spread=2e-10, crosstalk=0.005, coupling=0.05),
    "field": ArrayBench(gain_spread_db=2.0, delay_spread=5e-10, crosstalk=0.02, coupling=0.15),
}


def check_antennas(table: ArrayBench, count: int) -> None:
    for key in ("dead_tx", "dead_rx", "weak_tx", "weak_rx"):
        if beyond := [number for number in getattr(table, key) if number >= count]:
            raise InputError(
                f"bench.array.{key} names antenna {beyond[0]}, but they are numbered from 0 to {count - 1}"
            )


def ideal_matrices(scenes: Mapping[str, Survey]) -> dict[str, Complexes]:
    """Return the ideal matrices by frequency of all that can be put in the ring, the empty ring included."""
    scan = scenes["scene"]
    empty = scan.total if scan.background is None else scan.background
    return {"background": empty[0], **{name: survey.total[0] for name, survey in scenes.items()}}


def as_two_port(transmission: Complexes) -> Complexes:
    """Return what the VNA has between its ports: the switch passes waves from port 1 to port 2 only."""
    device = np.zeros((*transmission.shape, 2, 2), dtype=complex)
    device[..., 1, 0] = transmission
    return device


@dataclass(frozen=True)
class RingErrors:
    """The errors of one ring's bench."""

    table: ArrayBench  # with every size filled in
    count: int
    vna: BenchErrors

    @classmethod
    def of(cls, scenes: Mapping[str, Survey], bench: Bench, seed: int) -> "RingErrors":
        """Size them. `snr_db` is that of the reference's scattered field, and sets one noise for all scenes."""
        scan = scenes["scene"]
        levels = bench.levels()
        check_antennas(bench.array, scan.ports)
        table = _PRESETS[bench.preset].replace(**bench.array.model_dump(exclude_none=True))
        of_vna = Levels(error_box=levels.error_box, noise=levels.noise, kit=levels.kit)
        vna = BenchErrors(of_vna, seed, 2, 2, instrument=bench.instrument)
        errors = cls(table, scan.ports, vna)
        if bench.snr_db is None:
            return errors
        ideal = ideal_matrices(scenes)
        scattered = (ideal[REFERENCE] - ideal["background"])[:, ring_distances(scan.ports) > 0]
        signal = np.sqrt(np.mean(np.abs(errors.tracking(scan.frequencies)[:, None] * scattered) ** 2))
        noise = signal * 10 ** (-bench.snr_db / 20) / np.sqrt(2)  # a scattered field holds the noise of two sweeps
        noise /= noise_factor(bench.if_bandwidth, bench.power_dbm, bench.averages)
        return replace(errors, vna=replace(vna, levels=replace(vna.levels, noise=float(noise))))

    def tracking(self, frequencies: Reals) -> Complexes:
        """Return the VNA's own gain from port 1 to port 2."""
        thru_and_isolation = as_two_port(np.outer([1, 0], np.ones(len(frequencies))))
        through, isolated = self.vna.at(frequencies).read(thru_and_isolation)
        return np.asarray((through - isolated)[:, 1, 0])

    def gains(self, side: str, frequencies: Reals) -> Complexes:
        """Return the gains of the "tx" or the "rx" channels, by frequency and antenna."""
        level, delay = stream(self.vna.lasting_seed, "switch", side).standard_normal((2, self.count))
        decibels = level * self.table.gain_spread_db
        decibels[list(getattr(self.table, f"weak_{side}"))] += self.table.weak_db
        phase_factors = np.exp(-2j * np.pi * np.outer(frequencies, delay * self.table.delay_spread))
        gains = 10 ** (decibels / 20) * phase_factors
        gains[:, list(getattr(self.table, f"dead_{side}"))] *= _DEAD_GAIN
        return np.asarray(gains)

    def _leakage_matrix(self, size: float | None, reach: int, seed: int, *labels: str) -> Complexes:
        """Return a matrix of this size and of random phase between antennas up to `reach` apart, and 0 elsewhere."""
        phases = stream(seed, "switch", *labels).random((self.count, self.count))
        steps = ring_distances(self.count)
        within_reach = (steps > 0) & (steps <= reach)
        return np.asarray(size * np.exp(2j * np.pi * phases) * within_reach)

    def through_switch(self, name: str, ideal: Complexes, frequencies: Reals) -> Complexes:
        """Return the transmission between the switch's two ports by frequency, receiver and transmitter."""
        identity, crosstalk = np.eye(self.count), self.table.crosstalk
        session, lasting = self.vna.seed, self.vna.lasting_seed
        tx_crosstalk = identity + self._leakage_matrix(crosstalk, _CROSSTALK_REACH, lasting, "crosstalk", "tx")
        rx_crosstalk = identity + self._leakage_matrix(crosstalk, _CROSSTALK_REACH, lasting, "crosstalk", "rx")
        coupled = ideal * (1 + self._leakage_matrix(self.table.coupling, _COUPLING_REACH, session, "coupling", name))
        mixed = rx_crosstalk @ coupled @ tx_crosstalk
        return np.asarray(self.gains("rx", frequencies)[:, :, None] * mixed * self.gains("tx", frequencies)[:, None])

    def truth(self, frequencies: Reals, bench: Bench) -> xr.Dataset:
        """Return the gains, with the VNA's own in the transmitters', which antennas are faulty, and the noise."""
        numbers = np.arange(self.count)
        table = self.table
        noise = self.vna.noise("scene") * noise_factor(bench.if_bandwidth, bench.power_dbm, bench.averages)
        variables = {
            "tx_gain": (("frequency", "antenna"), self.gains("tx", frequencies) * self.tracking(frequencies)[:, None]),
            "rx_gain": (("frequency", "antenna"), self.gains("rx", frequencies)),
            "tx_faulty": ("antenna", np.isin(numbers, table.dead_tx + table.weak_tx).astype(np.int8)),
            "rx_faulty": ("antenna", np.isin(numbers, table.dead_rx + table.weak_rx).astype(np.int8)),
        }
        return xr.Dataset(variables, {"frequency": frequencies}, {"noise_rms": noise})
