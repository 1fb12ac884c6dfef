"""Drawing one sample's scenario. It depends on the seed and the sample's number, and on no other sample."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from gprbed.geometries import STOCK, Antenna
from gprbed.geometries.base import TAGS, InputError, stream, validate_table
from gprbed.scenarios import (
    Document,
    KeyPath,
    Law,
    Scan,
    Scenario,
    build_scenario,
    key_path,
    key_text,
    read_law,
    to_document,
)

from .distributions import sobol_point, uniforms_needed, value_at
from .keys import check_cases, check_key, check_placing, is_count, is_placing, most_copies, value_in, with_value
from .overlaps import overlapping

ATTEMPTS = 1000
_QUANTITY = re.compile(r"(?<![\w.\[])-?\d+(\.\d+)?(e[-+]?\d+)?")


@dataclass(frozen=True)
class Draw:
    """A sample's scenario, which is None if no draw was possible."""

    seed: int
    scenario: Scenario | None
    values: dict[str, Any]  # by dotted key
    rejections: dict[str, int]  # why earlier draws were impossible, and how often
    problem: str = ""  # the last such reason, in full


def sample_seed(seed: int, number: int) -> int:
    """Return the seed of a sample's scenario. It has few enough digits to survive a spreadsheet."""
    return int(stream(seed, "sample", number).integers(10**14))


def whole_document(scenario: Scenario) -> Document:
    """Return every value, the stock materials' too, so that a scenario and its written copy give the same samples."""
    return to_document(scenario.replace(materials=STOCK | scenario.materials))


def _copy_name(name: str, copy: int) -> str:
    return name if copy == 1 else f"{name}_{copy}"


def _with_row(document: Document, name: str, values: Mapping[KeyPath, Any], seed: int) -> Document:
    """Return the document with a target repeated along x about its centre. Copies beyond the scan are left out."""
    count, pitch, scatter = (values.get(("targets", name, key), 0) for key in ("count", "pitch", "scatter"))
    if not all(isinstance(value, int | float) and value >= 0 for value in (pitch, scatter)):
        raise InputError(f"the pitch and the scatter of targets.{name} must be lengths in m")
    targets = dict(document["targets"])
    first = targets.pop(name)
    scan = validate_table(Scan, document["scan"]).positions(2, 0.0)[:, 0]
    random = stream(seed, "row", name)
    centres = first["centre"] + scatter * random.standard_normal((int(count), len(first["centre"])))
    centres[:, 0] += pitch * (np.arange(count) - (count - 1) / 2)
    under = (centres[:, 0] >= scan.min()) & (centres[:, 0] <= scan.max()) | (len(scan) == 1)
    row = {_copy_name(name, n): first | {"centre": c} for n, c in enumerate(centres[under].round(9).tolist(), start=1)}
    return document | {"targets": targets | row}


