"""A mock's one line to its host, as a TCP socket or a pseudo-terminal."""

import os
import select
import socket
import threading
from contextlib import suppress

TICK = 0.002  # s for which the firmware waits for input before it goes on


class Port:
    """Runs a device that has `receive(data)`, `tick()` and the bytearray `output`, within a `with` block."""

    def __init__(self, device, serial=False):
        self.device = device
        self._listener = self._socket = self._terminal = None
        if serial:
            import tty

            self._terminal, self._far_end = os.openpty()
            tty.setraw(self._far_end)
            self.address = os.ttyname(self._far_end)
        else:
            self._listener = socket.create_server(("127.0.0.1", 0))
            self.address = f"TCPIP0::127.0.0.1::{self._listener.getsockname()[1]}::SOCKET"
        self._stopping = False
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *failure):
        self._stopping = True
        self._thread.join()
        if self._listener:
            self._hang_up()
            self._listener.close()
        else:
            os.close(self._terminal)
            os.close(self._far_end)

    def _hang_up(self):
        if self._socket:
            self._socket.close()
        self._socket = None

    def _read(self):
        ends = [end for end in (self._socket, self._listener, self._terminal) if end is not None]
        ready = select.select(ends, [], [], TICK)[0]
        if not ready:
            return b""
        if ready[0] is self._terminal:
            return os.read(self._terminal, 4096)
        if ready[0] is self._socket:
            with suppress(OSError):
                data = self._socket.recv(4096)
                if data:
                    return data
        self._hang_up()
        if ready[0] is self._listener:
            self._socket = self._listener.accept()[0]
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return b""

    def _write(self, data):
        if self._terminal is not None:
            os.write(self._terminal, data)
        elif self._socket:
            with suppress(OSError):
                self._socket.sendall(data)

    def _run(self):
        while not self._stopping:
            self.device.receive(self._read())
            self.device.tick()
            if self.device.output:
                self._write(bytes(self.device.output))
                self.device.output.clear()
