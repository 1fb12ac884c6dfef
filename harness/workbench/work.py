"""The user's work: the scene with its history, the measured file and the view. All of it outlasts a reload."""

from collections import deque
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import gprbed as gb

from .edits import Changed
from .folder import WorkFolder, is_scene
from .messages import Message, cause_of, with_warnings
from .radargrams import MeasuredFile, read_traces, scene_for
from .scenes import Tables, check_scene, open_scene, starter, tables_of
from .section import Extent, extent_of, scene_message

_MOST_UNDONE = 500  # steps


@dataclass(frozen=True)
class SceneVersion:
    """One step of the history. It `is_saved` if a file or a built-in name holds the same."""

    scenario: gb.Scenario
    extent: Extent
    notes: list[str]
    is_saved: bool


class Work:
    """Its methods are called from one thread. One that raises an error has changed nothing."""

    def __init__(self, folder: WorkFolder) -> None:
        self.folder = folder
        self.earlier: deque[SceneVersion] = deque(maxlen=_MOST_UNDONE)
        self.later: list[SceneVersion] = []
        self.view: Message = {}
        self.measured: MeasuredFile | None = None
        self.alerts: list[str] = []  # about the keeping of the work
        self.current = self.checked(lambda: (starter(), []), is_saved=True)

    def checked(self, change: Callable[[], Changed], is_saved: bool = False, typed: bool = False) -> SceneVersion:
        """Return the version that a change makes. Only what was `typed` on the command line may lie elsewhere."""

        def make() -> Changed:
            with nullcontext() if typed else gb.only_within(self.folder.root):
                scenario, notes = change()
            check_scene(scenario)
            return scenario, notes

        (scenario, notes), warnings = with_warnings(make)
        version = SceneVersion(scenario, extent_of(scenario), notes + warnings, is_saved)
        scene_message(scenario, version.extent)  # a scene that cannot be drawn is refused too
        return version

    def adopt(self, version: SceneVersion) -> None:
        if version.scenario != self.current.scenario:
            self.earlier.append(self.current)
            self.later.clear()
        elif self.current.is_saved:
            version = replace(version, is_saved=True)
        self.current = version
        self.keep()

    def undo(self) -> None:
        if self.earlier:
            self.later.append(self.current)
            self.current = self.earlier.pop()
            self.keep()

    def redo(self) -> None:
        if self.later:
            self.earlier.append(self.current)
            self.current = self.later.pop()
            self.keep()

    def mark_saved(self, scenario: gb.Scenario) -> None:
        """Note that a file holds this scenario. It may have replaced the file of an earlier version."""
        self.earlier = deque((replace(each, is_saved=False) for each in self.earlier), _MOST_UNDONE)
        self.later = [replace(each, is_saved=False) for each in self.later]
        self.current = replace(self.current, is_saved=self.current.scenario == scenario)
        self.keep()

    def _switch_to(self, version: SceneVersion) -> None:
        if not self.current.is_saved:
            note = "Your earlier scene was not saved. Undo brings it back, and Open lists it under “Put aside”."
            try:
                self.folder.put_aside(self.current.scenario)
            except (OSError, gb.InputError):
                note = "Your earlier scene was not saved, and only Undo brings it back."
            version = replace(version, notes=[note, *version.notes])
        self.adopt(version)

    def open_scene(self, name: str | None) -> None:
        """Open a built-in scenario, a file under the folder or, without a name, the first scene."""
        if name is None:
            self._switch_to(self.checked(lambda: (starter(), []), is_saved=True))
            return
        source = name if name in gb.list_scenarios() else self.folder.inside(name)
        self._switch_to(self.checked(lambda: open_scene(source, {}), is_saved=True))

    def open_measured(self, name: str, reading: dict[str, Any]) -> None:
        with gb.only_within(self.folder.root):
            (raw, traces), warnings = with_warnings(read_traces, self.folder.inside(name), reading)
        self.measured = MeasuredFile(name, reading, raw, traces, warnings)
        self.keep()

    def close_measured(self) -> None:
        self.measured = None
        self.keep()

    def set_view(self, view: Message) -> None:
        self.view = view
        self.keep()

    def keep(self) -> None:
        measured = self.measured and {"name": self.measured.name, "reading": self.measured.reading}
        state = {"scenario": tables_of(self.current.scenario), "saved": self.current.is_saved}
        try:
            self.folder.keep(state | {"view": self.view, "measured": measured})
        except (OSError, gb.InputError) as error:
            self._alert(f"The work is not kept between runs, so save it elsewhere: {cause_of(error)}")

    def _alert(self, text: str) -> None:
        if text not in self.alerts:
            self.alerts.append(text)

    def _resume(self) -> Message:
        """Take up the scene of the last run, and return all of its state."""
        try:
            state = self.folder.claim()
            if state is not None:
                self.current = self.checked(lambda: (gb.load_scenario(state["scenario"]), []), bool(state["saved"]))
        except (OSError, ValueError, KeyError, TypeError) as error:
            moved = self.folder.keep_unread()
            what = f"The last run's work cannot be opened, and stays in {moved}" if moved else "The work is not kept"
            self._alert(f"{what}: {cause_of(error) if isinstance(error, OSError) else error}")
            return {}
        return state or {}

    def start(self, source: str | Path | gb.Scenario | None, settings: Tables, reading: dict[str, Any]) -> None:
        """Open what was typed, or else go on where the last run in this folder ended."""
        is_data = isinstance(source, str | Path) and not is_scene(str(source))
        if reading and not is_data:
            raise gb.InputError(f"{' and '.join(reading)}: only a measured file is read with that")
        opened, measured = None, None
        if isinstance(source, str | Path) and is_data:
            (raw, traces), warnings = with_warnings(read_traces, Path(source), reading)
            file = measured = MeasuredFile(
                self.folder.relative(str(Path(source).resolve())), reading, raw, traces, warnings
            )
            opened = self.checked(lambda: _with_settings(scene_for(file, starter()), settings), is_saved=True)
        elif source is not None:
            is_named = isinstance(source, gb.Scenario) or str(source).lower() in gb.list_scenarios()
            chosen = source if is_named else Path(str(source))
            opened = self.checked(lambda: open_scene(chosen, settings), is_saved=True, typed=True)
        state = self._resume()
        if opened:
            self.measured = measured
            self.view = {"left": "measured", "panel": "compare"} if measured else {}
            self._switch_to(opened)
            if not state:
                self.earlier.clear()
            return
        self.view = state.get("view", {})
        if last := state.get("measured"):
            try:
                self.open_measured(last["name"], last["reading"])
            except gb.GprbedError as error:
                self._alert(f"The measured file of the last run is not open: {error}")
        if settings:
            self.adopt(self.checked(lambda: _with_settings((self.current.scenario, []), settings), typed=True))


def _with_settings(changed: Changed, settings: Tables) -> Changed:
    scenario, notes = changed
    return gb.load_scenario(scenario, settings), notes
