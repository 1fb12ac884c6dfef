"""Instruments on TCP sockets and pseudo-terminals. One thread serves all, so commands act in one order."""

import os
import select
import selectors
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any, Self, TypeVar

from gprbed.geometries.base import InputError, InstrumentError
from gprbed.scenarios import Fault

from ..scpi.ieee488 import ScpiInstrument
from .connection import Connection
from .faults import Faults
from .terminal import SerialPort
from .vxi11 import Vxi11Connection

Result = TypeVar("Result")
LOOPBACK = "127.0.0.1"
MAX_CLIENTS = 100  # one more displaces the one that has been silent longest
_ALIVE_INTERVAL = 0.5  # s between looks whether the server's thread still runs


def _listen(name: str, host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET, backlog=MAX_CLIENTS)
    except (OSError, UnicodeError) as error:
        code = getattr(error, "errno", None) or 0
        reason = os.strerror(code) if code > 0 else "that is no IPv4 address of this machine"
        advice = f"; --{name}-port 0 picks a free port" if port else ""
        raise InputError(f"the {name} cannot listen on {host}, port {port}: {reason}{advice}") from None
    listener.setblocking(False)
    return listener


class Server:
    """Listens from its creation, and answers inside a `with` block. `resources` holds the addresses by name.

    Every instrument has a socket, which is `faithful` to the real device if asked. Those named in `instr` also answer
    over VXI-11, and those in `serial` on a pseudo-terminal; these always are.
    """

    def __init__(
        self,
        instruments: Mapping[str, ScpiInstrument],
        *,
        faults: Faults | Mapping[str, Fault] | None = None,
        host: str = LOOPBACK,
        ports: Mapping[str, int] | None = None,
        log: Callable[[str], None] | None = None,
        faithful: bool = False,
        instr: Sequence[str] = (),
        serial: Sequence[str] = (),
    ) -> None:
        self.instruments = instruments
        self.faults = faults if isinstance(faults, Faults) else Faults((faults or {}).values())
        self.resources: dict[str, str] = {}
        self._log = log
        self._began = time.monotonic()
        self._accepted = 0
        self._stopping = False
        self._clients: dict[Connection, int] = {}  # with the events for which each is registered
        self._calls: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._selector = selectors.DefaultSelector()
        self._wake_sender, self._wake_receiver = socket.socketpair()  # a byte through these wakes the server's thread
        self._selector.register(self._wake_receiver, selectors.EVENT_READ)
        self._sockets = [self._wake_sender, self._wake_receiver]
        self._thread = threading.Thread(target=self._serve, name="gprbed instruments", daemon=True)
        try:
            for name in instruments:
                at, port = self._open(name, host, (ports or {}).get(name, 0), partial(Connection, faithful=faithful))
                self.resources[name] = f"TCPIP0::{at}::{port}::SOCKET"
                if log:
                    instruments[name].on_error = partial(self._note_error, name)
            for name in instr:
                at, port = self._open(name, LOOPBACK, 0, Vxi11Connection)
                self.resources[f"{name}_instr"] = f"TCPIP0::{at},{port}::inst0::INSTR"
            has_terminals = hasattr(os, "openpty") and hasattr(select, "poll")
            for name in serial if has_terminals else ():
                with suppress(OSError):  # a container may have no pseudo-terminals
                    terminal = SerialPort(name, instruments[name], self.faults, self._logger(name, "serial"))
                    self._clients[terminal] = 0
                    self.resources[f"{name}_serial"] = terminal.device
            self.without_port = {f"{name}_serial" for name in serial} - set(self.resources)
        except InputError:
            self.close()
            raise

    def _open(self, name: str, host: str, port: int, kind: Callable[..., Connection]) -> tuple[str, int]:
        listener = _listen(name, host, port)
        self._sockets.append(listener)
        self._selector.register(listener, selectors.EVENT_READ, (name, listener, kind))
        address, port = listener.getsockname()
        return LOOPBACK if address == "0.0.0.0" else address, port

    def _note_error(self, name: str, entry: str) -> None:
        self._note(name, f"! {entry}")

    def _logger(self, name: str, client: object) -> Callable[[str], None] | None:
        return partial(self._note, f"{name}[{client}]") if self._log else None

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def close(self) -> None:
        if self._thread.is_alive():
            self._stopping = True
            self._wake_sender.send(b".")
            self._thread.join()
        while self._clients:
            self._clients.popitem()[0].close()
        for each in self._sockets:
            each.close()
        self._selector.close()

    def wait(self) -> None:
        """Block until interrupted."""
        while self._thread.is_alive():
            time.sleep(_ALIVE_INTERVAL)  # an interrupted join would mark the thread as ended while it still runs
        raise InstrumentError("the virtual instruments stopped unasked")

    def call(self, function: Callable[[], Result]) -> Result:
        """Run a function on the server's thread, after the commands that have already arrived."""
        if not self._thread.is_alive():
            return function()
        future: Future[Result] = Future()
        self._calls.append((function, future))
        self._wake_sender.send(b".")
        return future.result()

    def _note(self, who: str, text: str) -> None:
        if self._log:
            with suppress(OSError):  # a full disk or a closed pipe must not stop the instruments
                self._log(f"{time.monotonic() - self._began:9.3f} {who} {text}")

    def _accept(self, name: str, listener: socket.socket, kind: Callable[..., Connection]) -> None:
        self._accepted += 1
        try:
            link = listener.accept()[0]
            link.setblocking(False)
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError:
            return
        client = kind(link, name, self.instruments[name], self.faults, self._logger(name, self._accepted))
        others = [other for other in self._clients if not isinstance(other, SerialPort)]
        if len(others) >= MAX_CLIENTS:
            self._forget(min(others, key=lambda other: other.last_received))
        self._clients[client] = 0
        client.receive()

    def _forget(self, client: Connection) -> None:
        if self._clients.pop(client):
            self._selector.unregister(client.link)
        client.close()

    def _watch(self, client: Connection) -> None:
        events = 0
        if client.wants_input:
            events |= selectors.EVENT_READ
        if client.unsent:
            events |= selectors.EVENT_WRITE
        if events != self._clients[client]:
            if self._clients[client]:
                self._selector.unregister(client.link)
            if events:
                self._selector.register(client.link, events, client)
            self._clients[client] = events

    def _exchange(self, timeout: float | None) -> None:
        for key, events in self._selector.select(timeout):
            if key.data is None:
                self._wake_receiver.recv(4096)
            elif isinstance(key.data, tuple):
                self._accept(*key.data)
            elif key.data in self._clients:
                if events & selectors.EVENT_WRITE:
                    key.data.send()
                if events & selectors.EVENT_READ and key.data.wants_input:
                    key.data.receive()

    def _idle_time(self) -> float | None:
        """Return the s until there is work to do, or None if only a client can bring any."""
        wakes = [due for client in self._clients if (due := client.due) is not None]
        if self._calls:
            return 0
        if not wakes:
            return None
        return max(0, min(wakes) - time.monotonic())

    def _serve(self) -> None:
        while not self._stopping:
            self._exchange(self._idle_time())
            calls = [self._calls.popleft() for _ in range(len(self._calls))]
            self._exchange(0)  # whatever a script wrote to one socket before it turned to another is now here
            # A script that awaits a reply has written that query last, so the other sockets go first.
            for client in sorted(self._clients, key=lambda client: (b"?" in client.inbox, client.name == "vna")):
                client.work()
            for function, future in calls:
                try:
                    future.set_result(function())
                except Exception as error:
                    future.set_exception(error)
            for client in list(self._clients):  # last, as one client's work may leave a message for another
                if client.finished:
                    self._forget(client)
                else:
                    self._watch(client)
