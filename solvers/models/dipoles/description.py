"""A model of dipoles as a scenario, as far as one can describe it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gprbed.geometries.base import InputError, validate_table
from gprbed.geometries.sections import SceneSection, sections_of
from gprbed.scenarios import Document, Scenario
from gprbed.scenarios.consistency import check_scene
from gprbed.scenarios.imports.gprmax.commands import NeedsGprmaxError

from ...layered.dipoles import DipolePairs
from ..model import Model
from ..scope import GROUND_TABLES, checked_scenario, heading_of, keys_under
from .reduction import Reduction, SectionTables
from .tables import antenna_tables, drawn_out, whole_tables
from .yee_pairs import YeePairs

SHAPES = "these shapes in 3-D"
_ONE_ROW = 0.75  # cells: the components of one row of nodes differ in height by at most half a cell


@dataclass(frozen=True)
class Description:
    """`settings` change the scenario by its dotted keys, and `pulse` holds the tables of the pulse and the sweep."""

    model: Model
    pairs: YeePairs
    reduction: Reduction
    pulse: Document
    settings: Mapping[str, Any]

    @cached_property
    def turned(self) -> DipolePairs:
        return self.pairs.turned(self.reduction)

    @cached_property
    def _ground(self) -> Document | None:
        sections = self.reduction.sections
        return sections[0].tables if self.pairs.domain.is_te else whole_tables(sections)

    def _antenna(self, pairs: DipolePairs, runs: int) -> Document | None:
        ignores_y = self._ground is not None and "extruded" in self._ground["scene"]
        domain = self.pairs.domain
        rises = (pairs.receivers - pairs.sources) * [0, 0, 1]
        if domain.is_te and np.abs(rises).max() < np.abs(self.reduction.rotation[2]) @ domain.cell * _ONE_ROW:
            pairs = replace(pairs, receivers=pairs.receivers - rises)  # a line source's receiver is as high as it
        return antenna_tables(pairs, runs, domain.is_te, ignores_y)

    def _survey(self, component: str | None) -> Document | None:
        """Return the tables of all antennas as they record a component, by default the one along the source."""
        first = self.pairs.runs[0]
        names = [name for _, name in self.pairs.channels]
        along_source = f"E{first.sources[0].command.words[0]}"
        component = component or (along_source if along_source in names else names[0])
        channels = [number for number, name in enumerate(names) if name == component]
        if len(first.sources) > 1 or len(channels) < len(first.receivers):
            return None
        rows = np.column_stack([self.pairs.of_channel(channel) for channel in channels])
        return self._antenna(self.turned[rows.ravel()], len(self.pairs.runs))

    def left_out(self, component: str | None = None) -> str | None:
        """Return what a scenario cannot say of the model as it records a component, if anything."""
        if self._ground is None:
            return SHAPES
        return None if self._survey(component) else "these sources and receivers"

    def _first_section(self) -> Document:
        """Return the first section alone, with a dipole where the first source lies in it."""
        section = self.reduction.sections[0]
        across, _, height = section.axis.coordinates(self.turned.sources[:1])[0].tolist()
        return drawn_out(section.tables) | {"antenna": {"kind": "dipole", "height": height}, "scan": {"x": [across]}}

    def scenario(self, component: str | None = None) -> Scenario:
        """Return the scenario. Of what it cannot say, it has the first section or the first pair."""
        if self._ground is None:
            tables = self._first_section()
        else:
            tables = self._ground | (self._survey(component) or self._antenna(self.turned[np.array([0])], 1) or {})
        return checked_scenario(heading_of(self.model) | tables | self.pulse, self.settings, self.model)

    def sections(self, summed: bool) -> tuple[SceneSection, ...]:
        whole = None if self._ground is None else self.scenario
        return scene_sections(self.model, self.reduction, self.pulse, self.settings, whole, summed)


def _section(section: SectionTables, pulse: Document, model: Model) -> SceneSection:
    try:
        scenario = validate_table(Scenario, section.tables | pulse | {"antenna": {"kind": "line"}})
        check_scene(scenario)
    except InputError as error:
        raise NeedsGprmaxError(f"{model.path}: {error}") from None
    return SceneSection(scenario.whole_scene(), section.axis)


def scene_sections(
    model: Model,
    reduction: Reduction,
    pulse: Document,
    settings: Mapping[str, Any],
    whole: Callable[[], Scenario] | None,
    summed: bool,
) -> tuple[SceneSection, ...]:
    """Return the file's own sections, or those of the `whole` scenario if the settings change its ground."""
    changed = [key for key in keys_under(settings, *GROUND_TABLES) if key != "seed"]
    if not changed:
        return tuple(_section(section, pulse, model) for section in reduction.sections)
    if whole is None:
        raise InputError(f"{model.path}: a scenario cannot say {SHAPES}, so {changed[0]} cannot be set; edit the file")
    return sections_of(whole().whole_scene(), summed)
