"""What `gprbed sample` and `gprbed export --format` do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gprbed.geometries.base import InputError, as_count, as_path, naming_arguments, public, warn_unused
from gprbed.harness.collection.exports import SWEEPS, export_collection, export_radargram, export_sweeps
from gprbed.harness.collection.reading import Collection, open_collection
from gprbed.harness.collection.sample import Sample, write_sample
from gprbed.harness.files import writes
from gprbed.scenarios import check_limit
from gprbed.solvers.jobs.job import Job

from .arguments import checked_output


@dataclass(frozen=True)
class TrainingExport:
    """What `export_training` wrote."""

    path: Path  # the folder; of a radargram, its picture
    pictures: int
    boxes: int = 0
    faint: int = 0  # echoes that are too faint to see, and have no box
    classes: tuple[str, ...] = ()
    sweeps: int = 0  # samples whose raw and ideal sweeps were written


def _opened(collection: str | Path | Collection) -> Collection:
    return collection if isinstance(collection, Collection) else open_collection(collection)


@public
@writes("sample")
@naming_arguments()
def extract_sample(
    collection: str | Path | Collection,
    number: int,
    output: str | Path | None = None,
    *,
    remake: bool = False,
    job: Job | None = None,
    allow_code: bool = False,
    overwrite: bool = False,
) -> Sample:
    """Take one sample out of a collection, and write it as ordinary datasets.

    Parameters
    ----------
    collection
        A collection or its folder.
    number
        The sample's number, from 0.
    output
        A folder for scenario.toml and the datasets ideal and raw. Left out, nothing is written.
    remake
        Whether it is made anew from its seed, and not read.
    job, allow_code, overwrite
        As for `run`.

    Returns
    -------
    Sample
        Its `scenario`, its `ideal` survey, its raw `measurement` and the bench's `true_terms`.

    Examples
    --------
    >>> import gprbed as gb
    >>> roads = gb.generate("layered-pavement", 2, "roads", settings={"scan.x": [0.0]}, job=gb.Job(jobs=1))
    >>> gb.extract_sample(roads, 1, "second").ideal.total.shape
    (1, 101, 1, 1)
    """
    number, samples = as_count(number, "number", 0), _opened(collection)
    path = checked_output(output, samples.folder if isinstance(collection, Collection) else collection, folder=True)
    sample = samples.remake(number, job=job, allow_code=allow_code) if remake else samples.sample(number)
    if path:
        write_sample(sample, path)
    return sample


@public
@writes("export")
@naming_arguments()
def export_training(
    source: str | Path | Collection,
    output: str | Path,
    format: str,
    *,
    size: Sequence[int] | None = None,
    raw: bool = False,
    faint: bool = False,
    job: Job | None = None,
    overwrite: bool = False,
) -> TrainingExport:
    """Write a collection as pictures and labels for training, or a radargram as the picture that a network expects.

    Parameters
    ----------
    source
        A collection or its folder, or the file of a radargram.
    output
        The folder to write.
    format
        "yolo", "coco" or "voc" for boxes around the echoes, "pairs" for B-scans beside their maps, or "sweeps" for
        raw sweeps beside the ideal ones.
    size
        The pictures' width and height in pixels. Left out, each sample of each trace is one pixel.
    raw
        Whether the pictures keep the direct wave and the decay.
    faint
        Whether the echoes that are too faint to see get boxes too.
    job
        Where the progress is told.
    overwrite
        Whether to replace changed files and other output.

    Returns
    -------
    TrainingExport
        The `path` that was written, the numbers of `pictures`, `boxes` and `faint` echoes, the `classes`, and the
        number of samples written as `sweeps`.

    Examples
    --------
    >>> import numpy as np
    >>> import gprbed as gb
    >>> traces = np.random.default_rng(0).normal(size=(20, 64))
    >>> gb.write_survey(gb.Survey.from_traces(traces, 0.01 * np.arange(20), 1e-10 * np.arange(64)), "line.nc")
    >>> gb.export_training("line.nc", "pictures", "yolo", size=(128, 128)).path.name
    'line.png'
    """
    if size is not None and len(size) != 2:
        raise InputError(f"size must be a width and a height in pixels, not {size!r:.60}")
    pixels = None if size is None else [as_count(side, "size") for side in size]
    check_limit("voxels", math.prod(pixels or ()), "each picture")
    folder = as_path(output)
    is_file = not isinstance(source, Collection) and as_path(source).is_file()
    if format.lower() == SWEEPS:
        if is_file:
            raise InputError(f"{source} is a file, but only a collection has ideal sweeps; `gprbed generate` makes one")
        warn_unused("sweeps have no pictures", size=size, raw=raw, faint=faint)
        samples = _opened(source)
        export_sweeps(samples, folder, job or Job(1, None))
        return TrainingExport(folder, pictures=0, sweeps=len(samples))
    if not isinstance(source, Collection) and is_file:
        warn_unused(f"{source} has no labels", faint=faint)
        return TrainingExport(export_radargram(as_path(source), format, folder, pixels, raw), pictures=1)
    counts = export_collection(_opened(source), format, folder, pixels, raw, faint, job or Job(1, None))
    return TrainingExport(folder, counts["pictures"], counts["boxes"], counts["faint"], tuple(counts["classes"]))
