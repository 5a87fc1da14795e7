"""Scanning on a schedule. A scan costs energy, so its time is on disk before the inverter is asked for it."""

import contextlib
import logging
import math
from collections import Counter
from collections.abc import Iterator, Sequence

from ivwatch.collectors.modbus.daylight import is_daylight
from ivwatch.collectors.modbus.link import Clock, Link, Refused, Trouble, require_pymodbus
from ivwatch.collectors.modbus.points import curve_of, doubt_of_scale, is_lit
from ivwatch.collectors.modbus.profile import Write, profile_of
from ivwatch.collectors.modbus.result import DIGEST, Result, Unsettled, digest
from ivwatch.collectors.outbox import Outbox
from ivwatch.config import Config
from ivwatch.config.collect import Inverter
from ivwatch.logs import Throttle
from ivwatch.sweep import Sweep

log = logging.getLogger(__name__)

_LOOK_EVERY, _RETRY_AFTER = 5.0, 60.0  # s
_MOST_DIGESTS = 256  # that are kept
_READ, _UNREAD, _UNCONFIRMED = range(3)  # the last scan, as stored. The third is unread, and may not have begun.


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
    often = f"asked at most every {inverter.every_minutes:g} minutes"
    yield f"{_name(inverter)}, {often}, by function {profile.write_function}:"
    if inverter.enable and profile.enable:
        yield f"  write {profile.enable.value} to {profile.enable.address:#06x} to allow scans, unless it reads so"
    for setting in profile.prepare:
        yield f"  write {setting.value} to {setting.address:#06x} to set up the scan, unless it reads so"
    yield f"  write {profile.start.value} to {profile.start.address:#06x} to start a scan"
    if (selector := profile.channel) and selector.address is not None:
        for string, channel in inverter.strings.items():
            unless = ", unless it reads so" if selector.reads_back else ""
            yield f"  write {channel} to {selector.address:#06x} to read {string}{unless}"
    yield from (f"  {note}" for note in profile.notes)


def _name(inverter: Inverter) -> str:
    return f"{inverter.url} unit {inverter.unit}"


