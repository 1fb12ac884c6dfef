"""Opening a collection."""

import io
import operator
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gprbed.geometries.base import InputError, as_count, as_path, public, read_text, spelling_advice, warn
from gprbed.harness.instruments.bench.radar import makes_bscan
from gprbed.scenarios import Scenario, build_scenario, load_scenario
from gprbed.solvers.jobs.archive import Arrays, read_archive
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.jobs.tasks import one_thread

from .bscans import IN_TIME, bscan_arrays, classes, echo_window
from .collating import collate
from .drawing import Variation
from .labels import MapGrid
from .layout import INDEX, MANIFEST, from_text, read_manifest, sample_file
from .lazy import lazy_dataset
from .pairs import alike_pairs, stacked
from .plan import CollectionPlan, trial_scenarios
from .recordings import radar_variation, recording, with_radar
from .sample import Sample, make_sample
from .sample_log import SampleLog
from .splits import SPLITS, splits
from .storage import TEXTS, read_sample, reading

_WORDS = ["split", "status", "file", "message"]
_KINDS = {"sample": "int64", **dict.fromkeys(_WORDS, "str")}


def stored_scenario(folder: Path, manifest: Mapping[str, Any]) -> Scenario:
    scenario = build_scenario(manifest["scenario"], {}, str(folder / MANIFEST))
    is_chosen = scenario.solver.name or scenario.antenna.own_solver or scenario.stages.simulate
    if scenario.antenna.takes_sections and not is_chosen:  # from a release that gave all such antennas to gprMax
        return scenario.model_copy(update={"solver": scenario.solver.replace(name="gprmax")})
    return scenario


