"""The tracker's figures of one string at the end of a period. Every number on its page of evidence comes from these."""

from collections.abc import Sequence
from typing import NamedTuple

from ivwatch.outputs.grounds import PARTS
from ivwatch.store.records import StoredStatus
from pvcore.drift import Day

_NO_ENDS = (None, None)
_NOT_THEN = "No rate was measured in this period: one needs sound sensors and about six months of sweeps."
_NEARLY_DEAD = 0.99  # of the power lost: what is left has no curve to draw
_READ_AS = {"pyranometer": "isc", "thermometer": "voc"}
_LAST_DAYS = 30
_SPOIL_SWEEPS = ("mismatch", "no_output")


class Interval(NamedTuple):
    """Of 95 %. It has no ends for a dead string, or on a day that an earlier release stored."""

    value: float
    low: float | None
    high: float | None


class Standing(NamedTuple):
    """Losses are shares of the baseline's power, and a gain is negative."""

    day: float
    """The last on which the string was measured."""
    baseline: dict[str, float]
    drift: dict[str, float]
    lost: Interval
    causes: dict[str, float]
    """They add up to `lost`."""
    rates: dict[str, Interval]
    """Lost in a year, of `pmp` and of its parts."""
    reason: str
    """Why `pmp` has no rate, if it has none."""
    rests_on: dict[str, str]
    calibration: float | None
    """Half the interval of the power itself, as a share of it. Most of it cancels in the loss."""

    @property
    def dead(self) -> bool:
        return self.lost.value > _NEARLY_DEAD


def standing(days: Sequence[Day], status: StoredStatus, *, current: bool) -> Standing | None:
    """`status` is the last of the baseline that `days` belong to. None while there was no baseline."""
    if not days:
        return None
    source = status if current else days[-1]
    causes = status.causes if current else source.power_loss
    total = status.loss if current else min(sum(causes.values()), 1.0)
    if total is None or not causes or not source.baseline.get("pmp"):
        return None
    baseline, rates = source.baseline, {}
    for name in ("pmp", *PARTS):
        if name in source.rate_per_year:
            low, high = (None if end is None else -end for end in source.rate_interval.get(name, _NO_ENDS))
            rates[name] = Interval(-source.rate_per_year[name], high, low)
    drift = {name: now / baseline[name] - 1.0 for name, now in source.reference.items() if baseline.get(name)}
    low, high = source.interval.get("pmp", _NO_ENDS)
    # A day does not say what it rests on, but it has measured values only from the sensors that worked then.
    read = {name for day in days[-_LAST_DAYS:] for name in day.measured}
    idle = set() if current else {sensor for sensor, name in _READ_AS.items() if name not in read}
    # A day with no usable sweep only repeats the day before, unless a fault is what spoilt its sweeps.
    seen = (day for day in days[::-1] if day.usable_sweeps or any(map(day.power_loss.get, _SPOIL_SWEEPS)))
    return Standing(
        next(seen, days[-1]).day,
        baseline,
        drift | source.drift,
        Interval(total, *((causes is source.power_loss and source.total_loss_interval) or _NO_ENDS)),
        causes,
        rates,
        "" if "pmp" in rates else status.rate_notes.get("pmp", _NOT_THEN) if current else _NOT_THEN,
        {name: witness for name, witness in status.rests_on.items() if name in source.drift and witness not in idle},
        None if low is None or high is None else (high - low) / 2.0 / baseline["pmp"],
    )