class _Scanner:
    def __init__(self, inverter: Inverter, config: Config, outbox: Outbox, clock: Clock) -> None:
        self._inverter, self._profile, self._name = inverter, profile_of(inverter), _name(inverter)
        self._config, self._outbox, self._clock = config, outbox, clock
        self._period = 60.0 * inverter.every_minutes
        self._next_scan = self._next_try = -math.inf  # by the steady clock
        self._fetched: dict[str, list[int]] = {}  # of this scan, so that a retry chooses no channel twice
        self._warnings = Throttle(log)

    def poll(self) -> None:
        now, steady = self._clock.now(), self._clock.steady()
        row = self._outbox.run("SELECT tried, unread, last FROM inverters WHERE name = ?", (self._name,)).fetchone()
        tried, state, last = row or (-math.inf, _READ, b"")
        if tried > now:  # the clock was set back, by no one knows how much
            self._record(now, _READ, last)
            return
        unread = state != _READ and now - tried < self._period + self._profile.status.most_seconds
        due = now - tried >= self._period and steady >= self._next_scan and is_daylight(self._config, now)
        if steady < self._next_try or not (due or unread):
            return
        try:
            with Link(self._inverter, self._profile, self._clock) as link:
                if not unread:
                    tried, state, last = self._start(link, last)
                self._collect(self._result(link, last), tried, state, last)
        except Trouble as trouble:
            self._warnings.warn(str(trouble), "%s: %s.", self._name, trouble)
            self._next_try = self._clock.steady() + _RETRY_AFTER
            if isinstance(trouble, Refused):
                self._outbox.run("UPDATE inverters SET unread = ? WHERE name = ?", (_READ, self._name))

    def _record(self, tried: float, state: int, last: bytes) -> None:
        self._outbox.run("INSERT OR REPLACE INTO inverters VALUES (?, ?, ?, ?)", (self._name, tried, state, last))

    def _result(self, link: Link, last: bytes) -> Result:
        return Result(link, self._profile, self._clock, last, next(iter(self._inverter.strings.values())))

    def _start(self, link: Link, last: bytes) -> tuple[float, int, bytes]:
        """Returns the time of the scan, its state, and the digests of older results.

        Trouble before the first write does not use up this period's scan.
        """
        profile, result = self._profile, self._result(link, last)
        if (need := profile.require) and (found := link.read(need.address, 1, need.table)[0]) != need.value:
            raise Trouble(f"{need.otherwise}: {need.address:#06x} reads {found}, and not {need.value}")
        settings = [each for each in profile.prepare if _reading_of(link, each) != each.value]
        if profile.enable and link.read(profile.enable.address) != [profile.enable.value]:
            if not self._inverter.enable:
                raise Trouble("scanning is turned off. Turn it on at the inverter, or set enable = true")
            settings.insert(0, profile.enable)
        if result.is_scanning():
            raise Trouble("it is busy with a scan that its own timer or someone else has started")
        if (shown := result.shown()) and digest(shown) not in last:
            last = last[-_MOST_DIGESTS * DIGEST :] + digest(shown)
        self._next_scan, self._fetched = self._clock.steady() + self._period, {}
        self._record(self._clock.now(), _READ, last)
        for each in settings:
            if not link.write(each.address, each.value) and _reading_of(link, each) not in (None, each.value):
                raise Trouble(f"writing {each.value} to {each.address:#06x} got no answer, and was not carried out")
        state = _UNREAD if link.write(profile.start.address, profile.start.value) else _UNCONFIRMED
        self._next_scan = self._clock.steady() + self._period
        self._record(tried := self._clock.now(), state, last)
        if state == _UNCONFIRMED and result.is_scanning():
            self._record(tried, state := _UNREAD, last)
        return tried, state, last

    def _collect(self, result: Result, tried: float, state: int, last: bytes) -> None:
        """The result stays in the inverter, so after a kill or a lost connection this is done again."""
        result.wait(max(self._clock.now() - tried, 0.0))
        may_be_old = False
        if state == _UNCONFIRMED:  # only new points show that it has scanned
            if result.is_stale(shown := result.shown()):
                raise Refused("the request for a scan got no answer, and it still shows an older scan")
            knows_the_others = len(last) > DIGEST or len(self._inverter.strings) == 1
            may_be_old = not knows_the_others and (not shown or digest(shown) in last)
        self._fetch(result)
        sweeps = [] if may_be_old else self._sweeps(result, tried)
        with self._outbox.transaction():
            for sweep in sweeps:
                self._outbox.put(sweep)
            self._record(tried, _READ, b"".join(map(digest, self._fetched.values())) or last)
        if may_be_old:
            log.warning("%s: nothing shows that its first scan is new, so that one is left out.", self._name)
        log.info("%s: scanned %d of %d strings.", self._name, len(sweeps), len(self._inverter.strings))

    def _fetch(self, result: Result) -> None:
        for string, channel in self._inverter.strings.items():
            try:
                if string not in self._fetched:
                    self._fetched[string] = result.of_channel(channel)
            except Unsettled as doubt:  # its points might yet turn up, and pass for those of the next channel
                self._warnings.warn(
                    string, "%s: %s and the strings after it are left out: %s.", self._name, string, doubt
                )
                break
            except Refused as refusal:
                self._leave_out(string, str(refusal))

    def _sweeps(self, result: Result, tried: float) -> list[Sweep]:
        points, sweeps = self._profile.points, []
        alike = Counter(map(digest, self._fetched.values()))
        for string, words in self._fetched.items():
            voltage, current = curve_of(words, points)
            if doubt := doubt_of_scale(words, points):  # the other channels share that scale
                advice = "Check its volts and amperes against the inverter's display"
                self._warnings.warn(
                    "scale", "%s: the scan is refused: %s shows %s. %s.", self._name, string, doubt, advice
                )
                return []
            if not voltage.size:
                self._leave_out(string, "the inverter has no data for it")
            elif result.is_stale(words):
                self._leave_out(string, "it still shows an older scan")
            elif alike[digest(words)] > 1 and is_lit(words, points):
                self._leave_out(string, "another channel shows the very same points. Check the channels' numbers")
            else:
                sweeps.append(Sweep(string, round(tried, 3), voltage, current))
        return sweeps

    def _leave_out(self, string: str, why: str) -> None:
        self._warnings.warn(string, "%s: %s is left out: %s.", self._name, string, why)


def _reading_of(link: Link, setting: Write) -> int | None:
    """None if the register can only be written."""
    with contextlib.suppress(Refused):
        return link.read(setting.address)[0]
    return None
