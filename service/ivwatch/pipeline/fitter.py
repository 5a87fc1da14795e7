"""Fitting a batch of sweeps: each string's in order and warm, and the slow ones on several cores."""

import functools
import os
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from ivwatch.config import Config
from ivwatch.config.sections import Fitting
from ivwatch.pipeline.mistakes import Mistake, likely_mistakes
from ivwatch.store.records import Measurement, Progress
from ivwatch.sweep import Sweep
from pvcore import Curve, Fit, Refusal, fit, with_bypass
from pvcore.frozen import replace

# A warm single-diode fit by these spends less time in its kernels than threads would spend passing the GIL.
_QUICK_SOLVERS = ("mnms", "lm")
_MOST_THREADS = 4
_REBUILT = 1.4  # no weather changes Voc by this factor between two good sweeps


@dataclass(slots=True)
class Job:
    """One new sweep on its way through the pipeline."""

    string: Progress
    sweep: Sweep
    serial: int
    time: float
    received: float
    digest: int
    late: bool
    tracked: bool
    curve: Curve | None
    refusal: Refusal | None
    fit: Fit | None = None
    seconds: float = 0.0
    mistakes: Iterable[Mistake] = ()
    error: Exception | None = None


class Fitter:
    def __init__(self, config: Config, heartbeat: Callable[[], None], threads: int | None = None) -> None:
        self._fitting_for = functools.lru_cache(maxsize=config.limits.strings)(config.fitting_for)
        self._heartbeat = heartbeat
        self._threads = threads or min(_MOST_THREADS, _cores())

    def fit_all(self, jobs: Iterable[Job]) -> None:
        """The results do not depend on the number of threads, or on how sweeps fall into batches."""
        slow: dict[int, list[Job]] = {}
        for job in jobs:
            if job.curve is None:
                continue
            fitting = self._fitting_for(job.string.name)
            if job.string.start is None or fitting.model != "single" or fitting.solver not in _QUICK_SOLVERS:
                slow.setdefault(job.string.id, []).append(job)
            else:
                self._fit(job, job.curve, fitting)
        if self._threads > 1 and len(slow) > 1:
            with ThreadPoolExecutor(self._threads, "fit") as pool:
                list(pool.map(self._fit_in_order, slow.values()))
        else:
            for queue in slow.values():
                self._fit_in_order(queue)

    def _fit_in_order(self, jobs: list[Job]) -> None:
        for job in jobs:
            assert job.curve is not None
            self._fit(job, job.curve, self._fitting_for(job.string.name))
            self._heartbeat()

    def _fit(self, job: Job, curve: Curve, fitting: Fitting) -> None:
        string, sweep = job.string, job.sweep
        if sweep.cells_in_series is None and fitting.cells_in_series is not None:
            sweep = sweep._replace(cells_in_series=fitting.cells_in_series)
        start = string.start and string.start.fit
        if string.start is not None:
            job.curve = curve = curve.after(string.start.isc, string.start.voc, string.start.pmp)
        estimate = None if sweep.cells_in_series else _standing_estimate(string, curve)
        began = time.perf_counter()
        try:
            found = fit(
                curve,
                start,
                fitting.model,
                fitting.solver,
                cells_in_series=sweep.cells_in_series or estimate,
                temperature=sweep.temperature,
                irradiance=sweep.irradiance,
            )
            if estimate:
                found = _marked_as_estimate(found)
            if found.model != "bypass":
                found = with_bypass(curve, found, string.bypass)
        except Refusal as refusal:
            job.refusal = refusal
            return
        except Exception as error:  # unacknowledged, a sweep that crashed us would come again at every start
            job.refusal, job.error = Refusal("unphysical", f"the fit failed ({error!r})."), error
            return
        if start is None or not job.late:
            string.bypass = found.bypass
        job.fit, job.seconds = found, time.perf_counter() - began
        job.mistakes = likely_mistakes(sweep, curve, found, None if job.late else start)
        if start is None or (not job.late and _is_better_start(found, start)):
            string.start_time, string.start_serial = job.time, job.serial
            if not estimate:
                string.brightest = curve.isc
            string.start = Measurement(
                job.received, sweep.irradiance, sweep.temperature, curve.isc, curve.voc, curve.pmp, found
            )


def _standing_estimate(string: Progress, curve: Curve) -> int | None:
    """The cell count from the brightest sweep so far. Counted each time, it would put the light in the ideality."""
    start = string.start
    if start is None or "cells_in_series" not in start.fit.assumed or curve.isc > string.brightest:
        return None
    return start.fit.cells_in_series if 1 / _REBUILT < curve.voc / start.voc < _REBUILT else None


def _marked_as_estimate(found: Fit) -> Fit:
    simpler = found.simpler and _marked_as_estimate(found.simpler)
    return replace(found, assumed=("cells_in_series", *found.assumed), simpler=simpler)


def _is_better_start(found: Fit, start: Fit) -> bool:
    # `auto` counts its dissenting sweeps in the start, and those with a kink are flagged.
    return found.is_sound or not start.is_sound or found.dissent != start.dissent or found.model != start.model


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
