"""Fetching a scan's points. They have no time or channel, so digests tell them from older ones and from others'."""

import hashlib
import math
from collections.abc import Iterator

from ivwatch.collectors.modbus.link import Busy, Clock, Link, Refused, Trouble
from ivwatch.collectors.modbus.points import is_lit
from ivwatch.collectors.modbus.profile import Profile

DIGEST = 8  # bytes
_CHANNEL_WAITS = 5  # times the profile's `wait_seconds`, for a channel's points to turn up


class Unsettled(Refused):
    """The points that the inverter shows may be those of another channel."""


def digest(words: list[int]) -> bytes:
    return hashlib.sha256(repr(words).encode()).digest()[:DIGEST]


class Result:
    """`older` has the digests of earlier scans. The points of `channel` are shown where there is no choosing one."""

    def __init__(self, link: Link, profile: Profile, clock: Clock, older: bytes, channel: int) -> None:
        self._link, self._profile, self._clock, self._older, self._channel = link, profile, clock, older, channel
        self._deadline = -math.inf
        self._last_channel = math.inf  # of which there is a curve
        self._chosen: int | None = None  # by us, during this fetch

    def status(self) -> int:
        status = self._profile.status
        return self._link.read(status.address, 1, status.table)[0] & status.mask

    def is_scanning(self) -> bool:
        """A count of curves is also zero before the first scan, so it cannot say."""
        return self.status() == self._profile.status.busy and not self._profile.status.counts_curves

    def wait(self, waited: float) -> None:
        """Until the scan is over, which began so many seconds ago."""
        status, clock = self._profile.status, self._clock
        self._deadline = clock.steady() + status.most_seconds - waited
        clock.sleep(max(status.least_seconds - waited, 0.0))
        while (state := self._status_or_busy()) == status.busy:
            if clock.steady() > self._deadline:
                raise Refused(f"its scan has not ended after {status.most_seconds:g} s")
            clock.sleep(status.every_seconds)
        cause = next((text for text, code in status.errors.items() if code == state), None)
        if cause or not (status.counts_curves or state == status.done):
            raise Refused(f"it made no scan: {cause or f'its status is {state:#06x}'}")
        if status.counts_curves:
            self._last_channel = state
        # The status may say "done" once the request is taken, and not once the scan is.
        while self.is_stale(self.shown()) and self._pause():
            pass

    def is_stale(self, words: list[int] | None) -> bool:
        """No two real curves are the same. Dark ones are."""
        return bool(words and digest(words) in self._older and is_lit(words, self._profile.points))

    def shown(self) -> list[int] | None:
        try:
            return self._points(self._channel)
        except Refused:
            return None

    def of_channel(self, channel: int) -> list[int]:
        if channel > self._last_channel:
            raise Refused(f"it is on channel {channel}, and the inverter has only {self._last_channel} curves")
        selector = self._profile.channel
        if selector and selector.address is not None:
            return self._choose(selector.address, channel)
        while self.is_stale(words := self._points(channel)) and self._pause():
            pass
        return words

    def _pause(self) -> bool:
        """Whether there was time for one."""
        if may_wait := self._clock.steady() < self._deadline:
            self._clock.sleep(self._profile.status.every_seconds)
        return may_wait

    def _status_or_busy(self) -> int:
        try:
            return self.status()
        except Busy:
            return self._profile.status.busy

    def _choose(self, register: int, channel: int) -> list[int]:
        """An inverter takes a while to change channels, so the points must stand still, and not be the last one's."""
        link, selector = self._link, self._profile.channel
        assert selector
        before = words = None
        if (chosen := link.read(register)[0] if selector.reads_back else self._chosen) != channel:
            before = self.shown()
            if not link.write(register, channel) and selector.reads_back and link.read(register) != [channel]:
                raise Unsettled(f"writing {channel} to {register:#06x} got no answer, and was not carried out")
        self._chosen = channel
        for _ in self._looks(selector.wait_seconds):
            earlier, words = words, self.shown()
            if words and words == earlier and words != before:
                break
        else:
            if not words:
                self._points(channel)  # which says what is wrong
            # Two dark channels are alike, and one that was not known to be chosen may have been.
            if not words or words != earlier or (chosen is not None and is_lit(words, self._profile.points)):
                raise Unsettled(f"channel {channel} is slow to show its own points. Raise the profile's wait_seconds")
        if selector.reads_back and link.read(register) != [channel]:
            raise Trouble("someone else has chosen another channel meanwhile")
        return words

    def _looks(self, wait: float) -> Iterator[None]:
        """One after each wait, however long reading takes, and a last one to see that the points stand still."""
        deadline = self._clock.steady() + _CHANNEL_WAITS * wait
        while True:
            self._clock.sleep(wait)
            yield
            if self._clock.steady() >= deadline:
                break
        self._clock.sleep(wait)
        yield

    def _points(self, channel: int) -> list[int]:
        points, channels = self._profile.points, self._profile.channel
        shift = (channel - channels.first) * channels.stride if channels else 0
        count = room = len(points.blocks) * points.pairs_per_block
        if points.count_register is not None:
            (count,) = self._link.read(points.count_register, 1, points.table)
            if not 0 < count <= room:
                raise Refused(f"it reports {count} points, and there is room for 1 to {room}")
        words: list[int] = []
        for block in points.blocks[: math.ceil(count / points.pairs_per_block)]:
            size = min(2 * points.pairs_per_block, 2 * count - len(words))
            words += self._link.read(block + shift, size, points.table)
        return words
