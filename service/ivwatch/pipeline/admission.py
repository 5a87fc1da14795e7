"""The pipeline's door: which string a sweep belongs to, when it was taken, and whether it has come before."""

import hashlib
import logging
import struct
import time
from typing import NamedTuple

from ivwatch.config import Config
from ivwatch.logs import Throttle
from ivwatch.pipeline import clock
from ivwatch.pipeline.fitter import Job
from ivwatch.pipeline.serials import Serials
from ivwatch.pipeline.tally import Tally
from ivwatch.store.records import DAY, Batch, Progress
from ivwatch.store.writer import Store
from ivwatch.sweep import Rejected, Sweep
from ivwatch.text.times import iso_time
from pvcore import REASONS, Curve, Refusal

log = logging.getLogger(__name__)

DUPLICATE, TOO_MANY_STRINGS = "duplicate", "too_many_strings"
REJECTIONS = (*REASONS, TOO_MANY_STRINGS)
_VERY_LATE = 7 * DAY
_pack_time = struct.Struct("<d").pack


class Arrival(NamedTuple):
    item: Sweep | Rejected
    received: float | None = None  # None in a replay
    packet: int = 0  # MQTT's packet id, which a redelivery repeats
    redelivered: bool = False
    retained: bool = False
    synchronised: bool = True  # whether the system vouched for the clock that gave `received`


