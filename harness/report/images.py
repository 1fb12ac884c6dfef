"""The report's sections on any image and any estimate."""

from functools import partial

from gprbed.harness.data import Estimate, TargetEstimate
from gprbed.harness.plots.figures import image_figure
from gprbed.harness.plots.volumes import cuts_figure, slices_figure
from gprbed.harness.scoring.outcome import Outcome
from gprbed.solvers.jobs.job import Job

from .page import Picture, Section


def target_rows(estimate: Estimate) -> list[list[str]]:
    """Return a header, then each target's centre and whatever is known of its radius and material."""

    def cells(target: TargetEstimate) -> dict[str, str]:
        lengths = dict(zip("xyz", target.centre, strict=False)) | {"radius": target.radius}
        found = {f"{name} (mm)": "" if v is None else f"{round(1000 * v, 1) + 0.0:.1f}" for name, v in lengths.items()}
        eps_r = f"{target.eps_r:.3g}" if target.eps_r is not None else "conducting" * bool(target.conducting)
        return found | {"eps_r": eps_r, "sigma (S/m)": "" if target.sigma is None else f"{target.sigma:.3f}"}

    rows = [{"target": str(number)} | cells(target) for number, target in enumerate(estimate.targets or (), 1)]
    columns = list(dict.fromkeys(name for row in rows for name in row if any(other.get(name) for other in rows)))
    return [columns, *([row.get(name, "") for name in columns] for row in rows)] if rows else []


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
    return [Section("Targets", table=rows)] if (rows := target_rows(outcome.estimate)) else []
