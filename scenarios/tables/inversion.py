"""The `[inversion]` table, and the counterpart of `[inversion.layers]` for transmission lines."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gprbed.geometries.base import Count, Flag, Name, NonNegative, Number, Pair, Positive, Table

from .stages import MethodName

MOST_LAYERS = 12  # that a search may be asked for; each adds its unknowns
SearchMethod = Literal["growth", "stripping", "annealing", "adaptive-annealing", "mlsl", "mlsl-ars"]


def _fixed_as_pair(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError(f"must be a number or [lowest, highest], without quotes, not {value!r}")
    return (value, value) if isinstance(value, int | float) else value


def _bounds_validator(least: float, most: float) -> AfterValidator:
    def check(pair: tuple[float, float]) -> tuple[float, float]:
        if pair[0] > pair[1]:
            raise ValueError(f"the lower bound ({pair[0]:g}) lies above the upper one ({pair[1]:g})")
        if pair[0] < least or pair[1] > most:
            raise ValueError(f"must lie between {least:g} and {most:g}, in SI units")
        return pair

    return AfterValidator(check)


def _check_count(value: Any) -> Any:
    if value != "auto" and not (type(value) is int and 1 <= value <= MOST_LAYERS):
        raise ValueError(f'must be "auto" or a number of layers from 1 to {MOST_LAYERS}, not {value!r}')
    return value


_Range = Annotated[Pair, BeforeValidator(_fixed_as_pair)]
_Loss = Annotated[_Range, _bounds_validator(0, 1e9)]


class _Bounds(Table):
    eps_r: Annotated[_Range, _bounds_validator(1, 1e6)] | None = None
    """Relative permittivity: `[lowest, highest]`, or one number that fixes it. For layers, 1 to 50 if left out."""
    sigma: _Loss | None = None
    """Conductivity, S/m, likewise. For layers, 0 to 0.5 if left out."""
    thickness: Annotated[_Range, _bounds_validator(0, 1e6)] | None = None
    """Thickness, m, likewise. For layers, 0.01 to 0.5 if left out."""


class LayerBounds(_Bounds):
    """What is known of a layer beforehand."""

    mu_r: Annotated[_Range, _bounds_validator(1e-3, 1e6)] | None = None
    """Relative permeability, likewise; 1 if left out."""


class SectionBounds(_Bounds):
    """What is known of a line's section. `eps_r` and `sigma` are its dielectric's, and `thickness` is its length."""

    impedance: Annotated[_Range, _bounds_validator(1e-9, 1e12)] | None = None
    """Characteristic impedance without losses, Ω."""
    resistance: _Loss | None = None
    """Series resistance, Ω/m."""
    skin: _Loss | None = None
    """The factor Q of a further series resistance Q·√ω, Ω/(m·√(rad/s))."""
    inductance: Annotated[_Range, _bounds_validator(1e-15, 1)] | None = None
    """Series inductance, H/m."""
    capacitance: Annotated[_Range, _bounds_validator(1e-18, 1)] | None = None
    """Shunt capacitance, F/m."""
    conductance: _Loss | None = None
    """Shunt conductance, S/m."""


class Search(Table):
    """How layers or sections are sought."""

    count: Annotated[int | Literal["auto"], BeforeValidator(_check_count)] | None = None
    """Number of layers, the bottom half-space included, or `"auto"`. Left out, as many as `each` lists, else auto."""
    max_count: Annotated[Count, Field(le=MOST_LAYERS)] = 6
    """The most layers that `"auto"` tries."""
    method: SearchMethod = "growth"
    """The global search. All but `growth` are those of Nakhkash (1999)."""
    effort: Annotated[Positive, Field(le=1000)] = 1.0
    """Factor on how long the search goes on."""
    polish: Flag = True
    """End with a descent to the nearest minimum; if false, give what the method itself found."""
    band: Pair | None = None
    """Lowest and highest frequency to fit, Hz; all if left out."""

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.band and self.band[0] > self.band[1]:
            raise ValueError("band must be [lowest, highest]")
        return self


class LayerInversion(Search, LayerBounds):
    """Inversion for layers. The bounds here hold for every layer that has none of its own."""

    bottom: Literal["unknown", "metal", "air"] = "unknown"
    """What the bottom half-space is known to be."""
    each: dict[Name, LayerBounds] = Field(default_factory=dict)
    """Bounds of single layers, in order from the top."""
    smooth: Flag | None = None
    """Also find a profile in which the layers may blend into each other."""
    targets: Flag | None = None
    """Take the layers as the same all along a line, and find what is buried in or under them."""
    height_range: Annotated[Number, Field(ge=1e-5, le=1)] | None = None
    """How far the antenna's height may be off, m. Left out, 0.03 or 0.15 shortest wavelengths, whichever is more."""
    thinnest: Annotated[Positive, Field(le=0.01)] | None = None
    """The thinnest gap or film that is sought where `thickness` is left out, m; 0.0005 if left out."""
    max_relaxation: Annotated[Number, Field(ge=0, le=1e3)] | None = None
    """The largest `delta_eps` of a layer's Debye relaxation; 40 if left out, and 0 allows none."""


