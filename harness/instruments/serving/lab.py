"""The virtual instruments, running, with the controls and the truth that a test needs."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gprbed.geometries.base import Complexes, InputError, Reals, spelling_advice, validate_table
from gprbed.harness.data import Survey
from gprbed.scenarios import Fault, Scenario

from ..bench.recording import Recording
from ..bench.state import COARSE, VirtualBench
from ..nanovna import NanoVna
from ..pna.ena import Ena
from ..pna.instrument import Pna
from ..positioner.esp300 import Esp300
from ..positioner.grbl import Grbl
from ..ring.bench import ring_instruments
from ..ring.errors import RingErrors
from ..scpi.errors import ScpiError
from ..scpi.ieee488 import ScpiInstrument
from .server import LOOPBACK, Server
from .sources import Replay

VNAS: dict[str, Callable[[VirtualBench], ScpiInstrument]] = {"pna": Pna, "ena": Ena, "nanovna-v2": NanoVna}
POSITIONERS: dict[str, Callable[[VirtualBench], ScpiInstrument]] = {"esp300": Esp300, "grbl": Grbl}
_LOG_LENGTH = 10_000  # lines; older ones are dropped, so that a long run's memory is bounded


def _instruments(
    replay: Replay, real_time: bool, vna: str, positioner: str
) -> tuple[VirtualBench, dict[str, ScpiInstrument]]:
    for model, known in ((vna, VNAS), (positioner, POSITIONERS)):
        if model not in known:
            raise InputError(f"there is no model {model!r}; {spelling_advice(model, known)}")
    if replay.is_ring:
        if (vna, positioner) != ("pna", "esp300"):
            raise InputError("a ring is served by a PNA and its switch; leave out the models")
        return ring_instruments(replay.scenes, replay.bench, replay.seed, real_time)
    bench = VirtualBench.of(replay.scenes, replay.bench, replay.seed, real_time)
    return bench, {"vna": VNAS[vna](bench), "positioner": POSITIONERS[positioner](bench)}


class Lab:
    """Answers inside a `with` block. Its controls act after all the commands that have reached it."""

    def __init__(
        self,
        replay: Replay,
        *,
        real_time: bool = False,
        host: str = LOOPBACK,
        ports: Mapping[str, int] | None = None,
        log: Callable[[str], None] | None = None,
        vna_model: str = "pna",
        positioner_model: str = "esp300",
        faithful: bool = False,
    ) -> None:
        self._replay = replay = replay.as_wired()
        self._bench, instruments = _instruments(replay, real_time, vna_model.lower(), positioner_model.lower())
        has_scpi = not instruments["vna"].is_binary
        self._lines: deque[str] = deque(maxlen=_LOG_LENGTH)
        self._server = Server(
            instruments,
            faults=self._bench.faults,
            host=host,
            ports=ports,
            log=log or self._lines.append,
            faithful=faithful,
            instr=["vna"] if has_scpi else [],
            serial=[name for name in instruments if name == "positioner" or (name == "vna" and not has_scpi)],
        )

    def __enter__(self) -> Self:
        self._server.__enter__()
        return self

    def __exit__(self, *failure: object) -> None:
        self._server.close()

    def serve_forever(self, on_caution: Callable[[str], None]) -> None:
        """Wait until the server stops, and pass each of the bench's warnings to `on_caution`."""
        self._bench.on_caution = on_caution
        self._server.wait()

    @property
    def resources(self) -> dict[str, str]:
        """Each instrument's VISA address, and under `vna_instr`, `vna_serial` and `positioner_serial` its others."""
        return dict(self._server.resources)

    def _address(self, name: str) -> str:
        if name in self._server.without_port:
            raise InputError(f"{name} needs a pseudo-terminal, which this system lacks; use the socket's address")
        if name not in self.resources:
            raise InputError(f"this lab has no {name}; it has {', '.join(self.resources)}")
        return self.resources[name]

    @property
    def vna(self) -> str:
        """The VNA's VISA address."""
        return self._address("vna")

    @property
    def positioner(self) -> str:
        """The positioner's VISA address."""
        return self._address("positioner")

    @property
    def vna_instr(self) -> str:
        """The VNA's VXI-11 address, which needs no termination."""
        return self._address("vna_instr")

    @property
    def vna_serial(self) -> str:
        """The name of a NanoVNA's serial port."""
        return self._address("vna_serial")

    @property
    def positioner_serial(self) -> str:
        """The name of the positioner's serial port."""
        return self._address("positioner_serial")

    @property
    def switch(self) -> str:
        """The VISA address of a ring's switch."""
        return self._address("switch")

    @property
    def frequencies(self) -> Reals:
        """The scan's own frequencies, in Hz."""
        return self._replay.survey.frequencies

    @property
    def positions(self) -> Reals:
        """The scan's own points in the scene's frame, in m, one a row."""
        return self._replay.survey.positions

    def readings_mm(self, points: ArrayLike | None = None) -> Reals:
        """Return the positioner's readings in mm, a column an axis, at the scan's points or at others in m."""
        return 1000 * self._bench.frame.readings(self.positions if points is None else np.asarray(points, dtype=float))

    @property
    def catalogue(self) -> list[str]:
        """The names that `connect` takes."""
        return self._bench.catalogue

    @property
    def standards(self) -> Mapping[str, Survey]:
        """The antenna standards' ideal surveys, which an operator would know."""
        return self._replay.standards

    def connect(self, name: str) -> None:
        """Put "scene", "background", "short", "open", "load", "thru" or an antenna standard in place."""
        try:
            self._server.call(lambda: self._bench.connect(name))
        except ScpiError as error:
            raise InputError(error.detail) from None

    def wait(self, seconds: float) -> None:
        """Let time pass at once: moves end, and the VNA drifts."""
        if not 0 <= seconds < np.inf:
            raise InputError(f"cannot wait {seconds} s")
        self._server.call(lambda: self._bench.clock.skip(seconds))
        self._server.call(self._server.instruments["vna"].note_wait)

    def inject_fault(self, kind: str, **keys: Any) -> None:
        """Script a fault with the keys of `[bench.faults.NAME]`, counted from now."""
        fault = validate_table(Fault, {"kind": kind, **keys})
        self._server.call(lambda: self._bench.faults.add(fault))

    @property
    def faults_struck(self) -> int:
        """How many of the scripted faults have occurred."""
        return self._server.call(lambda: self._bench.faults.struck)

    @property
    def log(self) -> list[str]:
        """The latest commands, replies, errors and faults."""
        return self._server.call(lambda: list(self._lines))

    @property
    def errors(self) -> list[str]:
        """The latest errors of every instrument, whether the script read them or not."""
        instruments = self._server.instruments.items()
        return self._server.call(lambda: [f"{name}: {entry}" for name, each in instruments for entry in each.reported])

    @property
    def cautions(self) -> list[str]:
        """Where the data were too coarse for a sweep that was made."""
        return self._server.call(lambda: list(self._bench.cautions))

    @property
    def lapses(self) -> list[str]:
        """What the script has done that a real bench would punish."""
        return self._server.call(lambda: list(self._bench.misuses))

    def interpolation_errors(self) -> dict[str, float]:
        """Return the estimated relative error midway between the scan's "frequencies" and its "positions"."""
        scan = self._bench.scenes["scene"]
        return scan.interpolation_errors() if isinstance(scan, Recording) else {}

    def summary(self) -> list[str]:
        """Return what a user needs to know to write a script, line by line."""
        band = self.frequencies / 1e9
        readings = self.readings_mm()
        lines = [f"{len(band)} frequencies from {band[0]:g} to {band[-1]:g} GHz; bench: {self._replay.bench.preset}"]
        if "positioner" in self.resources:
            spans = []
            for number, axis in enumerate(np.sort(readings, axis=0).T, start=1):
                span = f"from {axis[0]:g} to {axis[-1]:g} mm" if np.ptp(axis) else f"at {axis[0]:g} mm"
                spans.append(f"axis {number} {span}")
            lines.append(f"{len(readings)} position(s): {', '.join(spans)}")
        lines.append(f"BENCh:CONNect takes: {', '.join(self.catalogue)}")
        errors = " and ".join(f"{error:.1e} between {name}" for name, error in self.interpolation_errors().items())
        if errors:
            lines.append(f"estimated interpolation error: {errors}")
        return lines

    def too_coarse(self) -> list[str]:
        """Return a sentence for each axis along which the data are too sparse to interpolate."""
        return [
            f"the data are too coarse to interpolate between their {name}: the error may reach {error:.1%}"
            for name, error in self.interpolation_errors().items()
            if error > COARSE
        ]

    @property
    def scenario(self) -> Scenario:
        """The truth: the scene with its targets, and the bench."""
        if self._replay.scenario is None:
            raise InputError("these data carry no scenario.toml, so their targets are unknown")
        return self._replay.scenario

    @property
    def ideal(self) -> Survey:
        """The truth: what a perfect bench would measure."""
        return self._replay.survey

    @property
    def antenna_position(self) -> Reals:
        """The truth: where the antenna is now, in the scene's frame, in m."""
        return self._server.call(self._bench.true_point)

    def error_terms(self, frequencies: ArrayLike | None = None) -> xr.Dataset:
        """Return the truth: the bench's errors at power-on, on the scan's frequencies or on others in Hz."""
        wanted = self.frequencies if frequencies is None else np.asarray(frequencies, dtype=float)
        if self._replay.is_ring:
            errors = RingErrors.of(self._replay.scenes, self._replay.bench, self._replay.seed)
            return errors.truth(wanted, self._replay.bench)
        return self._bench.errors.truth(wanted, self._replay.bench)

    def twelve_terms(self, frequencies: ArrayLike | None = None) -> dict[str, Complexes]:
        """Return the truth: the error terms of ports 1 and 2 under scikit-rf's names."""
        if self._bench.errors.ports < 2:
            raise InputError("this VNA has one port; set bench.ports = 2")
        wanted = self.frequencies if frequencies is None else np.asarray(frequencies, dtype=float)
        return self._bench.errors.at(wanted).box.twelve_terms()
