"""What `gprbed pattern` does."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

from gprbed.geometries.base import (
    InputError,
    as_numbers,
    as_path,
    collecting_warnings,
    given,
    hint_at_arguments,
    naming_arguments,
    public,
    warn_unused,
)
from gprbed.harness import report
from gprbed.harness.chain.stages import pattern_data
from gprbed.harness.data import Estimate
from gprbed.harness.files import Data, ReadKeywordsWithoutOffset, ScenarioSource, path_of, writes

from .arguments import AnyData, checked_output, open_argument

_AZIMUTHS = {"x": 0.0, "y": 90.0}  # degrees


def _azimuth(polarisation: str | float | None) -> float | None:
    if not isinstance(polarisation, str):
        return polarisation
    if polarisation.lower() not in _AZIMUTHS:
        raise InputError(f'polarisation must be "x", "y" or an angle in degrees, not {polarisation!r:.60}')
    return _AZIMUTHS[polarisation.lower()]


def _on_a_grid(reading: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords for reading, where an axis that is left out beside the other stands at 0."""
    keywords = given(**reading)
    return {"x": [0.0], "y": [0.0]} | keywords if keywords.keys() & {"x", "y"} else keywords


@public
@writes("pattern")
@naming_arguments()
def measure_pattern(
    survey: AnyData,
    output: str | Path | None = None,
    *,
    background: "AnyData | None" = None,
    depth: float | None = None,
    radius: float | None = None,
    centre: tuple[float, float] | None = None,
    offset: tuple[float, float] | None = None,
    polarisation: str | float | None = None,
    thin: "Data | None" = None,
    thick: "Data | None" = None,
    thicknesses: tuple[float, float] | None = None,
    gap: float | None = None,
    eps_r: float | None = None,
    sigma: float | None = None,
    foil: "Data | None" = None,
    strip: str | Path | None = None,
    frequency: float | None = None,
    band: tuple[float, float] | None = None,
    gate: float | None = None,
    scenario: ScenarioSource | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    **reading: Unpack[ReadKeywordsWithoutOffset],
) -> Estimate:
    """Find an antenna pair's pattern in a solid block, from a scan over a metal sphere that is buried in it.

    What is left out comes from the scenario, if there is one.

    Parameters
    ----------
    survey
        The scan: a survey, a folder from `run`, a dataset, or a folder of Touchstone files.
    output
        A folder for pattern.nc, pattern.csv, pattern.json and report.html. Left out, nothing is written.
    background
        The same scan without the sphere.
    depth, radius
        The depth of the sphere's centre and its radius, in m.
    centre
        The sphere's x and y in m; (0, 0) if left out.
    offset
        The receiver's x and y less the transmitter's, in m; (0, 0) if left out.
    polarisation
        The direction of the electric field: "x", "y" or an angle from x in degrees; "y" if left out.
    thin, thick
        The transmission through a thinner and a thicker block, which gives the wave number.
    thicknesses, gap
        The two blocks' thicknesses, and the air gap on each side of them, in m.
    eps_r, sigma
        The block's relative permittivity and its conductivity in S/m, in place of the transmission.
    foil
        The sweep over a foil at the sphere's depth.
    strip
        A folder with the files xx, xy, yx and yy over a strip, and the same in its folder `background`.
    frequency
        The frequency to report, in Hz; mid-band if left out.
    band
        The lowest and the highest frequency to keep, in Hz; the middle 60% if left out.
    gate
        The time gate's width in s, or 0 for none; 4 over the bandwidth if left out.
    scenario, settings, overwrite, **reading
        As for `find_targets`.

    Returns
    -------
    Estimate
        Its `arrays` hold the complex `pattern` by frequency in Hz and by direction, `theta` and `phi` in degrees.
        `extra["pattern"]` holds the peak, the beamwidths and the block's material.

    Examples
    --------
    >>> import gprbed as gb
    >>> block = gb.load_scenario("antenna-pattern-quick")
    >>> estimate = gb.measure_pattern(gb.simulate(block), scenario=block)
    >>> estimate.arrays["pattern"].dims
    ('position', 'frequency')
    """
    path = checked_output(output, survey, folder=True)
    hint_at_arguments("m", radius=radius, gap=gap)
    pairs = {"centre": centre, "offset": offset, "thicknesses": thicknesses, "band": band}
    options: dict[str, Any] = {name: as_numbers(pair, name, 2) for name, pair in pairs.items()}
    options |= {"polarisation": _azimuth(polarisation), "depth": depth, "radius": radius, "gap": gap, "gate": gate}
    options |= {"frequency": frequency, "eps_r": eps_r, "sigma": sigma}
    if eps_r is not None:
        warn_unused("--eps-r gives the wave number", thin=thin, thick=thick)
    source, grid = path_of(survey), _on_a_grid(reading)
    if source and (source / "raw" / "survey.nc").is_file():  # as `run` writes it
        survey = source / "raw"
    with collecting_warnings(pass_on=True) as cautions:
        opened = open_argument("survey", survey, scenario, settings, grid)
        empty = None if background is None else open_argument("background", background, scenario, None, grid)
        standards = given(thin=thin, thick=thick, foil=foil)
        scan, estimate = pattern_data(opened, empty, standards, None if strip is None else as_path(strip), **options)
    if path:
        report.write_pattern(path, estimate.arrays, scan, source.resolve().name if source else "survey", cautions)
    return estimate