class LineInversion(Search, SectionBounds):
    """Inversion for the sections of a line, the last of which is its load."""

    bottom: Literal["unknown", "short", "open", "matched"] = "unknown"
    """What the load is known to be."""
    each: dict[Name, SectionBounds] = Field(default_factory=dict)
    """Bounds of single sections, in order from the port."""


class ContrastInversion(Table):
    """Inversion for a map of permittivity, and the targets in it."""

    enabled: Flag = False
    """Whether the `reflectometer` workflow inverts so, where `inversion.method` is left out."""
    x: Pair | None = None
    """Where to look along x, m; everywhere between or under the antennas if left out."""
    y: Pair | None = None
    """Where to look along y, m."""
    band: Pair | None = None
    """The lowest and highest frequency to use, Hz; all if left out."""
    cells: Annotated[Count, Field(ge=100, le=6000)] = 1100
    """Cells in the final map. Time grows as their cube."""
    smoothing: Positive = 1.0
    """Factor on the weight of the edge-preserving penalty, which otherwise follows the misfit."""
    max_eps_r: Annotated[Number, Field(gt=1)] = 100.0
    """Upper bound on the relative permittivity; the lower is 1."""
    max_targets: Annotated[Count, Field(le=12)] = 5
    """The most cylinders that are fitted."""
    wall_eps_r: Annotated[Number, Field(ge=1)] | None = None
    """Relative permittivity of a buried pipe's wall, if it is known; fitted if left out."""
    # ISO 4065 has plastic pipes whose diameter is 51 to 6 times the wall; clay and concrete ones lie in that range too.
    usual_wall: Annotated[Pair, _bounds_validator(0.001, 0.6)] = (0.04, 0.33)
    """The range that holds 95% of pipes' walls, as a share of the outer radius."""
    usual_wall_eps_r: Annotated[Pair, _bounds_validator(1, 100)] = (2.2, 10.0)
    """The same of their relative permittivity; by default from polyethylene to damp concrete."""

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for name in ("x", "y", "band", "usual_wall", "usual_wall_eps_r"):
            if (pair := getattr(self, name)) and pair[0] >= pair[1]:
                raise ValueError(f"{name} must be [lowest, highest]")
        if self.wall_eps_r and self.usual_wall_eps_r != type(self).model_fields["usual_wall_eps_r"].default:
            raise ValueError("wall_eps_r fixes the wall's permittivity; leave it out, or usual_wall_eps_r")
        return self


class WaveformInversion(Table):
    """Full-waveform inversion for maps of permittivity and conductivity. What is left out follows from the data."""

    map_x: Pair | None = None
    """The map's ends along the ground, m."""
    map_y: Pair | None = None
    """Its bottom and its top, m, with y pointing up."""
    pixel: Positive | None = None
    """The pixels' side, m. Left out, about a sixteenth of the centre wavelength."""
    surface: Number | Literal["none"] | None = None
    """The height of the ground's surface, m, or `"none"`. Left out, it is the data's, or else it is sought."""
    band: Pair | None = None
    """The lowest and the highest frequency to fit, Hz."""
    waves: Literal["TM", "TE", "2.5-D"] | None = None
    """The model of the waves: line sources across the section or in it, or dipoles. Left out, that of the data."""
    direction: Literal["across", "along", "up"] | None = None
    """How the antennas point. Left out, as the data say, or else upright in boreholes and across the section on it."""
    pulses: Literal["one", "each"] = "one"
    """Whether all shots share one unknown pulse, or each has its own, as where the coupling or the trigger drifts."""
    start_eps_r: Annotated[Number, Field(ge=1)] | None = None
    """The relative permittivity of a uniform start, in place of the one that is found."""
    start_sigma: NonNegative | None = None
    """Likewise its conductivity, S/m."""
    eps_r: Annotated[_Range, _bounds_validator(1, 1e4)] = (1.0, 100.0)
    """Bounds on the relative permittivity: `[lowest, highest]`, or one number that fixes it."""
    sigma: Annotated[_Range, _bounds_validator(0, 1e3)] = (0.0, 10.0)
    """Bounds on the conductivity, S/m, likewise."""
    regularisation: Literal["tv", "smooth"] = "tv"
    """Total variation, which keeps edges sharp, or a penalty on the squared slopes."""
    smoothing: NonNegative = 1.0
    """Factor on the regularisation's weight, which otherwise follows the misfit."""
    effort: Annotated[Positive, Field(le=100)] = 1.0
    """Factor on the number of steps in each band."""

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for name in ("map_x", "map_y", "band"):
            if (pair := getattr(self, name)) and pair[0] >= pair[1]:
                raise ValueError(f"{name} must be [lowest, highest]")
        for name in ("eps_r", "sigma"):
            start, (lowest, highest) = getattr(self, f"start_{name}"), getattr(self, name)
            if start is not None and not lowest <= start <= highest:
                raise ValueError(
                    f"start_{name} ({start:g}) lies outside the bounds of {name}, {lowest:g} to {highest:g}"
                )
        return self


class InversionSettings(Table):
    """How data is inverted."""

    method: MethodName | None = None
    """`echoes`, `peaks`, `contrast`, `waveform`, `layers`, `guide`, `pattern`, `none` or a plug-in. Left out, it is the
    workflow's."""

    layers: LayerInversion = LayerInversion()
    contrast: ContrastInversion = ContrastInversion()
    waveform: WaveformInversion = WaveformInversion()
