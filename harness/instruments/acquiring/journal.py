"""An acquisition under way: each sweep is a Touchstone file from the moment it is measured."""

import json
import re
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from gprbed.geometries.base import Complexes, InputError, Reals, write_text
from gprbed.harness.data import Survey
from gprbed.harness.files import JOURNAL, read_touchstone, sweep_formatter

from .plan import Step


@lru_cache(maxsize=1)
def _formatter(step: Step, ports: int) -> Callable[[Complexes, Reals], str]:
    blank = np.zeros((1, len(step.frequencies), ports, ports))
    return sweep_formatter(Survey.from_spectra(blank, step.positions[:1], step.frequencies))


@dataclass(frozen=True)
class Journal:
    """The sweeps saved so far. They lie in the output folder, under a name that the finished dataset replaces."""

    output: Path

    @property
    def folder(self) -> Path:
        return self.output / JOURNAL

    @property
    def has_sweeps(self) -> bool:
        return any(self.folder.glob("*/[0-9]*.s*p"))

    def plan(self) -> dict[str, Any]:
        path = self.folder / "plan.json"
        try:
            return dict(json.loads(path.read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            raise InputError(f"{path} is missing or damaged, so the scan cannot go on; choose another folder") from None

    def check_same(self, record: dict[str, Any]) -> None:
        """Refuse to resume a scan that was begun with other options."""
        earlier = self.plan()
        if changed := [key for key, value in record.items() if value != earlier.get(key)]:
            raise InputError(f"{self.output}: the unfinished scan differs in its {changed[0]}; repeat its options")

    def begin(self, plan: dict[str, Any]) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        write_text(self.folder / "plan.json", json.dumps(plan))

    def add_to_plan(self, entries: dict[str, Any]) -> None:
        write_text(self.folder / "plan.json", json.dumps(self.plan() | entries))

    def _path(self, step: Step, row: int, ports: int) -> Path:
        name = re.sub(r"[^\w.-]", "_", f"{step.name}-{step.layer}")
        return self.folder / name / f"{row:04}.s{ports}p"

    def save(self, step: Step, row: int, values: Complexes) -> None:
        ports = values.shape[-1]
        write_text(self._path(step, row, ports), _formatter(step, ports)(values, step.positions[row]))

    def saved(self, step: Step, ports: int) -> dict[int, Complexes]:
        """Return the step's sweeps by position. One that a power cut has damaged is left out, to be measured again."""
        found = {}
        for row in range(len(step.positions)):
            path = self._path(step, row, ports)
            try:
                sweep = read_touchstone(path) if path.read_bytes().endswith(b"\n") else None
            except (OSError, InputError):
                continue
            if sweep is not None and np.array_equal(sweep.frequencies, step.frequencies):
                found[row] = sweep.total[0]
        return found

    def discard_if_empty(self) -> None:
        if not self.has_sweeps:
            shutil.rmtree(self.folder, ignore_errors=True)
