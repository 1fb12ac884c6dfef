"""The bench's seeded errors: scene → antenna → cable → the VNA's error box → drift → noise.

Every term is a short sum of delayed echoes, so it is smooth, causal and defined at any frequency.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import xarray as xr

from gprbed.geometries.base import Complexes, Reals, stream
from gprbed.harness.data import SPECTRA, Survey
from gprbed.scenarios import Bench, Levels

from .error_box import ErrorBox
from .labels import SCAN

_CABLE_DELAY = 9.5e-9  # s, there and back along a metre of PTFE
_CABLE_LOSS = 0.05  # Np there and back at 1 GHz; it grows with the root of the frequency
_FLEX_PERIOD = 0.8  # m of travel


def _echoes(rng: np.random.Generator, frequencies: Reals, shape: tuple[int, ...] = ()) -> Complexes:
    """Return responses no larger than 1, by frequency, each of three echoes within 1.5 ns."""
    strengths = np.array([0.6, 0.25, 0.15]) * np.where(rng.random((*shape, 3)) < 0.5, -1, 1)
    delays = 0.1e-9 + 1.4e-9 * (np.arange(3) + rng.random((*shape, 3))) / 3
    return np.asarray((strengths * np.exp(-2j * np.pi * np.multiply.outer(frequencies, delays))).sum(axis=-1))


@dataclass(frozen=True)
class Terms:
    """A bench's errors at the frequencies of one sweep."""

    frequencies: Reals
    antenna: ErrorBox
    box: ErrorBox
    drift: Complexes  # relative change of the tracking in an hour
    kit: dict[str, Complexes]  # the standards' true S-matrices

    def through_antenna(self, scene: Complexes) -> Complexes:
        """Return the S-matrices at the cables' ends. Ports that the scene lacks are matched."""
        seen = self.antenna.embed(scene)
        spare = self.box.match.shape[-1] - seen.shape[-1]
        return np.pad(seen, [(0, 0)] * (seen.ndim - 2) + [(0, spare)] * 2) if spare else seen

    def read(self, device: Complexes, flex: Reals | float = 0.0, time: Reals | float = 0.0) -> Complexes:
        """Return the noiseless raw values of a device at the cables' ends.

        The cable's extra delay and the time since power-on, in s, broadcast against the axes before the ports.
        """
        if np.any(flex):
            device = device * np.exp(-2j * np.pi * self.frequencies * flex)[..., None, None]
        raw = self.box.embed(device)
        if not self.drift.any():
            return raw
        return self.box.leakage + (raw - self.box.leakage) * np.exp(self.drift * time / 3600)[..., None, None]


