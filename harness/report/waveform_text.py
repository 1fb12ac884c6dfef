"""What a waveform inversion says of its fit, in words. The command prints it, and the report holds it."""

from gprbed.harness.data import Estimate


def waveform_rows(estimate: Estimate) -> list[tuple[str, str]]:
    extra, arrays = estimate.extra, estimate.arrays
    known = arrays[["eps_r", "sigma"]].where(arrays["constrained"] > 0 if arrays["constrained"].any() else True)
    eps_r, sigma = known["eps_r"], 1e3 * known["sigma"]
    lowest, highest = (frequency / 1e6 for frequency in extra["band_hz"])
    rows = [
        ("quantity", "value"),
        ("data", f"{extra['traces']:,} traces, {lowest:.4g} to {highest:.4g} MHz"),
        ("start", extra["start"]),
    ]
    if "waves" in extra:
        surface = "no surface" if extra["surface_m"] is None else f"the surface at {extra['surface_m'] + 0.0:.4g} m"
        rows.append(("model", f"{extra['waves']} waves, with {surface}"))
    return [
        *rows,
        ("map", f"{arrays.sizes['x']} × {arrays.sizes['y']} pixels of {extra['pixel_m']:.3g} m"),
        ("constrained", f"{extra['constrained_share']:.0%} of the pixels"),
        ("permittivity there", f"{eps_r.min():.3g} to {eps_r.max():.3g}, mean {eps_r.mean():.3g}"),
        ("conductivity there", f"{sigma.min():.3g} to {sigma.max():.3g} mS/m, mean {sigma.mean():.3g}"),
        ("misfit", f"{extra['misfit']:.1%} of the data; a uniform ground leaves {extra['uniform_misfit']:.0%}"),
        ("noise", f"{extra['noise_share']:.1%} of the data"),
        ("a cycle off", f"{extra['skipped_share']:.1%} of the traces"),
    ]
