"""Compiling on every core, ahead of need. Run as a module, this compiles the parts that are named, or all.

numba compiles in one thread. So other processes take the parts that share little code, and leave them in the cache.
"""

import contextlib
import re
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from pvcore.bulk import usable_cores
from pvcore.compiled import cache_changed_at
from pvcore.curve.curve import Curve
from pvcore.diagnosis import Expectation, Outline, diagnose
from pvcore.fitting.fit import fit
from pvcore.objectives import bypass

_BYTES_FOR_A_PROCESS = 300e6  # measured: the peak of the largest part
_POLL_SECONDS = 0.1


class _ReadyMadeCurve(Curve):
    """Described by hand, so that it needs none of the kernels that tidy a sweep."""

    def __init__(self) -> None:
        voltage = np.linspace(0.0, 1.0, 60)
        self.points, self.flat_top = np.array([voltage, 1.0 - np.exp(20.0 * (voltage - 1.0))]), 0
        self.forward, self.reverse, self.sharp_top = None, None, False
        self.isc, self.voc, self.imp, self.vmp, self.noise, self.step, self.flags = 1.0, 1.0, 0.95, 0.85, 0.0, 0.0, ()


def _bypass() -> None:
    bypass.objective()
    size = bypass.HEALTHY + bypass.GROUP
    bypass.power_lost(np.ones(size * (size + 1)), size, 1.0, bypass.BYPASS)


def _diagnosis() -> None:
    sound, faulty = (Outline.of_circuit(8.0, 1e-9, ohms, 400.0, 1.6) for ohms in (0.3, 0.9))
    diagnose(faulty, Expectation(sound))


PARTS: dict[str, Callable[[], object]] = {  # the longest first
    "fit": lambda: fit(_ReadyMadeCurve()),
    "curve": lambda: Curve(*_ReadyMadeCurve().points),
    "diagnosis": _diagnosis,
    "bypass": _bypass,
}


def compile_ahead(
    parts: Iterable[str] = PARTS,
    jobs: int | None = None,
    *,
    shown: Callable[[], AbstractContextManager[Any]] = contextlib.nullcontext,
    should_stop: Callable[[], bool] = lambda: False,
) -> None:
    """Load these parts, or compile them in up to `jobs` processes. `shown()` is entered only if that is needed.

    The other processes end once `should_stop()`. What they leave undone is compiled at its first use.
    """
    with contextlib.closing(crew := _Crew(parts, jobs or usable_cores(), shown, should_stop)):
        with event.install_listener("numba:compile", crew):
            for part in crew.parts():
                PARTS[part]()
        crew.wait()


class _Crew(event.Listener):  # type: ignore[misc]
    def __init__(
        self,
        parts: Iterable[str],
        jobs: int,
        shown: Callable[[], AbstractContextManager[Any]],
        should_stop: Callable[[], bool],
    ) -> None:
        self._waiting, self._helpers, self._threads = deque(parts), jobs - 1, list[threading.Thread]()
        self._shown, self._showing = shown, contextlib.ExitStack()
        self._should_stop, self._closed = should_stop, False
        self._compiling, self._cache_was = False, cache_changed_at()

    def parts(self) -> Iterator[str]:
        """Those that nobody has taken yet."""
        with contextlib.suppress(IndexError):
            while not self._is_over():
                yield self._waiting.popleft()

    def on_start(self, _event: Any) -> None:
        if not self._compiling:
            self._compiling = True
            self._showing.enter_context(self._shown())
        if self._helpers and cache_changed_at() != self._cache_was:  # they are no help unless it can be written
            count, self._helpers = min(self._helpers, _room_for_helpers()), 0
            for _ in range(count):
                self._threads.append(threading.Thread(target=self._help, name="compile", daemon=True))
                self._threads[-1].start()

    def on_end(self, _event: Any) -> None:
        pass

    def wait(self) -> None:
        for thread in self._threads:
            thread.join()

    def close(self) -> None:
        self._closed = True
        self.wait()
        self._showing.close()

    def _is_over(self) -> bool:
        return self._closed or self._should_stop()

    def _help(self) -> None:
        quiet = subprocess.DEVNULL
        for part in self.parts():
            command = [sys.executable, "-P", "-m", "pvcore.ahead", part]
            with (
                contextlib.suppress(OSError),
                subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as run,
            ):
                while run.poll() is None and not self._is_over():
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        run.wait(_POLL_SECONDS)
                run.kill()


def _room_for_helpers() -> int:
    """How many more compilers fit beside this one, in Linux's free memory and within its control group's limit."""
    free = [float(sys.maxsize)]
    with contextlib.suppress(OSError):
        free += [1024.0 * int(kb) for kb in re.findall(r"MemAvailable: *(\d+)", Path("/proc/meminfo").read_text())]
        for group in re.findall(r"^0::/(.*)", Path("/proc/self/cgroup").read_text(), re.MULTILINE):
            free += map(float, re.findall(r"\d+", Path("/sys/fs/cgroup", group, "memory.max").read_text()))
    return int(min(free) / _BYTES_FOR_A_PROCESS) - 1


if __name__ == "__main__":
    compile_ahead(sys.argv[1:] or PARTS)
