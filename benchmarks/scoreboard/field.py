"""Two real outdoor series, as they are and with a fault added exactly."""

import functools

import numpy as np

from benchmarks.detection.physical.plants import DAY
from benchmarks.detection.physical.scores import BRIGHT, USABLE_DAYS, loss_is_right
from benchmarks.scoreboard.parts import SETS, Part, thinned
from benchmarks.scoreboard.tables import FALSE, IN_TIME, NAMED, NOT_ALONE, SIZED, SURE, SUSPECTED, share
from benchmarks.scoreboard.verdicts import Watched, told
from tests.support.data import field_sweeps
from tests.support.tracking import damaged, field, field_with_fault, track

SERIES = {"sdle": {}, "sandia": {"sweeps_per_day": 60}}  # Sandia's has no times; this makes two months of it too
CELLS = {"sdle": 60, "sandia": 36}
SUSPECTS = {
    "series_resistance": "connector",
    "shunt_resistance": "pid",
    "ideality": "cell_damage",
    "voltage_loss": "bypass_diode",
}
FULL_SUN = (900.0, 1100.0)  # W/m²: the sweeps from which a fault's true cost is read


def _cases(options):
    healthy = [(f"{name} healthy", case) for name in SERIES for case in thinned(("sensors", "no-sensors"), options)]
    days = thinned(SETS[options.set].onsets, options)
    return healthy + [(f"{name} {kind}", day) for name in SERIES for kind in SUSPECTS for day in days]


def _play(row, case, options):
    name, kind = row.split()
    whole = field(name, sensors=case != "no-sensors", **SERIES[name])
    first, last = whole[0][1].time, whole[-1][1].time
    if kind == "healthy":
        plant, alerts, _ = track(whole, Watched())
        return {FALSE: (len(alerts), (last - first) / (365.0 * DAY)), SURE: (0, len(plant.sure))}, told(alerts)
    since = (first // DAY + case) * DAY
    plant, alerts, _ = track(field_with_fault(name, kind, since, **SERIES[name]), Watched())
    right = sorted((a for a in alerts if a.kind == kind and a.start >= since), key=lambda alert: alert.start)
    until, alone = right[0].start if right else last, len(right) == len(alerts)
    pairs = zip(whole, _sweeps(name), strict=True)
    delay = len({o.time // DAY for (_, o), s in pairs if since <= o.time <= until and s["irradiance_w_m2"] >= BRIGHT})
    loss, true_loss = plant.status(name).total_power_loss, _cost(name, kind)
    scores = {
        IN_TIME: share([right and alone and delay <= USABLE_DAYS]),
        NAMED: share([right]),
        SUSPECTED: share([right and SUSPECTS[kind] in right[0].suspects[:2]]),
        SIZED: share([loss is not None and loss_is_right(loss, true_loss)]),
        NOT_ALONE: share([not alone]),
        SURE: share(said in (kind, "unexplained") and time >= since for (_, said), (time, _) in plant.sure.items()),
    }
    return scores, f"{delay} usable days, loss {loss or 0.0:.1%} of {true_loss:.1%}: {told(alerts)}"


_sweeps = functools.cache(field_sweeps)


def _cost(name, kind):
    losses = []
    for sweep in _sweeps(name):
        if FULL_SUN[0] <= sweep["irradiance_w_m2"] <= FULL_SUN[1]:
            points = np.array([sweep["voltage_v"], sweep["current_a"]])
            harmed = damaged(kind, *points, sweep["temperature_c"], CELLS[name])
            losses.append(1.0 - np.prod(harmed, axis=0).max() / np.prod(points, axis=0).max())
    return float(np.median(losses))


PART = Part(_cases, _play)
