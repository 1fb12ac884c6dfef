"""The answers to the page's requests, and the pictures that follow each change of the scene.

Requests are taken one at a time. One that needs a worker returns a task, so that the next need not wait for it.
"""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypeVar

import gprbed as gb

from . import edits, saving, tasks
from .folder import WorkFolder, is_scene
from .messages import Message, cause_of, with_warnings
from .radargrams import PROCESSING, Solution, bscan_message, measured_message, simulated_traces, with_radar_of
from .scenes import Tables, coarse_version, solves_alike, tables_of
from .section import scene_message
from .work import SceneVersion, Work
from .worker import WarmWorker

Returned = TypeVar("Returned")
Answer = Message | asyncio.Task[Any] | None
_READING = ("step", "window", "interval", "channel")


class Session:
    def __init__(self, folder: WorkFolder) -> None:
        self.folder = folder
        self.pages: set[Callable[[Message], None]] = set()
        self._thread = ThreadPoolExecutor(1)  # for quick work; one alone, as warnings are caught process-wide
        self._solver, self._analyst, self._writer = (WarmWorker(folder.root) for _ in range(3))
        self._turn, self._writing = asyncio.Lock(), asyncio.Lock()
        self._tasks: set[asyncio.Task[Any]] = set()
        self._solving: asyncio.Task[None] | None = None
        self._solution: Solution | None = None
        self._revision = 0  # of the scene that is shown
        self._latest: dict[str, Message] = {}  # the last message of each type, for a page that opens later

    async def _quickly(self, function: Callable[..., Returned], *arguments: Any) -> Returned:
        return await asyncio.get_running_loop().run_in_executor(self._thread, function, *arguments)

    def in_background(self, work: Coroutine[Any, Any, Returned]) -> asyncio.Task[Returned]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def start(self, source: Any, settings: Tables, reading: dict[str, Any]) -> None:
        await self._solver.start()
        self.work = await self._quickly(Work, self.folder)
        await self._quickly(self.work.start, source, settings, reading)
        await self._show(self.work.current)
        await self._show_measured()

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        for worker in (self._solver, self._analyst, self._writer):
            await worker.close()
        self._thread.shutdown()
        self.folder.release()

    def greeting(self) -> list[Message]:
        start = {"type": "start", "view": self.work.view, "folder": str(self.folder.root)}
        return [start | {"builtins": gb.list_scenarios()}, *self._latest.values()]

    def _publish(self, kind: str, message: Message) -> None:
        self._latest[kind] = message = message | {"type": kind}
        for send in list(self.pages):
            send(message)

    def _lines(self, texts: list[str]) -> list[str]:
        return [self.folder.relative(text) for text in texts]

    async def _announce(self) -> None:
        work, version = self.work, self._shown
        message = await self._quickly(scene_message, version.scenario, version.extent)
        history = {"canUndo": bool(work.earlier), "canRedo": bool(work.later), "saved": version.is_saved}
        notes = {"notes": self._lines(version.notes + work.alerts), "draft": version is not work.current}
        self._publish("scene", message | history | notes | {"revision": self._revision})

    async def _show(self, version: SceneVersion) -> asyncio.Task[None]:
        """Start on a scene's pictures, in place of any older ones, and send the scene."""
        if self._solving:
            self._solving.cancel()
        self._shown = version
        self._revision += 1
        self._solving = self.in_background(self._solve(version.scenario, version is not self.work.current))
        await self._analyst.drop()
        await self._announce()
        return self._solving

    async def _solve(self, scenario: gb.Scenario, is_draft: bool) -> None:
        try:
            if self._solution and solves_alike(self._solution.scenario, scenario):
                await self._solver.drop()
            else:
                await self._solve_coarsely(scenario)
            solution = self._solution_of(scenario)
            if solution:
                await self._draw()
            if not (is_draft or (solution and solution.is_full)):
                (survey, seconds), warnings = await self._solver.run(tasks.solve, tables_of(scenario))
                self._solution = Solution(scenario, survey, True, seconds, warnings)
                await self._draw()
        except Exception as error:
            self._publish("failure", {"revision": self._revision, "cause": self.folder.relative(cause_of(error))})

    async def _solve_coarsely(self, scenario: gb.Scenario) -> None:
        try:
            coarse, _ = await self._quickly(with_warnings, coarse_version, scenario)
            (survey, seconds), _ = await self._solver.run(tasks.solve, tables_of(coarse))
        except gb.GprbedError:
            return  # the full solution may still succeed, and otherwise gives the cause
        self._solution = Solution(scenario, survey, False, seconds, [])

    def _solution_of(self, scenario: gb.Scenario) -> Solution | None:
        return self._solution if self._solution and solves_alike(self._solution.scenario, scenario) else None

    async def _draw(self) -> None:
        scenario, revision, view = self._shown.scenario, self._revision, self.work.view
        if not (solution := self._solution_of(scenario)):
            return

        def draw() -> Message:
            return bscan_message(solution, scenario if solution.is_full else coarse_version(scenario), view)

        message, warnings = await self._quickly(with_warnings, draw)
        cautions = self._lines(solution.warnings + warnings) if solution.is_full else []
        self._publish("bscan", message | {"revision": revision, "warnings": cautions})

    async def _show_measured(self) -> None:
        file, message = self.work.measured, None
        if file:
            message, _ = await self._quickly(with_warnings, measured_message, file, self.work.view)
            message["warnings"] = self._lines(message["warnings"])
        self._publish("measured", {"file": message})

    async def _show_current(self) -> None:
        """Show the last good scene, in place of an older one or of a draft."""
        if self._shown is not self.work.current:
            await self._show(self.work.current)

    async def leave(self, page: Callable[[Message], None]) -> None:
        self.pages.discard(page)
        async with self._turn:
            await self._show_current()

    async def _change(self, change: Callable[..., edits.Changed], *arguments: Any) -> None:
        work = self.work
        try:
            version = await self._quickly(work.checked, lambda: change(work.current.scenario, *arguments))
            await self._quickly(work.adopt, version)
        finally:
            await self._show_current()

    async def _draft(self, tables: Message) -> asyncio.Task[None]:
        """Show a scene in the middle of a drag. It gets only the coarse picture, and no place in the history."""
        current = self.work.current
        version = await self._quickly(self.work.checked, lambda: edits.with_edit(current.scenario, tables))
        return await self._show(replace(version, extent=current.extent))

    async def _open(self, name: str | None, reading: Message) -> Message:
        if name is None or is_scene(name):
            await self._quickly(self.work.open_scene, name)
            await self._show(self.work.current)
            return {"measured": False}
        await self._quickly(self.work.open_measured, name, {key: reading[key] for key in _READING if key in reading})
        await self._show_measured()
        return {"measured": True}

    async def _set_view(self, view: Message) -> None:
        differs = any(view.get(key) != self.work.view.get(key) for key in PROCESSING)
        await self._quickly(self.work.set_view, view)
        if differs:
            await self._draw()
            await self._show_measured()

    async def _full_survey(self, scenario: gb.Scenario) -> gb.Survey:
        if self._solving:
            await asyncio.wait([self._solving])
        solution = self._solution_of(scenario)
        if not (solution and solution.is_full):
            raise gb.InputError("this scene has no full picture yet")
        return solution.survey

    async def _analyse(self, function: Callable[..., Message], *arguments: Any) -> Message:
        message, warnings = await self._analyst.run(function, *arguments)
        return {**message, "warnings": self._lines(warnings)}

    async def _image(self, of_measured: bool, velocity: float | None) -> Message:
        if of_measured and self.work.measured:
            return await self._analyse(tasks.image, self.work.measured.raw, velocity)
        scenario = self.work.current.scenario
        survey = await self._full_survey(scenario)
        traces, _ = await self._quickly(with_warnings, simulated_traces, survey, scenario, self.work.view)
        return await self._analyse(tasks.image, traces.one_field("total"), velocity)

    async def _save(self, kind: str, name: str, consent: int, position: int) -> Message:
        """Write a file. Replacing one takes a `consent` of 1, and of 2 where the rule for replacing would keep it."""
        work, path = self.work, self.folder.output(name)
        scenario = work.current.scenario
        if work.measured and (self.folder.root / work.measured.name).resolve().is_relative_to(path):
            raise gb.InputError(f"{name} is or holds the measured file that is open; choose another name")
        if path.exists() and not consent:
            return {"question": f"{name} exists. Replace it?"}
        survey = await self._full_survey(scenario) if kind in saving.NEED_THE_SURVEY else None
        position = min(max(position, 0), scenario.scan.count - 1)
        request = saving.SaveRequest(kind, path, consent > 1, tables_of(scenario), survey, work.view, position)
        if kind in saving.QUICK:
            reason, warnings = await self._quickly(with_warnings, saving.save, None, request)
        else:
            async with self._writing:
                reason, warnings = await self._writer.run(saving.save, request)
        if reason:
            return {"question": f"{self.folder.relative(reason)}. Replace it all the same?"}
        if kind == "scenario":
            async with self._turn:
                was_shown = self._shown is work.current
                await self._quickly(work.mark_saved, scenario)
                self._shown = work.current if was_shown else self._shown
                await self._announce()
        return {"written": self.folder.relative(str(path)), "warnings": self._lines(warnings)}

    async def answer(self, request: Message) -> Answer:
        async with self._turn:
            return await self._answer(request)

    async def _answer(self, request: Message) -> Answer:
        work = self.work
        match request:
            case {"type": "edit", "tables": dict(tables)}:
                await self._change(edits.with_edit, tables)
            case {"type": "draft", "tables": dict(tables)}:
                return await self._draft(tables)
            case {"type": "set", "setting": str(setting)}:
                await self._change(edits.with_setting, setting)
            case {"type": "remove", "path": [_, *_] as path}:
                await self._change(edits.without_key, path)
            case {"type": "match"} if work.measured:
                await self._change(with_radar_of, work.measured)
            case {"type": "undo" | "redo" as step}:
                await self._quickly(work.undo if step == "undo" else work.redo)
                await self._show_current()
            case {"type": "view", "view": {"background": str(), "gain": int() | float(), "faults": bool()} as view}:
                await self._set_view(dict(view))
            case {"type": "list", "folder": str(folder)}:
                return await self._quickly(self.folder.listing, folder)
            case {"type": "open", "name": str() | None as name}:
                return await self._open(name, request.get("reading", {}))
            case {"type": "close"}:
                await self._quickly(work.close_measured)
                await self._show_measured()
            case {"type": "film", "position": int(position)}:
                tables = tables_of(work.current.scenario)
                return self.in_background(self._analyse(tasks.film, tables, position, work.current.extent))
            case {"type": "image", "measured": bool(of_measured)}:
                return self.in_background(self._image(of_measured, request.get("velocity")))
            case {"type": "save", "kind": str(kind), "name": str(name)}:
                consent, position = int(request.get("consent", 0)), int(request.get("position", 0))
                return self.in_background(self._save(kind, name, consent, position))
            case _:
                raise gb.InputError("the workbench does not know this request")
        return None
