"""The report's sections on any image and any estimate."""

from collections.abc import Callable
from functools import partial

from gprbed.harness.data import Estimate, TargetEstimate, TargetIntervals
from gprbed.harness.plots.figures import image_figure
from gprbed.harness.plots.volumes import cuts_figure, slices_figure
from gprbed.harness.scoring.outcome import Outcome
from gprbed.solvers.jobs.job import Job

from .page import Picture, Section


def _millimetres(metres: float) -> str:
    return f"{round(1000 * metres, 1) + 0.0:.1f}"


def confidence_text(confidence: float) -> str:
    """Return it in whole percent, rounded down, as no echo makes a target certain."""
    return f"{min(int(100 * confidence), 99)}%"


def _target_cells(target: TargetEstimate, intervals: TargetIntervals) -> dict[str, str]:
    def text(name: str, value: float | None, form: Callable[[float], str]) -> str:
        if value is None:
            return ""
        ends = getattr(intervals, name, None)
        return f"{form(value)} [{form(ends[0])}, {form(ends[1])}]" if ends else form(value)

    lengths = dict(zip("xyz", target.centre, strict=False)) | {"radius": target.radius, "wall": target.wall}
    if intervals.top:
        lengths["top"] = target.centre[-1] + (target.radius or 0.0)
        if not target.radius:  # the centre would only repeat it
            del lengths["xyz"[len(target.centre) - 1]]
    cells = {f"{name} (mm)": text(name, value, _millimetres) for name, value in lengths.items()}
    cells["eps_r"] = text("eps_r", target.eps_r, "{:.3g}".format) or ("conducting" if target.conducting else "")
    cells["sigma (S/m)"] = text("sigma", target.sigma, "{:.3f}".format)
    cells["wall eps_r"] = text("wall_eps_r", target.wall_eps_r, "{:.2g}".format)
    cells["confidence"] = "" if target.confidence is None else confidence_text(target.confidence)
    cells["doubts"] = "; ".join(target.doubts)
    return cells


def target_rows(estimate: Estimate) -> list[list[str]]:
    """Return a header, then each target's centre and whatever is known of its size and material, with intervals."""
    described = map(_target_cells, estimate.targets or (), estimate.target_intervals)
    rows = [{"target": str(number)} | cells for number, cells in enumerate(described, 1)]
    if not rows:
        return []
    names = dict.fromkeys(name for row in rows for name in row)
    columns = [name for name in names if any(row.get(name) for row in rows)]
    return [columns, *([row.get(name, "") for name in columns] for row in rows)]


def image_sections(outcome: Outcome, job: Job) -> list[Section]:
    if outcome.imaged is None:
        return []
    image, scenario, shown = outcome.imaged.array, outcome.scenario, outcome.shown
    pictures = [Picture("The image, with the true outline.", lambda: image_figure(image, scenario, shown))]
    if image.ndim == 3:
        slices = "Depth slices. The true outline is solid where a slice meets a target, and dotted above and below it."
        cuts = "Upright cuts through the peak, with the targets seen from the side."
        pictures = [
            Picture(slices, partial(slices_figure, image, scenario)),
            Picture(cuts, partial(cuts_figure, image, scenario)),
        ]
    size = " × ".join(str(image.sizes[name]) for name in sorted(map(str, image.dims)))
    return [Section("Image", f"{size} points. {outcome.imaged.note}", target_rows(shown), pictures)]


def estimate_sections(outcome: Outcome, job: Job) -> list[Section]:
    rows = target_rows(outcome.estimate)
    return [Section("Targets", table=rows)] if rows else []
