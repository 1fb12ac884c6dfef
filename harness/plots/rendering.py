"""From figures to PNG bytes. Drawing is slow beside a cached run, so pictures are cached by what they show."""

import io
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gprbed.harness.data.survey import Survey
from gprbed.scenarios.schema import Scenario
from gprbed.solvers.jobs.cache import source_digest
from gprbed.solvers.jobs.job import Job

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def png(figure: "Figure") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def cached_bytes(job: Job, shown: Any, make: Callable[[], bytes]) -> bytes:
    """Return what `make` draws from the values in `shown`."""
    harness = Path(__file__).parent.parent
    key = [shown, source_digest(*sorted(path.parent for path in harness.rglob("__init__.py"))), version("matplotlib")]
    return bytes(job.cached("pictures", key, lambda: {"bytes": np.frombuffer(make(), np.uint8)})["bytes"])


def contents(survey: Survey) -> list[Any]:
    """Return a survey as part of a cache key."""
    return [survey.data.attrs.get("provenance"), *(array.values for array in survey.data.variables.values())]


def overview_png(survey: Survey, scenario: Scenario | None, job: Job) -> bytes:
    def draw() -> bytes:
        from .surveys import survey_figure

        return png(survey_figure(survey, scenario))

    return cached_bytes(job, [contents(survey), scenario], draw)
