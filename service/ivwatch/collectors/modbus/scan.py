"""Scanning on a schedule. A scan costs energy, so its time is on disk before the inverter is asked for it."""

import hashlib
import logging
import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from ivwatch.collectors.modbus.daylight import is_daylight
from ivwatch.collectors.modbus.link import Link, Refused, Trouble, require_pymodbus
from ivwatch.collectors.modbus.profile import profile_of
from ivwatch.collectors.outbox import Outbox
from ivwatch.config import Config
from ivwatch.config.collect import Inverter
from ivwatch.logs import Throttle
from ivwatch.sweep import Sweep

log = logging.getLogger(__name__)

_LOOK_EVERY, _RETRY_AFTER = 5.0, 60.0  # s
_STATUS_EVERY = 2.0  # s
_CHANNEL_READS = 5
_DARK_COUNTS = 10  # steps of the current's register; a curve that spans no more may come twice by chance
_DIGEST, _MOST_DIGESTS = 8, 256  # bytes in one, and how many are kept


class Clock:
    """The wall's time dates a scan. The steady time cannot be set, so a corrected clock brings no scan forward."""

    def now(self) -> float:
        return time.time()

    def steady(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


class Bus:
    """The inverters behind one address, which take turns."""

    def __init__(
        self, inverters: Sequence[Inverter], config: Config, outbox: Outbox, clock: Clock | None = None
    ) -> None:
        require_pymodbus()
        self._scanners = [_Scanner(each, config, outbox, clock or Clock()) for each in inverters]

    def poll(self) -> float:
        """Scan those that are due, and return the seconds until the next look."""
        for scanner in self._scanners:
            scanner.poll()
        return _LOOK_EVERY


def planned_writes(inverter: Inverter) -> Iterator[str]:
    """Everything that `_Scanner` may write, in words."""
    profile = profile_of(inverter)
    yield f"{_name(inverter)}, at most every {inverter.every_minutes:g} minutes, by function {profile.write_function}:"
    if inverter.enable and profile.enable:
        yield f"  write {profile.enable.value} to {profile.enable.address:#06x} to allow scans, unless it reads so"
    yield f"  write {profile.start.value} to {profile.start.address:#06x} to start a scan"
    for string, channel in inverter.strings.items() if profile.channel else ():
        assert profile.channel
        yield f"  write {channel} to {profile.channel.address:#06x} to read {string}, unless it reads so"


def _name(inverter: Inverter) -> str:
    return f"{inverter.url} unit {inverter.unit}"


def _digest(words: list[int]) -> bytes:
    return hashlib.sha256(repr(words).encode()).digest()[:_DIGEST]


class _Unsettled(Refused):
    """The points that the inverter shows may be those of another channel."""


class _Scanner:
    def __init__(self, inverter: Inverter, config: Config, outbox: Outbox, clock: Clock) -> None:
        self._inverter, self._profile, self._name = inverter, profile_of(inverter), _name(inverter)
        self._config, self._outbox, self._clock = config, outbox, clock
        self._period = 60.0 * inverter.every_minutes
        self._next_scan = self._next_try = -math.inf  # by the steady clock
        self._warnings = Throttle(log)

    def poll(self) -> None:
        now, steady = self._clock.now(), self._clock.steady()
        row = self._outbox.run("SELECT tried, unread, last FROM inverters WHERE name = ?", (self._name,)).fetchone()
        tried, unread, last = row or (-math.inf, False, b"")
        if tried > now:  # the clock was set back, by no one knows how much
            self._record(now, unread=False, last=last)
            return
        unread = unread and now - tried < self._period + self._profile.status.most_seconds
        due = now - tried >= self._period and steady >= self._next_scan and is_daylight(self._config, now)
        if steady < self._next_try or not (due or unread):
            return
        try:
            with Link(self._inverter, self._profile.write_function) as link:
                if not unread:
                    tried, last = self._start(link, last)
                self._collect(link, tried, last)
        except Trouble as trouble:
            self._warnings.warn(str(trouble), "%s: %s.", self._name, trouble)
            self._next_try = self._clock.steady() + _RETRY_AFTER
            if isinstance(trouble, Refused):
                self._outbox.run("UPDATE inverters SET unread = 0 WHERE name = ?", (self._name,))

    def _record(self, tried: float, *, unread: bool, last: bytes) -> None:
        self._outbox.run("INSERT OR REPLACE INTO inverters VALUES (?, ?, ?, ?)", (self._name, tried, unread, last))

    def _start(self, link: Link, last: bytes) -> tuple[float, bytes]:
        """Returns the time of the scan, and the digests of older results.

        Trouble before the first write does not use up this period's scan.
        """
        enable, start, status = self._profile.enable, self._profile.start, self._profile.status
        disabled = enable is not None and link.read(enable.address) != [enable.value]
        if disabled and not self._inverter.enable:
            raise Trouble("scanning is turned off. Turn it on at the inverter, or set enable = true")
        if link.read(status.address) == [status.busy]:
            raise Trouble("it is busy with a scan that someone else has started")
        if (shown := self._read_shown(link)) and _digest(shown) not in last:
            last = last[-_MOST_DIGESTS * _DIGEST :] + _digest(shown)
        tried, self._next_scan = self._clock.now(), self._clock.steady() + self._period
        self._record(tried, unread=False, last=last)
        if enable and disabled:
            link.write(enable.address, enable.value)
        try:
            link.write(start.address, start.value)
        except Refused:
            raise
        except Trouble:
            if link.read(status.address) != [status.busy]:  # otherwise only the answer was lost
                raise
        self._next_scan = self._clock.steady() + self._period
        self._record(tried := self._clock.now(), unread=True, last=last)
        return tried, last

    def _collect(self, link: Link, tried: float, last: bytes) -> None:
        """The result stays in the inverter, so after a kill or a lost connection this is done again."""
        self._await_result(link, tried, last)
        sweeps, digests = [], b""
        for string, channel in self._inverter.strings.items():
            try:
                words = self._read_channel(link, channel)
            except _Unsettled as doubt:  # its points might yet turn up, and pass for those of the next channel
                self._warnings.warn(
                    string, "%s: %s and the strings after it are left out: %s.", self._name, string, doubt
                )
                break
            except Refused as refusal:
                self._warnings.warn(string, "%s: %s is left out: %s.", self._name, string, refusal)
                continue
            digests += _digest(words)
            if self._is_stale(words, last):
                self._warnings.warn(string, "%s: %s is left out: it still shows an older scan.", self._name, string)
            else:
                sweeps.append(self._sweep(string, tried, words))
        with self._outbox.transaction():
            for sweep in sweeps:
                self._outbox.put(sweep)
            self._record(tried, unread=False, last=digests or last)
        log.info("%s: scanned %d of %d strings.", self._name, len(sweeps), len(self._inverter.strings))

    def _await_result(self, link: Link, tried: float, last: bytes) -> None:
        status = self._profile.status
        waited = max(self._clock.now() - tried, 0.0)
        deadline = self._clock.steady() + status.most_seconds - waited
        self._clock.sleep(max(status.least_seconds - waited, 0.0))
        while (state := link.read(status.address)[0]) == status.busy:
            if self._clock.steady() > deadline:
                raise Refused(f"its scan has not ended after {status.most_seconds:g} s")
            self._clock.sleep(_STATUS_EVERY)
        if state != status.done:
            cause = next((text for text, code in status.errors.items() if code == state), f"its status is {state:#06x}")
            raise Refused(f"it made no scan: {cause}")
        # The status may say "done" once the request is taken, and not once the scan is.
        while self._is_stale(self._read_shown(link), last) and self._clock.steady() < deadline:
            self._clock.sleep(_STATUS_EVERY)

    def _is_stale(self, words: list[int] | None, last: bytes) -> bool:
        """A result has no time, but no two real curves are the same. Dark ones are."""
        return bool(words and _digest(words) in last and self._is_lit(words))

    def _is_lit(self, words: list[int]) -> bool:
        return bool(np.ptp(self._sweep("", 0.0, words).current) > _DARK_COUNTS * self._profile.points.amperes)

    def _read_channel(self, link: Link, channel: int) -> list[int]:
        """An inverter takes a while to change channels, so the points must stand still, and not be the last one's."""
        selector = self._profile.channel
        if selector is None:
            return self._read_points(link)
        before = words = None
        if link.read(selector.address) != [channel]:
            before = self._read_shown(link)
            link.write(selector.address, channel)
        for _ in range(_CHANNEL_READS):
            self._clock.sleep(selector.wait_seconds)
            earlier, words = words, self._read_shown(link)
            if words and words == earlier and words != before:
                break
        else:
            if not words:
                self._read_points(link)  # which says what is wrong
            if not words or words != earlier or self._is_lit(words):  # two dark channels are alike
                raise _Unsettled(f"channel {channel} is slow to show its own points. Raise the profile's wait_seconds")
        if link.read(selector.address) != [channel]:
            raise Trouble("someone else has chosen another channel meanwhile")
        return words

    def _read_shown(self, link: Link) -> list[int] | None:
        try:
            return self._read_points(link)
        except Refused:
            return None

    def _read_points(self, link: Link) -> list[int]:
        points = self._profile.points
        count = room = len(points.blocks) * points.pairs_per_block
        if points.count_register is not None:
            (count,) = link.read(points.count_register, 1, points.table)
            if not 0 < count <= room:
                raise Refused(f"it reports {count} points, and there is room for 1 to {room}")
        words: list[int] = []
        for block in points.blocks[: math.ceil(count / points.pairs_per_block)]:
            words += link.read(block, min(2 * points.pairs_per_block, 2 * count - len(words)), points.table)
        return words

    def _sweep(self, string: str, when: float, words: list[int]) -> Sweep:
        points = self._profile.points
        counts = np.array(words, np.uint16).view(np.int16 if points.signed else np.uint16)
        first, second = counts.astype(np.float64).reshape(-1, 2).T
        volts, amperes = (second, first) if points.current_first else (first, second)
        return Sweep(string, round(when, 3), (volts * points.volts).round(9), (amperes * points.amperes).round(9))
