"""From what the user knows beforehand to a space of unknowns, and whether the data can determine them."""

from collections.abc import Mapping

import numpy as np

from gprbed.geometries.base import C0, InputError, warn, wavenumber
from gprbed.harness.data import doubt
from gprbed.scenarios import LayerInversion, LineInversion

from .observation import Observation
from .space import CABLE, GROUND, LOSSES, RELAXING, RLGC, Family, SearchSpace

Settings = LayerInversion | LineInversion
Ranges = Mapping[str, tuple[float, float]]

_GROUND: Ranges = {"eps_r": (1, 50), "sigma": (0, 0.5), "mu_r": (1, 1), "thickness": (0.01, 0.5)}  # eq. 4.3.20
_KNOWN_BOTTOMS: Mapping[str, Ranges] = {
    "metal": {"eps_r": (1, 1), "sigma": (1e30, 1e30), "mu_r": (1, 1)},
    "air": {"eps_r": (1, 1), "sigma": (0, 0), "mu_r": (1, 1)},
}
_STRONGEST_RELAXATION = 40.0  # the default: half of water's 75, for soil whose pores are all full
_POLYETHYLENE = 2.25  # the eps_r assumed of a cable whose speed and length are both unknown
_SHORT, _OPEN = 1e-9, 1e12  # Ω
_THIN = 0.02  # wavelengths
_WEAKEST_ECHO = 0.01  # of the strongest: a weaker echo does not lengthen the line
_ABOVE_NOISE = 5  # times the lower quartile of the impulse response, which an echo must exceed too
_LINE_IMPEDANCE = (5, 500)  # Ω; this and the next three are the bounds of a section for which none are given
_LINE_EPS_R = (1, 25)  # where the length is given
_LINE_INDUCTANCE = (5e-8, 2e-6)  # H/m
_LINE_CAPACITANCE = (1e-11, 5e-10)  # F/m
_MOST_SIGMA_LENGTH = 0.05  # S: the default bound on sigma times the longest length
_MOST_CONDUCTANCE = 0.1  # S: the same for the conductance
_MOST_SKIN_RESISTANCE = 300  # Ω: the same for the skin resistance at the top of the band


class ExtendedInversion(LayerInversion):
    """Settings under which each layer whose material is free may have a relaxation at mid-band."""


def layer_count(settings: Settings) -> int | None:
    """Return the number of layers that the settings ask for, or None if it is to be found."""
    listed = len(settings.each)
    if isinstance(settings.count, int) and settings.count < listed:
        raise InputError(f"there are bounds for {listed} layers, but only {settings.count} are sought")
    if settings.count == "auto":
        return None
    return settings.count or listed or None


def fewest_layers(settings: Settings) -> int:
    """Return how many layers the settings imply. One with a thickness cannot be the last."""
    listed = list(settings.each.values())
    return max(1 + (settings.bottom != "unknown"), len(listed) + bool(listed and listed[-1].thickness))


def _given_ranges(table: object, family: Family) -> Ranges:
    return {name: getattr(table, name) for name in family.names if getattr(table, name) is not None}


def _is_given(settings: Settings, *names: str) -> bool:
    return any(getattr(table, name) for table in (settings, *settings.each.values()) for name in names)


def _space(family: Family, rows: list[Ranges], data: Observation) -> SearchSpace:
    bounds = np.array([[row[name] for name in family.names] for row in rows], dtype=float)
    bounds[-1, -1] = 0
    return SearchSpace(family, bounds[..., 0].copy(), bounds[..., 1].copy(), _THIN * C0 / data.frequencies.max())


def _own_bounds(settings: Settings, family: Family, layers: int) -> list[Ranges]:
    own = [_given_ranges(table, family) for table in settings.each.values()]
    return own + [{}] * (layers - len(own))


def ground_space(settings: LayerInversion, layers: int, data: Observation) -> SearchSpace:
    """Return the space of this many layers, or refuse it if no data of this kind can have a unique answer."""
    rows: list[Ranges] = [
        {**_GROUND, **_given_ranges(settings, GROUND), **own} for own in _own_bounds(settings, GROUND, layers)
    ]
    rows[-1] = {**rows[-1], **_KNOWN_BOTTOMS.get(settings.bottom, {})}
    family = GROUND
    if isinstance(settings, ExtendedInversion):
        family = RELAXING
        tau = 1 / data.waves.omega.mean()
        allowed = _STRONGEST_RELAXATION if settings.max_relaxation is None else settings.max_relaxation
        for number, row in enumerate(rows):
            is_free = all(np.ptp(row[name]) for name in ("eps_r", "sigma"))
            strongest = allowed if is_free else 0.0
            rows[number] = {**row, "delta_eps": (0, strongest), "tau": (tau, tau)}
    space = _space(family, rows, data)
    sines = data.waves.transverse / wavenumber(data.waves.omega / (2 * np.pi)) ** 2
    several_angles = np.ptp(np.abs(sines)) > 1e-9
    both_polarisations = np.ptp(data.waves.tm) and np.abs(sines).max() > 1e-9
    if several_angles or both_polarisations:
        return space
    if scalable := space.scalable():
        raise InputError(
            f"layer {scalable[0]} has no unique answer: data at one angle and polarisation give only the products"
            " of its thickness with ε, μ and σ. Fix one of eps_r, mu_r, thickness or a non-zero sigma, or add data at"
            " another angle, or at the same oblique angle in the other polarisation"
        )
    return space


