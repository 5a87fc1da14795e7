"""Sweep -> fit -> drift -> store, for the daemon and for a replay alike.

Memory runs ahead of the database until `commit`. If the database raises, throw the pipeline away and make another:
that is a restart, which resumes exactly at the last commit.
"""

import dataclasses
import heapq
import itertools
import logging
import math
import operator
import time
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ivwatch.config import Config
from ivwatch.logs import Throttle
from ivwatch.pipeline.admission import Admission, Arrival
from ivwatch.pipeline.fitter import Fitter, Job
from ivwatch.pipeline.scans import builds
from ivwatch.pipeline.silence import SilenceWatch
from ivwatch.pipeline.tally import Tally
from ivwatch.pipeline.visits import VisitWatch
from ivwatch.store import codec
from ivwatch.store.records import (
    ACK,
    DAY,
    DROPPED,
    FITTED,
    FORGET,
    REBASELINE,
    SILENT,
    UNACK,
    UNDO,
    Acknowledgement,
    AlertChange,
    Batch,
    NewSweep,
    Progress,
    Request,
    StoredStatus,
)
from ivwatch.store.writer import Store
from ivwatch.sweep import Rejected
from ivwatch.text.times import iso_time
from pvcore.drift import Alert, DriftSettings, Observation, Plant, Update
from pvcore.inspection import is_wired

log = logging.getLogger(__name__)

_CURVES_AT_ONCE = 64  # each stage then runs hot, and the curves still fit in the processor's cache
_DAYS_AT_ONCE = 500


