"""A time limit on all that one thread says and hears over the network.

A socket's own timeout starts again with each byte, so a reply that trickles never meets it. Apprise's limit only stops
waiting, and would leave a thread and a connection behind at each retry. This one hangs up. It learns of the sockets
from Python's audit events, since each service opens them through a library of its own.
"""

import contextlib
import socket
import sys
import threading
from contextvars import ContextVar
from typing import Any, Self

_current: ContextVar["Deadline | None"] = ContextVar("deadline", default=None)


class Deadline:
    def __init__(self, seconds: float) -> None:
        self.has_passed = False
        self._sockets: list[socket.socket] = []
        self._lock, self._timer = threading.Lock(), threading.Timer(seconds, self._hang_up)
        self._timer.daemon = True

    def __enter__(self) -> Self:
        self._timer.start()
        _current.set(self)
        return self

    def __exit__(self, *_exception: object) -> None:
        _current.set(None)
        self._timer.cancel()
        with self._lock:
            while self._sockets:
                self._sockets.pop().close()

    def watch(self, opened: socket.socket) -> None:
        with self._lock:
            if self.has_passed:
                raise TimeoutError
            # A copy, because TLS takes the descriptor away from the socket that it wraps.
            self._sockets.append(socket.fromfd(opened.fileno(), opened.family, opened.type))

    def _hang_up(self) -> None:
        with self._lock:
            self.has_passed = True
            for each in self._sockets:
                with contextlib.suppress(OSError):
                    each.shutdown(socket.SHUT_RDWR)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "socket.connect" and (deadline := _current.get()):
        deadline.watch(arguments[0])


sys.addaudithook(_on_event)
