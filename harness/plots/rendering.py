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
_DPI = 110  # so that a figure is about as wide as the report's page
_COMPRESSION = 3  # of zlib's 9: higher levels take longer and save little


def png(figure: "Figure") -> bytes:
    buffer = io.BytesIO()
    options = {"compress_level": _COMPRESSION}
    figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None}, pil_kwargs=options)
    return buffer.getvalue()


def cached_bytes(job: Job, shown: Any, make: Callable[[], bytes]) -> bytes:
    """Return what `make` draws from the values in `shown`."""
    arrays = job.cached("pictures", shown, lambda: {"bytes": np.frombuffer(make(), np.uint8)})
    return bytes(arrays["bytes"])


def cache_key(survey: Survey) -> list[Any]:
    """Return a survey as part of a cache key."""
    return [survey.data.attrs.get("provenance"), *(array.values for array in survey.data.variables.values())]


def overview_png(survey: Survey, scenario: Scenario | None, job: Job) -> bytes:
    def draw() -> bytes:
        from .surveys import survey_figure  # Matplotlib loads only if the picture is not cached

        return png(survey_figure(survey, scenario))

    return cached_bytes(job, [cache_key(survey), scenario], draw)
