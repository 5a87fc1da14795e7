"""systemd's notification socket (sd_notify). Without one, nothing is sent."""

import contextlib
import os
import socket
import time
from pathlib import Path

from ivwatch.health import Health
from ivwatch.text.escaping import printable

_EXTENSION_SECONDS = 60
_EXTEND_EVERY = 2.0  # s


def sandbox_advice(state: Path) -> str | None:
    """If the state is outside the folder that the unit lets the service write to."""
    allowed = os.environ.get("STATE_DIRECTORY", "").split(":")
    if not allowed[0] or any(state.resolve().is_relative_to(each) for each in allowed):
        return None
    return (
        f"The service may write only to {allowed[0]}, unless its unit has ReadWritePaths={state.resolve()}. "
        'See "The state on an SSD" in docs/install.md.'
    )


class Systemd:
    def __init__(self, health: Health) -> None:
        self._health = health
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        watchdog = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._feed_every = int(watchdog) / 4e6 if watchdog.isdecimal() and ours else None
        self._ready, self._status = False, ""
        self._fed = self._extended = float("-inf")

    def tick(self) -> None:
        """Call it several times a second."""
        health, now = self._health, time.monotonic()
        status = "; ".join(health.problems()) or "receiving sweeps"
        if status != self._status:
            self._status = status
            self._send(f"STATUS={printable(status)}")
        # Neither the broker nor the disk is waited for: the daemon retries both, and a restart would not help.
        if not self._ready and (health.started or health.storage_problem):
            self._ready = self._send("READY=1")
        if not self._ready:
            if now - self._extended >= _EXTEND_EVERY:
                self._extended = now
                self._send(f"EXTEND_TIMEOUT_USEC={_EXTENSION_SECONDS * 1_000_000}")
        elif self._feed_every is not None and now - self._fed >= self._feed_every:  # noqa: SIM102
            if health.last_beat > self._fed or not health.started:
                self._fed = now
                self._send("WATCHDOG=1")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, message: str) -> bool:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
                return bool(sock.sendto(message.encode(), socket.MSG_DONTWAIT, self._address))
        return False
