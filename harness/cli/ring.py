"""`calibrate array` and `invert contrast`."""

from pathlib import Path
from typing import Annotated

import typer

from . import options
from .app import calibrate, invert
from .output import print_json, print_table


@calibrate.command("array")
def array(
    source: Annotated[Path, typer.Argument(metavar="DATA", help="A raw dataset, or the unknown's Touchstone file.")],
    empty: Annotated[Path | None, typer.Option(metavar="FILE", help="The empty ring, if DATA lacks it.")] = None,
    reference: Annotated[Path | None, typer.Option(metavar="FILE", help="The reference, if DATA lacks it.")] = None,
    method: Annotated[str | None, typer.Option(help="array (default), reference, incident or none.")] = None,
    rule: Annotated[str | None, typer.Option(help="How faults are told: robust (default) or two-sigma.")] = None,
    neighbours: Annotated[int | None, typer.Option(help="Receivers masked on each side of the emitter [2].")] = None,
    output: options.OutputFolder = None,
    scenario: options.ScenarioOption = None,
    settings: options.Settings = None,
    jobs: options.Jobs = None,
    no_cache: options.NoCache = False,
    as_json: options.Json = False,
) -> None:
    """Remove the gains of a ring's channels, and find its faulty antennas and its signal-to-noise ratio."""
    from gprbed.harness.methods.calibration.array_files import calibrate_array_files
    from gprbed.scenarios.merging import parse_setting

    flags = {"method": method, "rule": rule, "neighbours": neighbours}
    changes = dict(map(parse_setting, settings or []))
    changes |= {f"calibration.array.{key}": value for key, value in flags.items() if value is not None}
    job = options.job_from(jobs, no_cache)
    found = calibrate_array_files(source, empty, reference, scenario, changes, output, job).findings.as_json()
    if as_json:
        print_json(found | {"dataset": output})
        return
    for name, key in (("emitters", "faulty_tx"), ("receivers", "faulty_rx")):
        print(f"faulty {name}: {', '.join(map(str, found[key])) or 'none'}")
    print(f"SNR of the reference: {found['snr_db']:.1f} dB; it is {found['reference_residual']:.1%} off its model")
    print(f"wrote {output}" if output else "add -o DIR to write the calibrated dataset")


@invert.command("contrast")
def contrast(
    source: Annotated[
        Path, typer.Argument(metavar="DATA", help="An Institut Fresnel file, or a ring's or a scan's data.")
    ],
    output: options.OutputFolder = None,
    scenario: options.ScenarioOption = None,
    settings: options.Settings = None,
    jobs: options.Jobs = None,
    no_cache: options.NoCache = False,
    as_json: options.Json = False,
) -> None:
    """Find a map of complex permittivity and the targets in it. -o writes estimate.json, estimate.nc and map.png."""
    from gprbed.harness.methods.inversion.contrast.files import invert_contrast_file
    from gprbed.harness.report.targets import target_rows
    from gprbed.scenarios.merging import parse_setting

    changes = dict(map(parse_setting, settings or []))
    estimate = invert_contrast_file(source, scenario, changes, output, options.job_from(jobs, no_cache))
    if as_json:
        print_json(estimate.as_json())
    elif not estimate.targets:
        print("no target was found")
    else:
        print_table(target_rows(estimate))
        shapes = estimate.extra["shape_misfit"]
        fit = "no few cylinders fit as well" if shapes is None else f"the cylinders {shapes:.1%}"
        print(f"the map leaves {estimate.extra['map_misfit']:.1%} of the data's RMS; {fit}")
