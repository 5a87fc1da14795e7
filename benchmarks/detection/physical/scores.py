"""Run the tracker over a recording, and score it against the truth."""

import math
from typing import NamedTuple

import numpy as np

from benchmarks.detection.physical.plants import DAY
from pvcore.drift import Plant

BRIGHT = 400.0  # W/m²: a day is usable if it has a sweep this bright with no passing shadow, whatever the tracker says
COSTLY = 0.02
USABLE_DAYS, INTERMITTENT_DAYS, SCANS = 5, 30, 3
LOSS_POINTS, LOSS_SHARE = 0.007, 0.15
# Where a fault changes the curve in several ways at once, any of them is a right name for it.
ALSO = {
    "microcracks": ("shunt_resistance",),
    "dirt_band": ("mismatch",),
    "row_shade": ("current_loss",),
    "snow": ("current_loss", "mismatch"),
    "letid": ("ideality", "current_loss"),
    "ageing": ("voltage_loss", "ideality", "series_resistance"),
}
# These may be reported only as what they are, with their own suspect first.
AS_ITSELF = ("ageing", "letid", "snow")
BY_THE_SUN = ("row_shade", "chimney_shade")


class Raised(NamedTuple):
    """An alert as it last stood."""

    place: int
    kind: str
    day: int
    told: int
    """The day on which the tracker first returned it."""
    suspects: tuple


class Outcome(NamedTuple):
    costly: bool
    """Whether the fault ever cost enough to count."""
    delay: float
    """The usable days from when it did to the alert, both included. Infinite if none came."""
    scans: float
    """The same, with the dim days too."""
    limit: int
    false: list
    flaps: bool
    suspected: bool
    loss: float | None
    true_loss: float

    @property
    def passed(self):
        return self.delay <= self.limit and not self.false and not self.flaps

    @property
    def loss_is_right(self):
        return self.loss is not None and loss_is_right(self.loss, self.true_loss)


def loss_is_right(loss, truth):
    return abs(loss - truth) <= max(LOSS_POINTS, LOSS_SHARE * truth)


def track(scene, recording, plant=None):
    """The alerts, and the plant as it ends."""
    plant = Plant() if plant is None else plant
    alerts, ids, start = {}, [string.id for string in scene.strings], scene.start

    def take(update, time):
        for alert in update.alerts:
            key = alert.string, alert.kind, alert.start
            told = alerts[key].told if key in alerts else int((time - start) // DAY)
            day, suspects = int((alert.start - start) // DAY), tuple(getattr(alert, "suspects", ()))
            alerts[key] = Raised(ids.index(alert.string), alert.kind, day, told, suspects)

    for place, observation in zip(recording.truth["string"].tolist(), recording.observations, strict=True):
        if update := plant.observe(ids[place], observation):
            take(update, observation.time)
    take(plant.finish(), recording.observations[-1].time)
    return list(alerts.values()), plant


def names(alert, fault):
    if alert.kind not in (fault.alert, *ALSO.get(fault.kind, ())) or alert.day < fault.day:
        return False
    return fault.kind not in AS_ITSELF or alert.suspects[:1] == (fault.suspect,)


def false_alerts(scene, alerts):
    return [a for a in alerts if not any(names(a, fault) for fault in scene.strings[a.place].faults)]


def outcome(scene, recording, alerts, plant):
    """Of the last fault of the first string that has one."""
    place, string = next((k, s) for k, s in enumerate(scene.strings) if s.faults)
    fault, rows = string.faults[-1], recording.truth[recording.truth["string"] == place]
    every_day = np.unique((rows["time"] - scene.start) // DAY)
    rows = rows[(rows["irradiance"] >= BRIGHT) & (rows["shadow"] == 0.0)]
    days, index = np.unique((rows["time"] - scene.start) // DAY, return_inverse=True)
    given, due = np.bincount(index, rows["pmp"]), np.bincount(index, rows["healthy"])
    intermittent = fault.share_of_days < 1.0 or fault.share_of_sweeps < 1.0
    onset = _onset(string, fault, days, 1.0 - given / due)

    right = sorted((a for a in alerts if a.place == place and names(a, fault)), key=lambda a: a.day)
    delay, scans = (np.sum((d >= onset) & (d <= right[0].day)) if right else math.inf for d in (days, every_day))
    limit = SCANS if scene.every > 1 else INTERMITTENT_DAYS if intermittent else USABLE_DAYS
    # What comes and goes is costed by its energy over the last days, and the rest at reference conditions.
    if intermittent or any(f.kind in BY_THE_SUN for f in string.faults):
        recent = slice(-(INTERMITTENT_DAYS if intermittent else 2 * USABLE_DAYS), None)
        true_loss = 1.0 - given[recent].sum() / due[recent].sum()
    else:
        true_loss = string.power_loss(scene.days - 1)
    return Outcome(
        costly=bool(right or np.sum(days >= onset) >= min(limit, USABLE_DAYS)) and onset < math.inf,
        delay=float(delay),
        scans=float(scans),
        limit=limit,
        false=false_alerts(scene, alerts),
        flaps=intermittent and len(right) > 1,
        suspected=bool(right) and fault.suspect in right[0].suspects[:2],
        loss=plant.status(string.id).total_power_loss,
        true_loss=float(true_loss),
    )


def _onset(string, fault, days, daily_loss):
    """The first day on which the fault costs enough. For shade, that is the first of five such usable days running."""
    if fault.kind in BY_THE_SUN:
        runs = (
            np.convolve(daily_loss >= COSTLY, np.ones(USABLE_DAYS), "valid") if days.size >= USABLE_DAYS else days[:0]
        )
        return next(iter(days[np.flatnonzero(runs == USABLE_DAYS)]), math.inf)
    days, earlier = days[days >= fault.day], string.power_loss(fault.day - 1)
    costly = np.searchsorted([string.power_loss(day) - earlier for day in days[:: 1 + days.size // 200]], COSTLY)
    return next(iter(days[costly * (1 + days.size // 200) :]), math.inf)