class Pipeline:
    def __init__(
        self,
        store: Store,
        config: Config,
        *,
        heartbeat: Callable[[], None] = lambda: None,
        threads: int | None = None,
        tracking: bool = True,
    ) -> None:
        """Without `tracking`, sweeps are only fitted and stored. The next pipeline that has it catches up on them."""
        self._store, self._config, self._heartbeat, self._tracking = store, config, heartbeat, tracking
        self._plant = Plant(DriftSettings(**config.drift.model_dump()), builds(config), config.warranty_of)
        self._fitter = Fitter(config, heartbeat, threads)
        self._warnings = Throttle(log, seconds=DAY)
        self._strings: dict[str, Progress] = {}
        self._batch, self._tally = Batch(), Tally()
        self._to_dump: dict[Progress, bool] = {}  # and whether its status has changed too
        self._resume()
        self._silence = SilenceWatch(store, self._strings, config.silence)
        self._visits = VisitWatch(self._plant, self._strings)
        self._admission = Admission(store, self._strings, config)
        self._admission.begin(self._batch, self._tally)

    def strings(self) -> Iterator[tuple[Progress, StoredStatus]]:
        """As of the last commit."""
        for string in self._strings.values():
            self._heartbeat()
            yield string, self._store.status(string)

    def process(self, arrivals: Iterable[Arrival]) -> None:
        admitted = filter(None, map(self._admission.admit, arrivals))
        while jobs := list(itertools.islice(admitted, _CURVES_AT_ONCE)):
            self._fitter.fit_all(jobs)
            with np.errstate(over="ignore"):  # a wild reading becomes infinite in single precision
                for job in jobs:
                    self._record(job)
            self._dump()  # now, while the tracker still has these strings unpacked

    def expect(self, names: Iterable[str], until: float) -> list[str]:
        """Enrol strings whose sweeps, up to a time, other pipelines will take. Returns those that find no room."""
        refused = []
        for name in names:
            if string := self._admission.enrol(name):
                self._silence.expect(string, until)
                self._batch.changed[string.id] = string
            else:
                refused.append(name)
        return refused

    def finish(self) -> None:
        """Judge the days that are still open, at the end of a replay."""
        self._absorb(self._plant.finish())

    def finish_watch(self) -> None:
        """Find the strings that have fallen silent by the end of a replay."""
        for string, alert in self._silence.check(final=True):
            self._alert(string, alert)

    def keep_watch(self, now: float, *, caught_up: bool) -> None:
        """Do what the passing of time calls for. `caught_up` is whether any backlog must have arrived by now."""
        for string, alert in self._silence.check(now if caught_up else None):
            self._alert(string, alert)
        for update in self._visits.check(now):
            self._absorb(update)
        for name, kind in self._store.lapsed_acknowledgements(now):
            self._acknowledge(self._strings[name], kind, None)

    def note_clock_set(self, now: float) -> None:
        self._silence.restart_wait(now)
        self._visits = VisitWatch(self._plant, self._strings)

    def serve_requests(self) -> bool:
        """Do what the commands have asked, if anything. Call it with nothing pending."""
        served = set()
        for request in self._store.requests():
            if request.name in served:  # it must see what the last one did
                break
            served.add(request.name)
            self._batch.requests_done.append(request.id)
            if string := self._strings.get(request.name):
                self._serve(string, request)
        return bool(served)

    def commit(self) -> Tally:
        batch, tally = self._batch, self._tally
        self._dump()
        if batch:
            tally.alerts = self._store.commit(batch)
        tally.changed = [string for string in batch.changed.values() if string.name in self._strings]
        alerted = {number for number, *_ in (*batch.alerts, *batch.acknowledgements)}
        tally.statuses = [
            self._store.status(string, batch.statuses.get(string.id))
            for string in tally.changed
            if string.id in batch.statuses or string.id in alerted
        ]
        self._batch, self._tally = Batch(), Tally()
        self._admission.begin(self._batch, self._tally)
        return tally

    def _dump(self) -> None:
        batch = self._batch
        for string, judged in self._to_dump.items():
            if string.name in self._plant:
                batch.dumps[string.id] = self._plant.dump(string.name)
                batch.changed[string.id] = string
                string.dumped, string.open_from = string.serial, None
                if judged:
                    batch.statuses[string.id] = self._plant.status(string.name)
                self._heartbeat()
        self._to_dump.clear()

    def _resume(self) -> None:
        for string, dump in self._store.strings():
            self._strings[string.name] = string
            self._heartbeat()
            try:
                if (
                    dump is not None
                    and self._tracking
                    and self._plant.load(string.name, dump, self._store.kept(string))
                ):
                    self._to_dump[string] = True  # it is from an older version, whose status may have been wrong
            except Exception as error:
                assert dump is not None
                self._start_afresh(string, dump, error)
        if self._tracking:
            self._catch_up()

    def _catch_up(self) -> None:
        longer = []
        for string in self._strings.values():
            self._heartbeat()
            if string.open_from is None:
                continue
            pending = self._store.observations_since_dump(string)
            if string.open_from // DAY == string.top // DAY:
                for _, _, observation in pending:
                    self._observe(string, observation)
            else:
                longer.append(pending)
        # A replay or a restore leaves days of sweeps to catch up on, and peers must go through them together.
        for _, string, observation in heapq.merge(*longer, key=operator.itemgetter(0)):
            self._observe(string, observation)
            if len(self._batch.days) >= _DAYS_AT_ONCE:
                self._store.commit(self._batch)  # with no dumps, so after a crash these days are judged again
                self._batch = Batch()

    def _start_afresh(self, string: Progress, dump: bytes, error: Exception) -> None:
        self._warnings.warn(string.id, "%s: its baseline cannot be read (%s), so it learns anew.", string.name, error)
        self._plant.forget(string.name)
        ended = string.last_sweep or time.time()
        self._batch.baselines.append((string.id, ended, self._store.status(string), dump))
        self._end_alerts(string, ended)
        self._batch.changed[string.id] = string
        self._batch.unreadable.append(string.id)

    def _record(self, job: Job) -> None:
        string, sweep, curve, fit, when = job.string, job.sweep, job.curve, job.fit, job.time
        batch, tally = self._batch, self._tally
        observation = isc = voc = pmp = packed = None
        if curve is not None and fit is not None:
            result, isc, voc, pmp, packed = FITTED, curve.isc, curve.voc, curve.pmp, codec.pack_fit(fit)
            if job.tracked:
                searched = fit.model != "bypass"  # by the fitter
                observation = Observation.of_fit(
                    when, curve, fit, sweep.irradiance, sweep.temperature, searched=searched
                )
            tally.results[FITTED] += 1
            tally.fit_seconds.append(job.seconds)
            tally.cold += not fit.warm
            for flag in fit.flags:
                tally.flags[flag] += 1
            for kind, message in job.mistakes:
                self._warnings.warn((string.id, kind), "%s: %s", string.name, message)
            if string.first is None:
                string.first = when
            if not job.late or string.latest is None:
                string.latest, string.flags = when, fit.flags
        else:
            assert job.refusal is not None
            result = job.refusal.reason
            if job.tracked:
                wired = result == "dark" and is_wired(sweep.current, sweep.cells_in_series)
                observation = Observation.of_refusal(when, result, sweep.irradiance, sweep.temperature, wired=wired)
            self._admission.reject(Rejected(string.name, when, result, job.refusal.message))
            tally.errors += job.error is not None

        is_kept = result != "dark" and sweep.voltage.size == sweep.current.size
        batch.sweeps.append(NewSweep(
            string.id, when, job.serial, job.received, job.digest, result, sweep.irradiance, sweep.temperature,
            isc, voc, pmp, packed, None if observation is None else observation.to_bytes(),
            codec.pack_points(sweep.voltage, sweep.current) if is_kept else None,
        ))  # fmt: skip
        if (day := int(when // DAY)) != string.day:
            batch.calendar.add((string.id, day))
            if string.day is not None:
                self._to_dump.setdefault(string, False)  # a restart must not need what retention now deletes
            string.day = day
        if observation is None:
            tally.untracked += 1
            return
        self._visits.hear(string.name, job.received)
        if ended := self._silence.hear(string, when, job.received):
            self._alert(string, ended)
        if string.open_from is None or when < string.open_from:
            string.open_from = when
        if self._tracking:
            self._observe(string, observation)

    def _observe(self, string: Progress, observation: Observation) -> None:
        try:
            update = self._plant.observe(string.name, observation)
        except Exception:  # one string's trouble must not stop the others, now and at every restart
            self._tally.errors += 1
            self._warnings.warn((string.id, "drift"), "%s: tracking a sweep failed.", string.name, trace=True)
            return
        if update is not None:
            self._absorb(update)

    def _absorb(self, update: Update, by: str | None = None) -> None:
        strings = self._strings
        self._to_dump |= {strings[name]: True for name in update.strings}
        for name, error in update.errors:
            self._tally.errors += 1
            self._warnings.warn((strings[name].id, "drift"), "%s: tracking a day failed: %r", name, error)
        for day in update.days:
            self._batch.days.append((strings[day.string].id, day))
            self._batch.changed[strings[day.string].id] = strings[day.string]
        for alert in update.alerts:
            # One that was raised before an alias was configured still has the old id.
            string = strings.get(alert.string) or strings[self._config.aliased(alert.string)]
            when = max((day.day for day in update.days if day.string == string.name), default=None)
            self._alert(string, alert, when, by)
        self._heartbeat()

    def _alert(self, string: Progress, alert: Alert, when: float | None = None, by: str | None = None) -> None:
        self._batch.alerts.append(AlertChange(string.id, alert, when, by))
        self._batch.changed[string.id] = string

    def _end_alerts(self, string: Progress, ended: float, by: str | None = None) -> None:
        """Those of a tracker's state that is given up."""
        for alert in self._store.raised_alerts(string.id):
            if alert.kind != SILENT:
                self._alert(string, dataclasses.replace(alert, end=max(alert.start, ended)), by=by)

    def _serve(self, string: Progress, request: Request) -> None:
        action, details = request.action, request.details
        if action == FORGET:
            self._forget(string)
            return
        dropped = None
        if action == REBASELINE:
            self._rebaseline(string)
        elif action == UNDO and not (dropped := self._undo_rebaseline(string)):
            return
        elif action in (ACK, UNACK):
            self._acknowledge(string, details.get("kind"), details.get("until") or math.inf if action == ACK else None)
        when = details.get("time") or time.time()
        self._batch.log.append((string.id, when, action, details.get("text", "")))
        self._batch.log += [(string.id, when, DROPPED, dropped)] if dropped else []

    def _acknowledge(self, string: Progress, kind: str | None, until: float | None) -> None:
        self._batch.acknowledgements.append(Acknowledgement(string.id, kind, until))
        self._batch.changed[string.id] = string

    def _undo_rebaseline(self, string: Progress) -> str | None:
        """The string goes on from its earlier state, as after a gap in its sweeps. Returns words for what it drops."""
        name, earlier = string.name, self._store.earlier_baseline(string.id)
        if earlier is None:
            return None
        (ended, dump), status = earlier, self._store.status(string)
        try:
            self._plant.load(name, dump)
        except ValueError as error:
            log.warning("%s: its earlier baseline cannot be read (%s), so it keeps the present one.", name, error)
            return None
        self._end_alerts(string, string.last_sweep or time.time(), UNDO)
        for alert in self._plant.status(name).alerts:
            self._alert(string, alert, by=UNDO)
        self._batch.restored.append(string.id)
        self._to_dump[string] = True
        days = f"{status.usable_days} usable day{'s' * (status.usable_days != 1)}"
        dropped = f"The baseline that was begun after {iso_time(ended)[:10]} is dropped. It had {days}, and "
        dropped += f"gave {power:,.0f} W." if (power := status.baseline.get("pmp")) else "was still being learnt."
        log.info("%s: its last rebaseline is undone, as asked. %s", name, dropped)
        return dropped

    def _rebaseline(self, string: Progress) -> None:
        name = string.name
        if name in self._plant:
            ended = string.last_sweep or time.time()
            self._batch.baselines.append((string.id, ended, self._plant.status(name), self._plant.dump(name)))
            self._absorb(self._plant.rebaseline(name), REBASELINE)
            self._to_dump[string] = True
        log.info("%s: learning a new baseline, as asked.", name)

    def _forget(self, string: Progress) -> None:
        if string.name in self._plant:
            self._absorb(self._plant.forget(string.name))
        del self._strings[string.name]
        self._silence.forget(string.name)
        self._batch.forgotten.append(string)
        self._tally.forgotten.append(string.name)
        log.info("%s: forgotten, as asked.", string.name)