@dataclass(frozen=True)
class BenchErrors:
    """The errors of one bench, sized for one scan."""

    levels: Levels
    seed: int
    ports: int = 1  # the VNA's
    antennas: int = 1
    size: float = 1.0  # the scan's largest value
    scan_noise: float | None = None  # in place of the levels' noise while the scan is connected

    @classmethod
    def for_scan(cls, scan: Survey, bench: Bench, seed: int) -> "BenchErrors":
        size = float(np.abs(scan.total).max()) or 1.0
        chain = cls(bench.levels(), seed, max(scan.ports, bench.ports or 1), scan.ports, size)
        if bench.snr_db is None:
            return chain
        terms = chain.at(scan.frequencies)
        background = scan.background if scan.background is not None and scan.scattered.any() else None
        total, rest = (
            terms.read(terms.through_antenna(values))[..., : scan.ports, : scan.ports]
            for values in (scan.total, np.zeros_like(scan.total[:1]) if background is None else background)
        )
        sweeps = 1 if background is None else 2  # the scattered field holds the noise of two
        wanted = np.sqrt(np.mean(np.abs(total - rest) ** 2) / sweeps) * 10 ** (-bench.snr_db / 20)
        return replace(chain, scan_noise=wanted / noise_factor(bench.if_bandwidth, bench.power_dbm, bench.averages))

    @property
    def _additive(self) -> float:
        """Below 0.1, what adds to the response shrinks with it, as an operator would bring in an amplifier."""
        return min(1.0, self.size / 0.1)

    @property
    def _looping(self) -> float:
        """Above 1, feedback shrinks, and all that would spoil its calibration, as behind an attenuator."""
        return min(1.0, 1 / self.size)

    def noise(self, connected: str) -> float:
        """Return the RMS noise at 1 kHz and 0 dBm while this scene or standard is connected."""
        if self.scan_noise is not None and connected in SCAN:
            return self.scan_noise
        return self.levels.noise * self._additive * self._looping

    def flex(self, travelled: Reals) -> Reals:
        """Return the cable's extra delay in s after the axes (last) have gone so far from where they began, in m."""
        return np.asarray(self.levels.flex * np.sin(2 * np.pi * travelled / _FLEX_PERIOD).sum(axis=-1).clip(-1, 1))

    def at(self, frequencies: Reals) -> Terms:
        return _terms(replace(self, scan_noise=None), np.asarray(frequencies, dtype=float).tobytes())

    def _draw(self, frequencies: Reals) -> Terms:
        rng = stream(self.seed, "bench", "terms")
        shapes = _echoes(rng, frequencies, (8,)).T
        antenna = self._antenna(frequencies, shapes[:3], rng.random())
        drift = self.levels.drift * self._looping * shapes[3] / np.maximum(np.abs(shapes[3]), 0.2)
        return Terms(frequencies, antenna, self._box(frequencies, rng), drift, self._kit(shapes[4:]))

    def _antenna(self, frequencies: Reals, shapes: Complexes, chance: float) -> ErrorBox:
        scale, every = self.levels.antenna, np.ones((self.antennas, self.antennas))
        delay = (0.8 + 0.4 * chance) * 1e-9
        gain = np.exp(scale * (-0.15 + 0.1 * shapes[1] - 2j * np.pi * frequencies * delay))
        return ErrorBox(
            np.multiply.outer(0.2 * scale * self._additive * shapes[0], np.eye(self.antennas)),
            np.multiply.outer(gain, every),
            np.multiply.outer(0.2 * scale * self._looping * shapes[2], every),
        )

    def _box(self, frequencies: Reals, rng: np.random.Generator) -> ErrorBox:
        scale, ports = self.levels.error_box, self.ports
        leak, ripple, match, connector = np.moveaxis(_echoes(rng, frequencies, (4, ports, ports)), 1, 0)
        lengths = 1 + 0.2 * (rng.random(ports) - 0.5)
        one_way = np.outer(_CABLE_LOSS * np.sqrt(frequencies / 1e9) + 2j * np.pi * frequencies * _CABLE_DELAY, lengths)
        path = (one_way[:, :, None] + one_way[:, None, :]) / 2
        cable = np.exp(-min(scale, 1) * path)
        leakage = np.where(np.eye(ports, dtype=bool), 0.04 * leak + 0.015 * connector * cable, 1e-4 * leak)
        return ErrorBox(
            scale * self._additive * leakage,
            cable * np.exp(scale * 0.08 * ripple),
            scale * self._looping * (0.07 * match * cable + 0.02 * connector),
        )

    def _kit(self, shapes: Complexes) -> dict[str, Complexes]:
        flaws = self.levels.kit * self._looping * shapes
        loss, each = 1 - self.levels.kit * self._looping / 2, np.eye(self.ports)
        kit = {
            "short": np.multiply.outer(-loss + flaws[0] / 2, each),
            "open": np.multiply.outer(loss + flaws[1] / 2, each),
            "load": np.multiply.outer(flaws[2] * self._additive, each),
        }
        if self.ports > 1:
            joined = np.zeros_like(each)
            joined[0, 1] = joined[1, 0] = 1
            kit["thru"] = np.multiply.outer(loss + flaws[3] / 2, joined)
        return kit

    def truth(self, frequencies: Reals, bench: Bench, **more: tuple[object, ...]) -> xr.Dataset:
        """Return the terms at power-on, the kit's true values and the noise of the scan's raw values."""
        terms = self.at(frequencies)
        port, antenna = terms.box.port(0), terms.antenna.port(0)
        spectra = {
            "directivity": port.reflection,
            "tracking": port.gain,
            "source_match": port.feedback,
            "antenna_reflection": antenna.reflection,
            "antenna_gain": antenna.gain,
            "antenna_feedback": antenna.feedback,
            "drift_per_hour": terms.drift,
            **{f"kit_{name}": values[:, int(name == "thru"), 0] for name, values in terms.kit.items()},
        }
        variables: dict[str, tuple[object, ...]] = {name: ("frequency", v.copy()) for name, v in spectra.items()}
        if self.ports > 1:
            variables |= {f"box_{name}": (SPECTRA[1:], values.copy()) for name, values in vars(terms.box).items()}
        noise = self.noise("scene") * noise_factor(bench.if_bandwidth, bench.power_dbm, bench.averages)
        return xr.Dataset(variables | more, {"frequency": frequencies}, vars(self.levels) | {"noise_rms": noise})


@lru_cache(maxsize=2)
def _terms(chain: BenchErrors, frequencies: bytes) -> Terms:
    return chain._draw(np.frombuffer(frequencies))


def noise_factor(if_bandwidth: float, power_dbm: float, averages: float) -> float:
    """Return the RMS noise over that at 1 kHz and 0 dBm without averaging."""
    return float(np.sqrt(if_bandwidth / 1e3 / averages) * 10 ** (-power_dbm / 20))


def noise_stream(seed: int, connected: str) -> np.random.Generator:
    """Return the source of one scene's noise. Sweeps draw from it in turn, so their timing does not matter."""
    return stream(seed, "bench", "noise", connected)


def with_noise(values: Complexes, rms: float, rng: np.random.Generator) -> Complexes:
    if not rms:
        return values
    return values + rms / np.sqrt(2) * rng.standard_normal((*values.shape, 2)).view(complex)[..., 0]
