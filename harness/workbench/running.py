"""What `gprbed workbench` does."""

import asyncio
import secrets
import socket
import threading
import webbrowser
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets

import gprbed as gb

from .folder import WorkFolder
from .server import application
from .session import Session

_HOST = "127.0.0.1"


class Workbench:
    """A workbench that is being served, as `start_workbench` gives it.

    Parameters
    ----------
    url
        The page's address, with its token.
    session
        What answers the page.

    Examples
    --------
    >>> import gprbed as gb
    >>> with gb.start_workbench("rebar") as workbench:
    ...     print(list(workbench.scenario.targets))
    ['bar', 'lower_bar', 'duct', 'void']
    """

    def __init__(self, url: str, session: Session) -> None:
        self.url = url
        self._session = session

    @property
    def scenario(self) -> gb.Scenario:
        """The scenario as it has been edited so far."""
        return self._session.work.current.scenario


def _listen(port: int) -> list[socket.socket]:
    if isinstance(port, bool) or not isinstance(port, int) or not 0 <= port <= 65535:
        raise gb.InputError(f"port must be a whole number from 0 to 65535, not {port!r:.60}")
    try:
        return bind_sockets(port, _HOST, socket.AF_INET)
    except OSError as error:
        raise gb.InputError(f"port {port} cannot be used: {error.strerror}; choose another, or 0 for any") from None


async def _serve(
    sockets: list[socket.socket], opening: tuple[Any, ...], started: Future[Workbench], stop: Future[None]
) -> None:
    session = Session(WorkFolder(Path.cwd()))
    try:
        await session.start(*opening)
        token, port = secrets.token_urlsafe(24), sockets[0].getsockname()[1]
        app = application(session, token, port)
        server = HTTPServer(app)
        server.add_sockets(sockets)
    except Exception as error:
        await session.close()
        started.set_exception(error)
        return
    started.set_result(Workbench(f"http://{_HOST}:{port}/?token={token}", session))
    await asyncio.wrap_future(stop)
    server.stop()
    for page in list(app.settings["sockets"]):
        page.close()
    await server.close_all_connections()
    await session.close()


@contextmanager
def start_workbench(
    source: str | Path | gb.Scenario | None = None,
    *,
    port: int = 0,
    browser: bool = False,
    settings: Mapping[str, Any] | None = None,
    step: float | None = None,
    window: float | None = None,
    interval: float | None = None,
    channel: int | None = None,
) -> Iterator[Workbench]:
    """Serve the workbench's page on this machine, for as long as the block lasts.

    The page reads and writes only under the current folder, and keeps its work there in .gprbed-workbench.

    Parameters
    ----------
    source
        A built-in name, a scenario or its file, a gprMax input file (.in), or a measured file. Left out, the work goes
        on where it last ended in this folder.
    port
        The port on 127.0.0.1; 0 takes a free one.
    browser
        Whether to open the page in the default browser.
    settings
        Dotted keys of the scenario and their values in SI units.
    step, window, interval, channel
        How a measured file is read, as for `read_survey`.

    Yields
    ------
    Workbench
        Its `url`, and the `scenario` as it has been edited so far.

    Examples
    --------
    >>> import gprbed as gb
    >>> with gb.start_workbench("rebar") as workbench:
    ...     print(workbench.url.startswith("http://127.0.0.1:"))
    True
    """
    if not isinstance(source, str | Path | gb.Scenario | None):
        raise gb.InputError(f"source must be a name, a path or a Scenario, not {source!r:.60}")
    options = {"step": step, "window": window, "interval": interval, "channel": channel}
    reading = {name: value for name, value in options.items() if value is not None}
    opening = (source, dict(settings or {}), reading)
    sockets = _listen(port)
    started: Future[Workbench] = Future()
    stop: Future[None] = Future()
    thread = threading.Thread(target=lambda: asyncio.run(_serve(sockets, opening, started, stop)), daemon=True)
    thread.start()
    try:
        workbench = started.result()
        if browser:  # a browser in the terminal would not return
            threading.Thread(target=webbrowser.open, args=(workbench.url,), daemon=True).start()
        yield workbench
    finally:
        stop.set_result(None)
        thread.join()
        for each in sockets:
            each.close()
