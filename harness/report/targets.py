"""Estimated targets as a table."""

from gprbed.harness.data.results import Estimate


def target_rows(estimate: Estimate) -> list[list[str]]:
    """Return a header, then each target's centre, radius and material."""
    rows = [["target", "x (mm)", "y (mm)", "radius (mm)", "eps_r", "sigma (S/m)"]]
    for number, target in enumerate(estimate.targets or (), start=1):
        lengths = (f"{round(1000 * length, 1) + 0.0:.1f}" for length in (*target.centre, target.radius or 0))
        eps_r = "conducting" if target.eps_r is None else f"{target.eps_r:.3g}"
        rows.append([str(number), *lengths, eps_r, "" if target.sigma is None else f"{target.sigma:.3f}"])
    return rows
