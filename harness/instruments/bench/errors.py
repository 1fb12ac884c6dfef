"""The bench's seeded errors: scene → antenna → cable → the VNA's error box → drift → noise.

Every term is a short sum of delayed echoes, so it is smooth, causal and defined at any frequency.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import xarray as xr

from gprbed.geometries.base import Complexes, Reals, stream, warn
from gprbed.harness.data import SPECTRA, Survey
from gprbed.scenarios import Bench, Levels

from .error_box import ErrorBox
from .labels import SCAN

_CABLE_DELAY = 9.5e-9  # s, there and back along a metre of PTFE
_CABLE_LOSS = 0.05  # Np there and back at 1 GHz; it grows with the root of the frequency
_FLEX_PERIOD = 0.8  # m of travel
_CABLE_LENGTH_SPREAD = 0.2  # the whole range of the cables' lengths, relative to a metre

# Each term has three echoes, one in each third of the span.
_ECHO_STRENGTHS = (0.6, 0.25, 0.15)  # they sum to 1, which bounds the term
_FIRST_DELAY, _DELAY_SPAN = 0.1e-9, 1.4e-9  # s

# The sizes of the terms at a level of 1. They are chosen, not measured; docs/methods/bench.md gives their sums.
_DIRECTIVITY, _CONNECTOR_DIRECTIVITY = 0.04, 0.015  # of the VNA, and of the connector at the cable's end
_SOURCE_MATCH, _CONNECTOR_MATCH = 0.07, 0.02  # likewise
_ISOLATION = 1e-4  # the leakage between two ports
_TRACKING_RIPPLE = 0.08  # Np
_ANTENNA_MISMATCH = 0.2  # the largest Hi and Hf
_ANTENNA_LOSS, _ANTENNA_RIPPLE = 0.15, 0.1  # Np, of H
_ANTENNA_DELAY_NS, _ANTENNA_DELAY_SPAN_NS = 0.8, 0.4  # the least delay of H, and the range above it

_DRIFT_FLOOR = 0.2  # the drift's shape is scaled to a magnitude of 1 down to this, so that it stays smooth at a null
_WEAK_RESPONSE = 0.1  # the size of a scan under which the additive errors shrink with it
_SUITED_SHARES = (1e-3, 3.0)  # of the full scale; a weaker scan nears the noise, and a stronger one rings by feedback


def full_scale_for(scan: Survey) -> float:
    """Return the size for which the errors suit this scan: its largest value."""
    return float(np.abs(scan.total).max()) or 1.0


def _full_scale(scan: Survey, bench: Bench) -> float:
    """Return the size for which the bench is set up. One instrument is set up alike for every scan."""
    largest = full_scale_for(scan)
    if bench.full_scale is None and bench.instrument is None:
        return largest
    scale = bench.full_scale or 1.0
    least, most = _SUITED_SHARES
    if largest > most * max(scale, 1.0) or largest < least * min(scale, 1.0):
        warn(f"the bench is sized for responses of {scale:g}, but the scan's are {largest:.0e}; set bench.full_scale")
    return scale


def _random_responses(rng: np.random.Generator, frequencies: Reals, shape: tuple[int, ...] = ()) -> Complexes:
    """Return responses no larger than 1, by frequency, each of three echoes within 1.5 ns."""
    signs = np.where(rng.random((*shape, 3)) < 0.5, -1, 1)
    strengths = np.array(_ECHO_STRENGTHS) * signs
    delays = _FIRST_DELAY + _DELAY_SPAN * (np.arange(3) + rng.random((*shape, 3))) / 3
    return np.asarray((strengths * np.exp(-2j * np.pi * np.multiply.outer(frequencies, delays))).sum(axis=-1))


@dataclass(frozen=True)
class ErrorTerms:
    """A bench's errors at the frequencies of one sweep."""

    frequencies: Reals
    antenna: ErrorBox
    box: ErrorBox
    drift: Complexes  # relative change of the tracking in an hour
    kit: dict[str, Complexes]  # the standards' true S-matrices

    def _through_pair(self, scene: Complexes) -> Complexes:
        """Each S-parameter of a pair passes three terms, as one antenna's reflection does. Hi in S21 is crosstalk."""
        return np.moveaxis(self.antenna.port(0).embed(np.moveaxis(scene, -3, -1)), -1, -3)

    def through_antenna(self, scene: Complexes) -> Complexes:
        """Return the S-matrices at the cables' ends. Ports that the scene lacks are matched."""
        seen = self._through_pair(scene) if scene.shape[-1] == 2 else self.antenna.embed(scene)
        spare = self.box.match.shape[-1] - seen.shape[-1]
        if not spare:
            return seen
        return np.pad(seen, [(0, 0)] * (seen.ndim - 2) + [(0, spare)] * 2)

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
    size: float = 1.0  # the scan's largest value, or the bench's full scale
    scan_noise: float | None = None  # in place of the levels' noise while the scan is connected
    instrument: int | None = None  # the seed of the errors that last, if it is not the session's

    @classmethod
    def for_scan(cls, scan: Survey, bench: Bench, seed: int) -> "BenchErrors":
        size = _full_scale(scan, bench)
        ports = max(scan.ports, bench.ports or 1)
        errors = cls(bench.levels(), seed, ports, scan.ports, size, instrument=bench.instrument)
        if bench.snr_db is None:
            return errors
        terms = errors.at(scan.frequencies)
        is_pair = scan.ports == bench.ports == 2
        background = scan.background if scan.background is not None and scan.scattered.any() else None

        def raw(values: Complexes) -> Complexes:
            matrices = terms.read(terms.through_antenna(values))
            return matrices[..., 1, 0] if is_pair else matrices[..., : scan.ports, : scan.ports]

        total = raw(scan.total)
        rest = raw(np.zeros_like(scan.total[:1]) if background is None else background)
        sweeps = 1 if background is None else 2  # the scattered field holds the noise of two
        wanted = np.sqrt(np.mean(np.abs(total - rest) ** 2) / sweeps) * 10 ** (-bench.snr_db / 20)
        return replace(errors, scan_noise=wanted / noise_factor(bench.if_bandwidth, bench.power_dbm, bench.averages))

    @property
    def lasting_seed(self) -> int:
        """The seed of the errors that stay from one session to the next."""
        return self.seed if self.instrument is None else self.instrument

    @property
    def _additive_scale(self) -> float:
        """Below 0.1, what adds to the response shrinks with it, as an operator would bring in an amplifier."""
        return min(1.0, self.size / _WEAK_RESPONSE)

    @property
    def _feedback_scale(self) -> float:
        """Above 1, feedback shrinks, and all that would spoil its calibration, as behind an attenuator."""
        return min(1.0, 1 / self.size)

    def noise(self, connected: str) -> float:
        """Return the RMS noise at 1 kHz and 0 dBm while this scene or standard is connected."""
        if self.scan_noise is not None and connected in SCAN:
            return self.scan_noise
        return self.levels.noise * self._additive_scale * self._feedback_scale

    def flex(self, travelled: Reals) -> Reals:
        """Return the cable's extra delay in s after the axes (last) have gone so far from where they began, in m."""
        return np.asarray(self.levels.flex * np.sin(2 * np.pi * travelled / _FLEX_PERIOD).sum(axis=-1).clip(-1, 1))

    def at(self, frequencies: Reals) -> ErrorTerms:
        return _terms(replace(self, scan_noise=None), np.asarray(frequencies, dtype=float).tobytes())

    def _draw(self, frequencies: Reals) -> ErrorTerms:
        rng = stream(self.lasting_seed, "bench", "terms")
        shapes = _random_responses(rng, frequencies, (8,)).T
        if self.instrument is not None:  # the drift is the session's
            shapes[3] = _random_responses(stream(self.seed, "bench", "drift"), frequencies)
        antenna = self._antenna(frequencies, shapes[:3], rng.random())
        drift = self.levels.drift * self._feedback_scale * shapes[3] / np.maximum(np.abs(shapes[3]), _DRIFT_FLOOR)
        return ErrorTerms(frequencies, antenna, self._box(frequencies, rng), drift, self._kit(shapes[4:]))

    def _antenna(self, frequencies: Reals, shapes: Complexes, delay_draw: float) -> ErrorBox:
        scale = self.levels.antenna
        every = np.ones((self.antennas, self.antennas))
        delay = (_ANTENNA_DELAY_NS + _ANTENNA_DELAY_SPAN_NS * delay_draw) * 1e-9
        gain = np.exp(scale * (-_ANTENNA_LOSS + _ANTENNA_RIPPLE * shapes[1] - 2j * np.pi * frequencies * delay))
        return ErrorBox(
            np.multiply.outer(_ANTENNA_MISMATCH * scale * self._additive_scale * shapes[0], np.eye(self.antennas)),
            np.multiply.outer(gain, every),
            np.multiply.outer(_ANTENNA_MISMATCH * scale * self._feedback_scale * shapes[2], every),
        )

    def _box(self, frequencies: Reals, rng: np.random.Generator) -> ErrorBox:
        scale, ports = self.levels.error_box, self.ports
        leak, ripple, match, connector = np.moveaxis(_random_responses(rng, frequencies, (4, ports, ports)), 1, 0)
        lengths = 1 + _CABLE_LENGTH_SPREAD * (rng.random(ports) - 0.5)
        one_way = np.outer(_CABLE_LOSS * np.sqrt(frequencies / 1e9) + 2j * np.pi * frequencies * _CABLE_DELAY, lengths)
        path = (one_way[:, :, None] + one_way[:, None, :]) / 2
        cable = np.exp(-min(scale, 1) * path)
        directivity = _DIRECTIVITY * leak + _CONNECTOR_DIRECTIVITY * connector * cable
        leakage = np.where(np.eye(ports, dtype=bool), directivity, _ISOLATION * leak)
        return ErrorBox(
            scale * self._additive_scale * leakage,
            cable * np.exp(scale * _TRACKING_RIPPLE * ripple),
            scale * self._feedback_scale * (_SOURCE_MATCH * match * cable + _CONNECTOR_MATCH * connector),
        )

    def _kit(self, shapes: Complexes) -> dict[str, Complexes]:
        departures = self.levels.kit * self._feedback_scale * shapes
        loss = 1 - self.levels.kit * self._feedback_scale / 2
        each = np.eye(self.ports)
        kit = {
            "short": np.multiply.outer(-loss + departures[0] / 2, each),
            "open": np.multiply.outer(loss + departures[1] / 2, each),
            "load": np.multiply.outer(departures[2] * self._additive_scale, each),
        }
        if self.ports > 1:
            joined = np.zeros_like(each)
            joined[0, 1] = joined[1, 0] = 1
            kit["thru"] = np.multiply.outer(loss + departures[3] / 2, joined)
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
        }
        for name, values in terms.kit.items():
            spectra[f"kit_{name}"] = values[:, 1, 0] if name == "thru" else values[:, 0, 0]
        variables: dict[str, tuple[object, ...]] = {name: ("frequency", v.copy()) for name, v in spectra.items()}
        if self.ports > 1:
            variables |= {f"box_{name}": (SPECTRA[1:], values.copy()) for name, values in vars(terms.box).items()}
        noise = self.noise("scene") * noise_factor(bench.if_bandwidth, bench.power_dbm, bench.averages)
        return xr.Dataset(variables | more, {"frequency": frequencies}, vars(self.levels) | {"noise_rms": noise})


@lru_cache(maxsize=2)
def _terms(errors: BenchErrors, frequencies: bytes) -> ErrorTerms:
    return errors._draw(np.frombuffer(frequencies))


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