def _latest_echo(data: Observation) -> float:
    """Return in s when the last strong echo returns, within what the sweep's steps leave unambiguous."""
    frequencies = data.frequencies
    span = np.ptp(frequencies)
    step = np.median(np.diff(frequencies))
    even = np.arange(frequencies[0], frequencies[-1] + step / 2, step)
    strength = np.abs(np.fft.ifft(np.interp(even, frequencies, data.values) * np.hanning(len(even) + 2)[1:-1]))
    strength[len(even) - min(3, len(even) // 4) :] = 0  # the skirt of an echo at time 0
    floor = min(max(_WEAKEST_ECHO * strength.max(), _ABOVE_NOISE * np.quantile(strength, 0.25)), strength.max() / 2)
    return float(min((np.flatnonzero(strength >= floor)[-1] + 2) / span, 1 / step))


def _line_defaults(data: Observation, own: Ranges, family: Family) -> Ranges:
    """Return wide bounds for what is not given. The speed is assumed if neither it nor the length is."""
    default_eps_r = (_POLYETHYLENE, _POLYETHYLENE) if "thickness" not in own else _LINE_EPS_R
    slowest = own.get("eps_r", default_eps_r)
    default_length = C0 * _latest_echo(data) / 2 / np.sqrt(slowest[0] if family is CABLE else 1)
    longest = own.get("thickness", (0, default_length))
    per_metre = 1 / max(longest[1], 1e-3)
    return {
        "impedance": _LINE_IMPEDANCE,
        "eps_r": slowest,
        "sigma": (0, _MOST_SIGMA_LENGTH * per_metre),
        "resistance": (0, 0),
        "skin": (0, _MOST_SKIN_RESISTANCE * per_metre / np.sqrt(data.waves.omega.max())),
        "inductance": _LINE_INDUCTANCE,
        "capacitance": _LINE_CAPACITANCE,
        "conductance": (0, _MOST_CONDUCTANCE * per_metre),
        "thickness": longest,
    }


def _load_ranges(settings: LineInversion, family: Family, own: Ranges, reference: float) -> Ranges:
    """Return the last section: an endless line without loss, which is a resistance."""
    known = {"short": _SHORT, "open": _OPEN, "matched": reference}.get(settings.bottom)
    low, high = (known, known) if known else own.get("impedance", (reference * 1e-5, reference * 1e5))
    inductance = own.get("inductance", settings.inductance or (reference / C0,))[0]
    plain = {"impedance": (low, high), "eps_r": (1, 1), "inductance": (inductance, inductance), "thickness": (0, 0)}
    capacitance = {"capacitance": (inductance / high**2, inductance / low**2)}
    return {**dict.fromkeys(LOSSES, (0, 0)), **plain, **capacitance, **({} if known else own)}


def line_space(settings: LineInversion, sections: int, data: Observation) -> SearchSpace:
    """Return the space of this many sections, the load included."""
    family = RLGC if _is_given(settings, "inductance", "capacitance", "conductance") else CABLE
    if family is RLGC and _is_given(settings, "impedance", "eps_r", "sigma"):
        raise InputError(
            "bound either inductance, capacitance and conductance, or impedance, eps_r and sigma; not both"
        )
    own = _own_bounds(settings, family, sections)
    given = [{**_given_ranges(settings, family), **bounds} for bounds in own[:-1]]
    rows: list[Ranges] = [{**_line_defaults(data, bounds, family), **bounds} for bounds in given]
    reference = float(1 / data.waves.admittance[0].real)
    return _space(family, [*rows, _load_ranges(settings, family, own[-1], reference)], data)


def warn_of_scale(settings: LineInversion, space: SearchSpace) -> None:
    """Tell the user where a line's lengths do not follow from the data."""
    remedy = "a reflection gives each section's delay and impedance, but not its length and speed apart"
    if loose := [number for number in space.scalable() if number < space.layers]:
        doubt(f"the answer is not unique in section {', '.join(map(str, loose))}: {remedy}; fix one of the two")
    elif space.family is CABLE and space.layers > 1 and not _is_given(settings, "eps_r", "thickness"):
        warn(f"the lengths are not unique and assume eps_r = {_POLYETHYLENE}: {remedy}; give --eps-r or --length")
