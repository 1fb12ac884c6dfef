"""Finding an antenna's class by its kind, and the type of a field that holds any antenna."""

from collections.abc import Iterator, Mapping
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Annotated, Any, get_args

import numpy as np
from pydantic import Discriminator, PlainSerializer, SerializationInfo, ValidatorFunctionWrapHandler, WrapValidator

from ..base import InputError, spelling_advice, validate_table
from .base import ALONG_Y, TOUCHING, Antenna, Spreading
from .bowtie import Bowtie
from .commercial import Commercial
from .dipole import Dipole
from .drawn import Drawn, drawn_example
from .fitted import Fitted, fitted_example
from .line import LineSource
from .plane_wave import PlaneWave
from .ring import Ring
from .waveguide import Waveguide
from .wire import Wire

GROUP = "gprbed.antennas"
_BuiltIn = Waveguide | LineSource | Ring | PlaneWave | Dipole | Bowtie | Commercial | Wire | Drawn | Fitted
_BUILT_IN: dict[str, type[Antenna]] = {each.kinds()[0]: each for each in get_args(_BuiltIn)}


def is_built_in(antenna: Antenna) -> bool:
    return type(antenna) in _BUILT_IN.values()


def built_in_examples() -> list[Antenna]:
    """Return one antenna of each built-in kind."""
    ring, commercial = Ring(radius=1.0), Commercial(model="gssi-1500")
    from_files = drawn_example(), fitted_example()
    return [Waveguide(), LineSource(), ring, PlaneWave(), Dipole(), Bowtie(), commercial, Wire(), *from_files]


def _own_kind(table: type[Antenna]) -> str | None:
    """Return the kind that selects this class in a file, or None if it has none or it would select another."""
    kinds = table.kinds()
    if not kinds or kinds[0] in kinds[1:] or kinds[0] in _BUILT_IN:
        return None
    return kinds[0]


def _derived(table: type[Antenna]) -> Iterator[type[Antenna]]:
    for each in table.__subclasses__():
        yield each
        yield from _derived(each)


def _plug_in(kind: str) -> type[Antenna]:
    try:
        table = entry_points(group=GROUP)[kind].load()
    except Exception as error:
        raise InputError(f"the antenna plug-in {kind!r} cannot be loaded: {type(error).__name__}: {error}") from error
    if not (isinstance(table, type) and issubclass(table, Antenna) and _own_kind(table) == kind):
        raise InputError(f"the antenna plug-in {kind!r} must be a subclass of gprbed.Antenna whose kind is {kind!r}")
    return table


def antenna_class(kind: str) -> type[Antenna]:
    """Return the class of a kind: a built-in one, the newest that this program has defined, or a package's."""
    if kind in _BUILT_IN:
        return _BUILT_IN[kind]
    defined = {name: each for each in _derived(Antenna) if (name := _own_kind(each))}
    if kind in defined:
        return defined[kind]
    offered = entry_points(group=GROUP).names
    if kind in offered:
        return _plug_in(kind)
    advice = spelling_advice(kind, dict.fromkeys([*_BUILT_IN, *defined, *sorted(offered)]))
    raise InputError(
        f"antenna.kind cannot be {kind!r}; {advice} (an antenna of your own must be defined first, or installed under"
        f" the entry-point group {GROUP})"
    )


def _flaws(antenna: Antenna) -> Iterator[str]:
    """Yield what a class from outside lacks, or states in a way that solvers and methods would misread."""
    if antenna.kind != _own_kind(type(antenna)):
        yield 'needs a kind of its own, as in kind: str = "horn"'
    if not hasattr(antenna, "height"):
        yield "needs a field height, in m"
    if antenna.spreading not in get_args(Spreading):
        advice = spelling_advice(str(antenna.spreading), get_args(Spreading))
        yield f"cannot have the spreading {antenna.spreading!r}; {advice}"
    sources, receivers = antenna.sources(), antenna.receivers()
    for points in (sources, receivers):
        is_table = isinstance(points, np.ndarray) and points.shape == (len(sources), antenna.dimensions)
        if not (is_table and points.size and np.isfinite(points).all()):
            yield f"needs sources and receivers as arrays with a row of {antenna.dimensions} numbers for each port"
    if not np.allclose(np.linalg.norm(antenna.directions(), axis=1), 1):
        yield "needs unit vectors as its directions"
    if antenna.ports > 1 and not np.array_equal(sources, receivers):
        yield "has several ports, so each must receive where it transmits"
    if antenna.currents and antenna.ports == 1 and np.abs(sources + receivers).max() > TOUCHING:
        yield "must have its position midway between its source and its receiver"
    is_turned = np.any(np.array(antenna.directions()) != ALONG_Y)
    if antenna.currents == "line" and is_turned and not isinstance(antenna, LineSource):
        yield "consists of line currents, which run along y; for TE, derive it from LineSource"
    if antenna.reads_magnetic and not (antenna.is_dipole_pair or antenna.is_te):
        yield "reads the magnetic field, which only a dipole's or a TE line source's receiver can"


def _validated(value: Any, as_built_in: ValidatorFunctionWrapHandler) -> Antenna:
    kind = value.get("kind") if isinstance(value, Mapping) else None
    if isinstance(kind, str) and kind not in _BUILT_IN:
        value = validate_table(antenna_class(kind), value)
    if not isinstance(value, Antenna) or is_built_in(value):
        return as_built_in(value)
    flaw = next(_flaws(value), None)
    if flaw is not None:
        raise InputError(f"the class {type(value).__name__} {flaw}")
    return value


def _serialised(antenna: Antenna, asked: SerializationInfo) -> dict[str, Any]:
    """Return the fields of the antenna's own class, which the field's type may not know."""
    return antenna.model_dump(mode=asked.mode, exclude_defaults=asked.exclude_defaults, exclude_none=asked.exclude_none)


if TYPE_CHECKING:
    AnyAntenna = Antenna
else:
    AnyAntenna = Annotated[
        _BuiltIn,
        Discriminator("kind"),
        WrapValidator(_validated),
        PlainSerializer(_serialised),
    ]
