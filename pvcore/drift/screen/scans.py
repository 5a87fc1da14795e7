"""Is a scan sound? One that is not is evidence about its scanner, and is never a peer, a baseline or a price."""

import math
from dataclasses import dataclass

import numpy as np

from pvcore.drift.baseline.recent import Mask
from pvcore.drift.observation import CUT_FLAT, STRAIGHT_TAIL, Rows
from pvcore.drift.scan import FLAWS
from pvcore.drift.thresholds import BRIGHT

_OTHER_UNIT = math.log(300.0)  # of the current: so much less light would take a quarter of Voc, and mA for A takes none
_SAME_VOLTAGE = 0.08  # in the logarithm: 25 K
_OVERLOAD = (
    15.0  # A. Measured: a sound input reads zero in 18 % of a real fleet's scans above it, and in 1 % below 10 A.
)
_BRIGHTER, _AS_BRIGHT = 1.05, 0.8  # ratios of currents
FAILURES = {
    "cut": FLAWS["clipped"],
    "tail": FLAWS["straight_tail"],
    "unit": "The current is hundreds of times off, while Voc is as usual. Check its unit, or rebaseline the string.",
    "zeros": "It reads zero only in light stronger than any that it has been read in. Scan it in weaker light too.",
    "refused": "Its sweeps in daylight make no curve that can be fitted. The rejections say why.",
}


@dataclass(slots=True)
class Screen:
    scale: tuple[float, ...] = ()
    """The current and the voltage of its last day's brightest sound sweep."""
    failure: str = ""
    """How the last visit failed, as a key of `FAILURES`."""
    failures: int = 0
    """The visits that have failed since it was last read in such light."""
    failed_at: float = 0.0
    read_at: float = 0.0
    """Its peers' current at the last of those, and the most at which it has given a sound scan."""
    was_zero: bool = False
    """At the last visit that had light."""
    came_back: bool = False
    """It has read zero before, and then given current."""

    def sound(self, rows: Rows, full_sun: float, *, settled: bool) -> tuple[Mask, bool]:
        """Which of a day's sweeps are sound, and whether they show that its first days were in another unit.

        A string that is not yet `settled` believes the newer unit.
        """
        cut, tail = (rows["flags"] & flag > 0 for flag in (CUT_FLAT, STRAIGHT_TAIL))
        good, other = ~(cut | tail), False
        if good.any():
            ranked = rows[good][np.argsort(rows["photocurrent"][good])]
            typical = ranked[len(ranked) * 2 // 3 - (len(ranked) > 1) :][:1]  # bright, and not the one stray sweep
            other = bool(self.scale) and bool(_in_other_unit(typical, self.scale)[0])
            own = float(typical["photocurrent"][0]), float(typical["junction"][0])
            good &= ~_in_other_unit(rows, own) & (not (other and settled))
        if good.any():
            brightest = rows[good][rows["photocurrent"][good].argmax()]
            if other or brightest["photocurrent"] > BRIGHT * full_sun:
                self.scale = float(brightest["photocurrent"]), float(brightest["junction"])
        usable = good & (rows["photocurrent"] > BRIGHT * full_sun * (not other))
        self.failure = "" if usable.any() else "cut" if cut.any() else "tail" if tail.any() else "unit" * other
        return good, other and not settled

    def overloaded(self, current: float, *, came_back: bool = False) -> bool:
        """Whether zeros beside peers with this current are the scanner's. A dead string is zero in dim light too."""
        return current > _BRIGHTER * self.read_at > 0.0 and (came_back or self.came_back or current > _OVERLOAD)

    def add_visit(self, current: float, *, lit: bool, zero: bool, rare: bool) -> bool:
        """Returns whether the scanner has shown itself to work.

        `current` is its peers', or 0. `zero` is that it gave none beside them, and `rare` that it had few scans.
        """
        if zero and rare and self.overloaded(current):
            self.failure = "zeros"
        if self.failure:
            self.failures, self.failed_at = self.failures + 1, current
        elif lit:
            if self.was_zero and rare and not self.read_at and self.failed_at > current:
                self.failures = 1  # it had passed for an unused input
            self.came_back |= self.was_zero and self.failed_at > _BRIGHTER * current
            self.read_at = max(self.read_at, current)
            if current >= _AS_BRIGHT * self.failed_at or not current:
                self.failures, self.failed_at = 0, 0.0
        elif zero:
            self.failed_at = current
        self.was_zero = zero or (self.was_zero and not lit)
        return (lit and not self.failures) or (zero and not self.failure)


def _in_other_unit(rows: Rows, scale: tuple[float, ...]) -> Mask:
    amperes, volts = (
        np.abs(np.log(rows[name] / its)) for name, its in zip(("photocurrent", "junction"), scale, strict=True)
    )
    return (amperes > _OTHER_UNIT) & (volts < _SAME_VOLTAGE)
