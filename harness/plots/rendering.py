"""From figures to PNG bytes. Drawing is slow beside a cached run, so pictures are cached by what they show."""

import io
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from gprbed.harness.data import Survey
from gprbed.scenarios import Scenario
from gprbed.solvers.jobs.job import Job

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def png(figure: "Figure") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def cached_bytes(job: Job, shown: Any, make: Callable[[], bytes]) -> bytes:
    """Return what `make` draws from the values in `shown`."""
    return bytes(job.cached("pictures", shown, lambda: {"bytes": np.frombuffer(make(), np.uint8)})["bytes"])


def contents(survey: Survey) -> list[Any]:
    """Return a survey as part of a cache key."""
    return [survey.data.attrs.get("provenance"), *(array.values for array in survey.data.variables.values())]


def overview_png(survey: Survey, scenario: Scenario | None, job: Job) -> bytes:
    def draw() -> bytes:
        from .surveys import survey_figure  # Matplotlib loads only if the picture is not cached

        return png(survey_figure(survey, scenario))

    return cached_bytes(job, [contents(survey), scenario], draw)