@dataclass(frozen=True, eq=False)
class Collection:
    """A folder of labelled samples, in SI units. Nothing is read until it is asked for.

    `generate` and `open_collection` return one. It is a sequence of its good samples, each a dictionary of NumPy
    arrays, so a data loader takes it as it is.

    Parameters
    ----------
    folder
        Where it lies.
    manifest
        What it records of itself, such as its scenario, its count and its variables.
    only
        The split to which it is limited, if any.
    table
        The index as CSV text, for an unfinished collection, which has no file of it.

    Examples
    --------
    >>> from gprbed import Job, generate
    >>> roads = generate("layered-pavement", 3, "roads", settings={"scan.x": [0.0]}, job=Job(jobs=1))
    >>> roads.numbers, roads.to_xarray().sizes["sample"]
    ([0, 1, 2], 3)
    >>> roads[0]["layer_eps_r"].shape
    (3,)
    >>> roads.sample(2).measurement.raw.total.shape
    (1, 101, 1, 1)
    """

    folder: Path
    manifest: Mapping[str, Any]
    only: str | None = None  # one of the splits
    table: str | None = None  # the index of an unfinished collection, which has no file of it

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario from which the samples were drawn."""
        return stored_scenario(self.folder, self.manifest)

    @property
    def totals(self) -> Mapping[str, Any]:
        """How many samples were made, failed, were impossible and were redrawn, with the commonest reasons."""
        return dict(self.manifest["totals"])

    @cached_property
    def index(self) -> pd.DataFrame:
        """One row a sample, failed ones too: its split, status, seed and drawn values."""
        path = self.folder / INDEX
        try:
            text = io.StringIO(self.table or read_text(path))
            table = pd.read_csv(text, index_col="sample", dtype=_KINDS, keep_default_na=False, na_values=[""])
            table[_WORDS] = table[_WORDS].fillna("")
            for name in (name for name in table if not pd.api.types.is_numeric_dtype(table[name])):
                table[name] = table[name].map(from_text).astype(table[name].dtype)
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{path} is damaged ({error}); run `gprbed generate` with --overwrite to rewrite it"
            ) from None
        return table if self.only is None else table[table["split"] == self.only]

    @cached_property
    def numbers(self) -> list[int]:
        """The numbers of the good samples, in order."""
        return [int(number) for number in self.index.index[self.index["status"] == "ok"]]

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, place: int) -> Arrays:
        """Return the arrays of the good sample at `place`. Under "sample" is its number."""
        return self.arrays(self.numbers[operator.index(place)])

    @cached_property
    def _window(self) -> float:
        return float(self.manifest.get("window") or echo_window(trial_scenarios(Variation.of(self.scenario))))

    def arrays(self, number: int, names: Container[str] | None = None, *, bscan: bool = False) -> Arrays:
        """Return the arrays of the sample with this number, or those of `names`.

        A sample that was stored without a B-scan gets one if others have theirs, or if `bscan` asks for it.
        """
        path = self.folder / sample_file(number)
        with reading(path):
            arrays = read_archive(path, names)
        lacking = names is None or any(name in names and name not in arrays for name in IN_TIME)
        if lacking and "bscan" not in arrays and (bscan or "bscan" in self.manifest["variables"]):
            old = read_sample(path)
            made = bscan_arrays(old.scenario, old.ideal, old.true_terms, self._window, bool(self.scenario.targets))
            arrays |= {name: values for name, (_, values, _) in made.items()}
        return {"sample": np.array(number)} | {name: array for name, array in arrays.items() if name not in TEXTS}

    def __iter__(self) -> Iterator[Arrays]:
        return (self[place] for place in range(len(self)))

    def __repr__(self) -> str:
        return f"Collection({str(self.folder)!r}, {len(self)} {f'{self.only} ' if self.only else ''}samples)"

    def split(self, name: str) -> "Collection":
        """Return the samples for "train", "validation" or "test"."""
        if name not in SPLITS:
            raise InputError(f"there is no split {name!r}; {spelling_advice(name, SPLITS)}")
        return replace(self, only=name)

    def to_xarray(self) -> xr.Dataset:
        """Return all good samples along the dimension `sample`, lazily, with the index's columns as coordinates."""
        return lazy_dataset(self.arrays, self.index.loc[self.numbers], self.manifest["variables"])

    def pairs(self) -> Arrays:
        """Return the raw and the ideal sweeps, the raw standards and their axes, each stacked by sample."""
        if not self.numbers:
            raise InputError(f"{self!r} has no pairs; generate more samples, or with another split")
        return stacked(alike_pairs(self.arrays, self.numbers, self.manifest["variables"]), len(self))

    def collate(self, samples: Sequence[Arrays]) -> dict[str, Any]:
        """Return samples as one batch of PyTorch tensors; give it to a `DataLoader` as its `collate_fn`.

        Arrays whose sizes differ are filled up with zeros. `target_label` numbers each target's class as the exports
        do, and is -1 where a sample has no further target. Text stays a list for each sample.
        """
        return collate(samples, classes(self.manifest["scenario"].get("targets", ())))

    def recordings(
        self, count: int, *, radar: str | Path | Scenario | None = None, settings: Mapping[str, Any] | None = None
    ) -> Iterator[Arrays]:
        """Yield each sample `count` times, each time as another radar of `[vary]` records its scene.

        Nothing is solved again, so only `pulse` and `bench.radar` are drawn anew, and with them the traces and their
        boxes. `radar` is a scenario whose two tables and their variation are taken in place of the collection's.
        `settings` change their keys or the `seed`.
        """
        count = as_count(count, "count")
        for key in settings or {}:
            if key == "pulse.window" or not key.removeprefix("vary.").startswith(("seed", "pulse.", "bench.radar")):
                raise InputError(f"{key} would need the scenes solved again; give it to generate")
        if not makes_bscan(self.scenario):
            raise InputError(f"the samples of {self.folder} are no B-scans: one line of traces, with one receiver")
        scenario = self.scenario if radar is None else with_radar(self.scenario, load_scenario(radar))
        return self._recordings(load_scenario(scenario, settings), count)

    def _recordings(self, scenario: Scenario, count: int) -> Iterator[Arrays]:
        radars = radar_variation(scenario)
        for number in self.numbers:
            sample, arrays = self.sample(number), self.arrays(number)
            arrays.pop("picture_step", None)
            for take in range(count):
                yield arrays | recording(sample, radars, scenario.seed, take, self._window)

    def _check_number(self, number: int) -> None:
        if not 0 <= number < self.manifest["count"]:
            raise InputError(f"{self.folder} has samples 0 to {self.manifest['count'] - 1}, so there is no {number}")

    def sample(self, number: int) -> Sample:
        """Return the stored scenario, surveys and true error terms of the sample with this number."""
        self._check_number(number)
        path = self.folder / sample_file(number)
        if not path.exists() and (message := self.index["message"].get(number)):
            raise InputError(f"sample {number} of {self.folder} was not made: {message}")
        return read_sample(path)

    def remake(self, number: int, *, job: Job | None = None, allow_code: bool = False) -> Sample:
        """Draw, simulate and measure one sample anew, from the scenario and the seed alone."""
        self._check_number(number)
        plan = CollectionPlan(
            Variation.of(self.scenario), self.scenario.seed, MapGrid(**self.manifest["map"]), allow_code
        )
        draw = plan.variation.draw(plan.seed, number)
        if draw.scenario is None:
            raise InputError(f"sample {number} is impossible: {draw.problem}")
        with one_thread():
            return make_sample(plan, draw.scenario, job or Job())


@public
def open_collection(folder: str | Path) -> Collection:
    """Open the collection that `generate` made.

    Parameters
    ----------
    folder
        The collection's folder.

    Returns
    -------
    Collection
        Its samples, in SI units. Of an unfinished collection it holds the finished ones, and a warning says so.

    Examples
    --------
    >>> from gprbed import Job, generate, open_collection
    >>> made = generate("layered-pavement", 2, "roads", settings={"scan.x": [0.0]}, job=Job(jobs=1))
    >>> open_collection("roads").index["status"].tolist()
    ['ok', 'ok']
    """
    folder = as_path(folder).absolute()
    manifest = read_manifest(folder)
    if manifest["finished"]:
        if not all(isinstance(manifest.get(key), dict) for key in ("totals", "variables")):
            raise InputError(f"{folder / MANIFEST} is damaged; run `gprbed generate` again to rewrite it")
        return Collection(folder, manifest)
    sample_log = SampleLog(manifest["count"], io.BytesIO())
    table = io.StringIO()
    for number in range(manifest["count"]):
        sample_log.add_stored(folder, number)
    totals = sample_log.write_index(table, splits(stored_scenario(folder, manifest).seed, manifest["split"]))
    done, count = sample_log.done, manifest["count"]
    warn(f"{folder} has {done:,} of its {count:,} samples; run `gprbed generate` again for the rest")
    so_far = {"totals": totals, "variables": sample_log.variables()}
    return Collection(folder, manifest | so_far, table=table.getvalue())
