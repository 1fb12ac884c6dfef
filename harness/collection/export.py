"""One sample written out as the ordinary datasets that `run` writes."""

from pathlib import Path

from gprbed.geometries.base import write_text
from gprbed.harness.files import fill_dataset, whole_folder, write_arrays
from gprbed.scenarios import to_toml

from .sample import Sample


def write_sample(sample: Sample, folder: Path) -> None:
    """Write `scenario.toml`, `ideal/` and `raw/`, whole or not at all."""
    with whole_folder(folder) as staging:
        write_text(staging / "scenario.toml", to_toml(sample.scenario))
        fill_dataset(staging / "ideal", sample.ideal, sample.scenario)
        fill_dataset(staging / "raw", sample.measurement.raw, sample.scenario, sample.measurement.standards)
        if sample.true_terms:
            write_arrays(sample.true_terms, staging / "raw" / "true_terms.nc")
