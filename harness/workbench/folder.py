"""The folder that the workbench was started in: the paths under it, and the work that is kept there between runs."""

import json
import re
import time
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

import gprbed as gb

from .messages import Message

_OWN = ".gprbed-workbench"
_MOST_LISTED = 2000  # entries of one folder


def is_scene(name: str) -> bool:
    """Tell whether a name is that of a scenario or a model, and not of data."""
    return Path(name).suffix.lower() in (".toml", ".in") or name.lower() in gb.list_scenarios()


class WorkFolder:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self._lock: FileLock | None = None
        self._state: Path | None = None

    def inside(self, name: str) -> Path:
        """Return the path that a name from the page stands for. Links count where they lead."""
        try:
            path = (self.root / name).resolve()
        except (OSError, ValueError, RuntimeError):
            raise gb.InputError(f"{name!r:.80} is no file name") from None
        if not path.is_relative_to(self.root):
            raise gb.InputError(f"{name} lies outside the folder that the workbench was started in")
        return path

    def output(self, name: str) -> Path:
        path = self.inside(name.strip())
        if path == self.root or any(part.startswith(".") for part in path.relative_to(self.root).parts):
            raise gb.InputError("give the name of a file or a folder, which does not begin with a point")
        return path

    def relative(self, text: str) -> str:
        """Return a message in which paths start at this folder."""
        return re.sub(re.escape(str(self.root)) + r"[/\\]", "", text)

    def listing(self, name: str) -> Message:
        """Return the folders and the files in a folder, and the scenes that were put aside."""
        folder = self.inside(name)
        shown = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        within = [path for path in shown[:_MOST_LISTED] if path.resolve().is_relative_to(self.root)]
        aside = sorted(self.inside(_OWN).glob("*.toml"), reverse=True)
        return {
            "folder": folder.relative_to(self.root).as_posix(),
            "folders": [path.name for path in within if path.is_dir()],
            "files": [path.name for path in within if path.is_file()],
            "more": max(len(shown) - _MOST_LISTED, 0),
            "aside": [path.relative_to(self.root).as_posix() for path in aside],
        }

    def claim(self) -> Message | None:
        """Take the first state file that no other workbench holds, and return what an earlier run left in it."""
        own = self.inside(_OWN)
        own.mkdir(exist_ok=True)
        for number in count(1):
            lock = FileLock(self.inside(f"{_OWN}/state-{number}.lock"), timeout=0, thread_local=False)
            try:
                lock.acquire()
            except Timeout:
                continue
            self._lock, self._state = lock, self.inside(f"{_OWN}/state-{number}.json")
            break
        if self._state is None or not self._state.exists():
            return None
        state: Message = json.loads(self._state.read_text(encoding="utf-8"))
        return state

    def keep_unread(self) -> str | None:
        """Move a state that cannot be used out of the way, and return its new name."""
        if self._state is None or not self._state.exists():
            return None
        moved = self._state.rename(self._state.with_name(f"unread-{time.time_ns()}.json"))
        return moved.relative_to(self.root).as_posix()

    def keep(self, state: Message) -> None:
        """Write the state whole or not at all."""
        if self._state:
            partial = self.inside(str(self._state.with_suffix(".partial")))
            partial.write_text(json.dumps(state), encoding="utf-8")
            partial.replace(self._state)

    def put_aside(self, scenario: gb.Scenario) -> None:
        """Keep a scene that was not saved, before another takes its place."""
        stem = time.strftime("%Y-%m-%d %H.%M.%S ") + re.sub(r"[^\w -]", "_", scenario.name)[:40]
        paths = (self.inside(f"{_OWN}/{stem}{f' {number}' if number else ''}.toml") for number in count())
        gb.write_scenario(scenario, next(path for path in paths if not path.exists()))

    def release(self) -> None:
        if self._lock:
            self._lock.release()
