"""Cut a string's sweeps into days, whatever its time zone and however wrong its clock.

A day ends at a night-long gap in the light, or after 24 hours. It keeps an even sample of its sweeps: the first in each
slot of time. That does not depend on the order of arrival, and peers keep the same moments.
"""

import bisect
import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pvcore.drift.observation import DARK, MISSED, UNFITTED, WIRED, Observation, temperature_of, time_of
from pvcore.drift.thresholds import MOST_IRRADIANCE, SUNNY
from pvcore.limits import POSSIBLE_TIMES

HOUR, DAY = 3600.0, 86400.0

_CAPACITY = 28  # sweeps: one each half hour of a long day
_FINEST_SLOT = 1800.0 / 2**10
_LONGEST_GAP = 400.0 * DAY  # between the visits of a yearly inspection
_MOST_AN_HOUR = 2**16 - 1
_LEAP = 7.5 * DAY  # a longer gap may be a wrong clock


def hour_bit(time: float) -> int:
    return 1 << int(time // HOUR % 24)


@dataclass(slots=True)
class OpenDay:
    first: float = math.inf
    last: float = -math.inf
    """These two span the fitted sweeps, or the others while there are none."""
    count: int = 0
    slot: float = _FINEST_SLOT
    sweeps: list[bytes] = field(default_factory=list)
    dark_hours: int = 0
    """A bit for each hour (UTC) with a dark sweep."""
    dark_irradiance: float = -math.inf
    """The highest reading that came with a dark sweep."""
    dark_temperature: float = math.nan
    """The temperature at that moment."""
    dark_in_sun: float = -math.inf
    """The time of the last dark sweep in strong sun."""
    wired: bool = False
    tally: NDArray[np.uint16] = field(default_factory=lambda: np.zeros((2, 24), "u2"))
    """How many sweeps of each hour (UTC) were not dark, and how many were. The faint ones are in neither."""

    def excludes(self, time: float) -> bool:
        """Whether `time` belongs to another day."""
        gap, span = max(time - self.last, self.first - time), max(time - self.first, self.last - time)
        return gap > 0.0 and (gap >= 11 * HOUR or span >= DAY - 60.0 or (gap >= 4 * HOUR and span >= 16 * HOUR))

    def add(self, observation: Observation) -> None:
        time = observation.time
        self.count += time != self.last
        place = observation.flags & DARK, int(time // HOUR % 24)
        if observation.flags & (UNFITTED | MISSED) != UNFITTED | MISSED:
            self.tally[place] = min(self.tally.item(place) + 1, _MOST_AN_HOUR)
        if observation.flags & (DARK | UNFITTED):
            if not self.sweeps:
                self.first, self.last = min(self.first, time), max(self.last, time)
            if observation.flags & DARK:
                self.dark_hours |= hour_bit(time)
                self.wired |= bool(observation.flags & WIRED)
                if 2.0 * SUNNY < observation.irradiance < MOST_IRRADIANCE:
                    self.dark_in_sun = max(self.dark_in_sun, time)
                if self.dark_irradiance < observation.irradiance < MOST_IRRADIANCE:
                    self.dark_irradiance, self.dark_temperature = observation.irradiance, temperature_of(observation)
        elif not self.sweeps:
            self.first = self.last = time
            self.sweeps.append(observation.packed)
        elif time > self.last:
            if time // self.slot != self.last // self.slot:
                self.sweeps.append(observation.packed)
                self._thin(_CAPACITY)
            self.last = time
        elif time < self.last:
            self.first = min(self.first, time)
            bisect.insort(self.sweeps, observation.packed, key=time_of)
            self._keep_first_in_each_slot()
            self._thin(_CAPACITY)

    def _thin(self, capacity: int) -> None:
        while len(self.sweeps) > capacity:
            self.slot *= 2.0
            self._keep_first_in_each_slot()

    def _keep_first_in_each_slot(self) -> None:
        self.sweeps = list({time_of(sweep) // self.slot: sweep for sweep in reversed(self.sweeps)}.values())[::-1]


@dataclass(slots=True)
class Calendar:
    open: OpenDay = field(default_factory=OpenDay)
    closed_first: float = -math.inf
    closed_last: float = -math.inf
    held: bytes = b""
    """A sweep from far off. It waits for another, since one alone is more likely a slip of the clock."""
    leap_from: float = math.inf
    leap_to: float = -math.inf
    """The last leap that was believed. If sweeps then come from inside it, the clock has been put right."""

    def add(self, observation: Observation, *, dated: bool = False) -> list[OpenDay]:
        """Returns the days that it closes. The time of one that is `dated` is believed, however far it leaps."""
        time = observation.time
        if not POSSIBLE_TIMES[0] < time < POSSIBLE_TIMES[1]:
            return []
        latest = max(self.open.last, self.closed_last)
        if abs(time - latest) > _LEAP and time > self.closed_last and latest > 0.0 and not dated:
            return self._leap(observation, latest)
        self.held = b""
        if self.leap_from < time < self.leap_to - _LEAP:
            self.open, self.closed_first, self.closed_last = OpenDay(), -math.inf, self.leap_from
            self.leap_from, self.leap_to = math.inf, -math.inf
        return self._place(observation)

    def holds(self, first: float, last: float) -> bool:
        """Whether a sweep of about that time waits to be believed."""
        return bool(self.held) and first - 3 * HOUR < time_of(self.held) < last + 3 * HOUR

    def believe(self) -> list[OpenDay]:
        """No other sweep is coming, so take one that is held, unless it is years ahead. Returns the day it closes."""
        held, self.held, latest = self.held, b"", max(self.open.last, self.closed_last)
        if not (held and 0.0 < time_of(held) - latest < _LONGEST_GAP):
            return []
        self.leap_from, self.leap_to = latest, time_of(held)
        return self._place(Observation.from_bytes(held))

    def close(self) -> list[OpenDay]:
        day, self.open = self.open, OpenDay()
        if not day.count:
            return []
        self.closed_first, self.closed_last = day.first, day.last
        return [day]

    def _leap(self, observation: Observation, latest: float) -> list[OpenDay]:
        if 0.0 <= latest - self.leap_to < DAY and 0.0 < observation.time - latest < 1.5 * (
            self.leap_to - self.leap_from
        ):
            self.leap_from, self.leap_to, self.held = latest, observation.time, b""  # it keeps to its rhythm
            return self._place(observation)
        if not self.held or observation.time < time_of(self.held) or time_of(self.held) < latest < observation.time:
            self.held = observation.packed
        if observation.time - time_of(self.held) < HOUR:
            return []
        held, self.held = Observation.from_bytes(self.held), b""
        if held.time > latest:
            self.leap_from, self.leap_to = latest, held.time
        else:
            self.open = OpenDay()
        return self._place(held) + self.add(observation)

    def _place(self, observation: Observation) -> list[OpenDay]:
        time, closed = observation.time, []
        if time <= self.closed_last or (time < self.open.first and time < self.closed_first + 14 * HOUR):
            return []  # its day has been judged
        if self.open.count and self.open.excludes(time):
            if time > self.open.last:
                closed = self.close()
            elif self.open.count > 2:
                return []
            else:
                self.open = OpenDay()  # it was opened by a stray time
        self.open.add(observation)
        return closed