@dataclass(frozen=True)
class Variation:
    """A scenario's `[vary]` table, checked against the scenario."""

    base: Document
    laws: Mapping[KeyPath, Law]  # each copy of a target has its own entries, but for the grids, which copies share
    copies: Mapping[str, int]  # the most that there can be of each counted target
    sobol: bool
    allowed_overlaps: frozenset[tuple[str, str]]  # those that the scenario has by design
    antenna: type[Antenna]  # which makes one from outside the package known to the workers that get this

    @classmethod
    def of(cls, scenario: Scenario) -> "Variation":
        laws = {key_path(key): read_law(key, law) for key, law in scenario.vary.items() if key != "sampling"}
        for path in laws:
            check_key(scenario, path, laws)
            if is_placing(path):
                check_placing(scenario, path, laws)
            if source := laws[path].same or laws[path].by:
                check_key(scenario, key_path(source), laws)
            if laws[path].cases:
                check_cases(whole_document(scenario), path, laws)
        copies = {path[1]: most_copies(path, law) for path, law in laws.items() if is_count(path)}
        for name, most in copies.items():
            own = {path: law for path, law in laws.items() if path[:2] == ("targets", name) and not is_count(path)}
            own = {} if ("targets", name, "pitch") in laws else own  # a row's copies are all alike
            for copy_name in (_copy_name(name, copy) for copy in range(2, most + 1)):
                if copy_name in scenario.targets:
                    raise InputError(f"[vary] targets.{name}.count needs the name targets.{copy_name}; rename that one")
                laws |= {("targets", copy_name, *path[2:]): law for path, law in own.items() if not law.grid}
        lasting = scenario.model_copy(update={"scene": scenario.lasting_surroundings()})  # a sample may have no target
        base: Document = whole_document(lasting) | {"vary": {}}
        sobol = scenario.vary.get("sampling") == "sobol"
        return cls(base, laws, copies, sobol, frozenset(overlapping(scenario)), type(scenario.antenna))

    @property
    def grid_size(self) -> int:
        """The number of combinations of the grids."""
        return math.prod(len(law.grid) for law in self.laws.values() if law.grid)

    def _grid_values(self, number: int) -> dict[KeyPath, Any]:
        values = {}
        for path, law in reversed([*self.laws.items()]):
            if law.grid:
                number, place = divmod(number, len(law.grid))
                value = law.grid[place]
                whole = not isinstance(law.grid, tuple) and value.is_integer() and abs(value) < 2**53
                values[path] = int(value) if whole else value
        return values

    def _values(self, units: list[float], held: Mapping[KeyPath, Any]) -> dict[KeyPath, Any]:
        """Return the values at these quantiles, but for those that are `held`."""
        rest = iter(units)
        quantiles = {path: [*islice(rest, uniforms_needed(self.laws[path]))] for path in sorted(self.laws)}
        values = {p: value_at(self.laws[p], own) for p, own in quantiles.items() if own and not self.laws[p].cases}
        values |= held
        for path, law in self.laws.items():
            if law.cases and path not in held:
                source = key_path(str(law.by))
                case = law.cases[values[source] if source in values else value_in(self.base, source)]
                values[path] = value_at(case, quantiles[path][: uniforms_needed(case)])
        return values

    def _document(self, values: dict[KeyPath, Any], seed: int) -> tuple[Document, dict[KeyPath, Any]]:
        """Return the drawn document, and the values that it uses."""
        document, used = self.base, dict(values)
        used |= dict.fromkeys(path for path, law in self.laws.items() if law.same)
        for name, most in self.copies.items():
            count, template = int(values["targets", name, "count"]), self.base["targets"][name]
            if ("targets", name, "pitch") in values:
                most, count = min(count, 1), min(count, 1)
            names = [_copy_name(name, copy) for copy in range(1, max(most, 1) + 1)]
            shared = {p[2:]: v for p, v in values.items() if p[:2] == ("targets", name) and self.laws[p].grid}
            used |= {("targets", n, *p): v for n in names[1:] for p, v in shared.items() if p != ("count",)}
            absent = {("targets", copy_name) for copy_name in names[count:]}
            used = {path: value for path, value in used.items() if is_count(path) or path[:2] not in absent}
            others = {key: target for key, target in document["targets"].items() if key != name}
            document = document | {"targets": others | dict.fromkeys(names[:count], template)}
        # A table comes before its keys; a shape comes last, and drops the keys that it does not have.
        for path in sorted(used, key=lambda path: (path[-1] in TAGS, len(path))):
            if not is_placing(path) and used[path] is not None:
                document = with_value(document, path, used[path])
        for path in [path for path in used if used[path] is None]:
            used[path] = value_in(document, key_path(str(self.laws[path].same)))
            document = with_value(document, path, used[path])
        for name in (path[1] for path in used if is_placing(path) and path[2] == "pitch"):
            document = _with_row(document, name, used, seed)
        return document, used

    def _scenario(self, document: Document, seed: int) -> Scenario:
        try:
            scenario = build_scenario(document | {"seed": seed}, {}, "")
        except InputError as error:
            raise InputError(str(error).removeprefix(": ")) from None
        for pair in overlapping(scenario):
            if pair not in self.allowed_overlaps:
                raise InputError(" overlaps ".join(pair))
        return scenario

    def draw(self, seed: int, number: int, attempts: int = ATTEMPTS) -> Draw:
        """Return sample `number` of the collection that `seed` names, drawing again while the scene is impossible."""
        own_seed = sample_seed(seed, number)
        dimensions = sum(map(uniforms_needed, self.laws.values()))
        generator = stream(own_seed, "vary")
        held = self._grid_values(number)
        deciding = {key_path(law.by) for law in self.laws.values() if law.by}
        rejections: Counter[str] = Counter()
        for attempt in range(attempts if dimensions else 1):
            even = self.sobol and dimensions and not attempt
            units = sobol_point(seed, dimensions, number) if even else generator.random(dimensions)
            values = self._values(units.tolist(), held)
            if not attempt:  # or crowded scenes, which fail more often, would be rarer than was asked
                held |= {path: value for path, value in values.items() if is_count(path) or path in deciding}
            try:
                document, used = self._document(values, own_seed)
                return Draw(own_seed, self._scenario(document, own_seed), self._named(used), dict(rejections))
            except InputError as error:
                problem = str(error)
                rejections[_QUANTITY.sub("…", problem.split(";")[0])] += 1
        return Draw(own_seed, None, self._named(held), dict(rejections), problem)

    def _named(self, values: dict[KeyPath, Any]) -> dict[str, Any]:
        return {key_text(path): values[path] for path in sorted(values)}