class Admission:
    def __init__(self, store: Store, strings: dict[str, Progress], config: Config) -> None:
        self._store, self._strings, self._config, self._limit = store, strings, config, config.limits.strings
        self._serials = Serials(config, strings)
        self._last_id = max((string.id for string in strings.values()), default=0)
        self._warnings, self._rejections = Throttle(log), Throttle(log)
        self._believed: set[int] = set()  # the strings whose own time has been taken since the start
        self.begin(Batch(), Tally())

    def begin(self, batch: Batch, tally: Tally) -> None:
        self._batch, self._tally = batch, tally
        # What the batch holds, and the store therefore does not yet.
        self._timed: set[tuple[int, int]] = set()
        self._receipts: set[tuple[int | None, int, int | None]] = set()

    def admit(self, arrival: Arrival) -> Job | None:
        """The work that a new sweep needs. Anything else is counted here."""
        if self._config.alias and arrival.item.string is not None:
            arrival = arrival._replace(item=arrival.item._replace(string=self._config.aliased(arrival.item.string)))
        sweep, received, claimed = arrival.item, arrival.received, arrival.item.time
        if isinstance(sweep, Rejected):
            self._turn_away(sweep, arrival)
            return None
        string = self._strings.get(sweep.string) or self._enrol(sweep, arrival)
        if string is None:
            return None
        digest = _digest(
            b"" if claimed is None else _pack_time(claimed), sweep.voltage.tobytes(), sweep.current.tobytes()
        )
        curve, refusal = _tidy(sweep)
        # A clock with no battery stands still while the power is off, but not while we run.
        may_lag = not arrival.synchronised and (string.id not in self._believed or clock.persists(claimed, string))
        believed = claimed is not None and clock.is_believable(claimed, received, string, may_lag=may_lag)
        if self._is_repeat(string, digest, arrival, believed, alike=curve is None):
            self._tally.results[DUPLICATE] += 1
            return None

        if claimed is not None and believed:
            when, late = claimed, clock.believe(claimed, received, string)
            self._believed.add(string.id)
            self._timed.add((string.id, digest))
            if late:
                self._note_lateness(string, claimed)
        else:
            when = clock.substitute(claimed, received, string)
            late = received is None and string.newest is not None  # in a replay, nothing says that it is the newest
            self._batch.receipts.append((string.id, digest, arrival.packet, when))
            self._receipts |= {(string.id, digest, None), (string.id, digest, arrival.packet)}
            if claimed is not None:
                self._note_wrong_clock(string, claimed, None if received is None else when)
        string.serial += 1
        string.top = max(string.top, when)
        if not late:
            string.last_sweep = when
        self._batch.changed[string.id] = string
        tracked = believed or received is not None
        return Job(string, sweep, string.serial, when, received or when, digest, late, tracked, curve, refusal)

    def _enrol(self, sweep: Sweep, arrival: Arrival) -> Progress | None:
        if arrival.retained and self._store.was_forgotten(sweep.string):
            self._tally.results[DUPLICATE] += 1
            return None
        if len(self._strings) >= self._limit:
            message = (
                f"this is a new string, and limits.strings ({self._limit:,}) has been reached. Raise the limit, or "
                "remove old strings with `ivwatch forget`."
            )
            self._turn_away(Rejected(sweep.string, sweep.time, TOO_MANY_STRINGS, message), arrival)
            return None
        return self.enrol(sweep.string)

    def enrol(self, name: str) -> Progress | None:
        """None if there is no room for it."""
        if name not in self._strings and len(self._strings) < self._limit:
            self._last_id += 1
            self._strings[name] = Progress(self._last_id, name)
            self._batch.created.append(self._strings[name])
            if warning := self._serials.add(name):
                log.warning("%s", warning)
        return self._strings.get(name)

    def _is_repeat(self, string: Progress, digest: int, arrival: Arrival, believed: bool, *, alike: bool) -> bool:
        """Noise makes each real curve unique. The zeros of two nights are `alike`: only MQTT tells them apart."""
        claimed = arrival.item.time
        if claimed is not None and claimed <= string.top:  # noqa: SIM102
            if (string.id, digest) in self._timed or self._store.has_sweep(string.id, claimed, digest):
                return True
        if not (arrival.redelivered or arrival.retained) and (believed or alike):
            return False
        packet = arrival.packet if alike and not arrival.retained else None
        return (string.id, digest, packet) in self._receipts or self._store.has_receipt(string.id, digest, packet)

    def _turn_away(self, rejected: Rejected, arrival: Arrival) -> None:
        digest = _digest(ascii(tuple(rejected)).encode())
        packet = None if arrival.retained else arrival.packet
        if (arrival.redelivered or arrival.retained) and (
            (None, digest, packet) in self._receipts or self._store.has_rejection(digest, packet)
        ):
            self._tally.results[DUPLICATE] += 1
            return
        self._receipts |= {(None, digest, None), (None, digest, arrival.packet)}
        when = arrival.received or rejected.time  # None only in a replay, where nothing is delivered again
        self.reject(rejected._replace(time=when), digest if when else None, arrival.packet)

    def reject(self, rejected: Rejected, digest: int | None = None, packet: int | None = None) -> None:
        """Count it; and unless it is only the night, log it and keep its message."""
        name, when, reason, message = rejected
        self._tally.results[reason] += 1
        if reason == "dark":
            return
        self._batch.rejections.append((name, when or time.time(), reason, message, digest, packet))
        subject = reason if reason == TOO_MANY_STRINGS else (name, reason, message[:24] if name is None else None)
        self._rejections.warn(subject, "%sRejected as %s: %s", "" if name is None else f"{name}: ", reason, message)

    def _note_lateness(self, string: Progress, claimed: float) -> None:
        self._tally.late += 1
        if string.newest is not None and string.newest - claimed > _VERY_LATE:
            self._warnings.warn(
                (string.id, "late"),
                "%s: a sweep of %s came after one of %s. It is stored, but is too late to count towards drift. "
                "If it is new, set the tracer's clock.",
                string.name, iso_time(claimed), iso_time(string.newest),
            )  # fmt: skip

    def _note_wrong_clock(self, string: Progress, claimed: float, used: float | None) -> None:
        self._tally.wrong_clocks += 1
        outcome = "It is left out of the drift" if used is None else f"It is filed under {iso_time(round(used))}"
        self._warnings.warn(
            (string.id, "clock"),
            "%s: a sweep is dated %s, which cannot be right. %s. Set the tracer's clock.",
            string.name, iso_time(claimed), outcome,
        )  # fmt: skip


def _digest(*parts: bytes) -> int:
    return int.from_bytes(hashlib.sha256(b"".join(parts)).digest()[:8], signed=True)


def _tidy(sweep: Sweep) -> tuple[Curve | None, Refusal | None]:
    try:
        return Curve(sweep.voltage, sweep.current), None
    except Refusal as refusal:
        return None, refusal.with_traceback(None)
    except Exception as error:  # unacknowledged, a sweep that crashed us would come again at every start
        return None, Refusal("malformed", f"its points could not be put in order ({error!r}).")
