"""Run the drift tracker over simulated sweeps, or over real ones with a fault added."""

import datetime
import functools
from typing import NamedTuple

import numpy as np

from pvcore import Curve, Refusal, fit, with_bypass
from pvcore.drift import Observation, Plant
from pvcore.simulate import Site, Tracer, simulate
from tests.support.data import field_sweeps

DAY = 86400.0
APRIL = datetime.datetime(2026, 4, 1, tzinfo=datetime.UTC).timestamp()
SUNNY = Site(cloudiness=0.25)
DEGRADATION = ("series_resistance", "shunt_resistance", "ideality", "voltage_loss")
NO_SENSORS = {"irradiance_error": None, "temperature_error": None}


class Run(NamedTuple):
    plant: Plant
    alerts: list
    """The last state of each."""
    days: list

    @property
    def raised(self):
        """Every alert that was ever raised, as (string, kind)."""
        return sorted((alert.string, alert.kind) for alert in self.alerts)

    def usable_days(self, string, since, until):
        return sum(day.string == string and day.usable_sweeps > 0 and since <= day.day <= until for day in self.days)


def observed(sweeps, model="single"):
    """(string, observation) for each of the simulator's sweeps, or of tuples like them."""
    last, found = {}, []
    for string, time, voltage, current, irradiance, temperature, cells in sweeps:
        try:
            curve = Curve(voltage, current)
            result = fit(curve, last.get(string), model, "lm", cells_in_series=cells, irradiance=irradiance)
            last[string] = with_bypass(curve, result, last.get(string))
            found.append((string, Observation.of_fit(time, curve, last[string], irradiance, temperature)))
        except Refusal as refusal:
            found.append((string, Observation.of_refusal(time, refusal.reason, irradiance, temperature)))
    return found


def track(observations, plant=None):
    plant = Plant() if plant is None else plant
    updates = [update for string, observation in observations if (update := plant.observe(string, observation))]
    updates.append(plant.finish())
    alerts = {(alert.string, alert.kind, alert.start): alert for update in updates for alert in update.alerts}
    return Run(plant, list(alerts.values()), [day for update in updates for day in update.days])


def simulated(strings, days, *, start=APRIL, site=SUNNY, seed=0, **tracer):
    return list(simulate(strings, start, days, site=site, tracer=Tracer(**{"sweeps_per_day": 8} | tracer), seed=seed))


def run(strings, days, *, model="single", **options):
    return track(observed(simulated(strings, days, **options), model))


def damaged(kind, voltage, current, temperature, cells):
    """A real curve with a fault added exactly."""
    if kind == "series_resistance":
        return voltage - 0.07 * current, current
    if kind == "shunt_resistance":
        return voltage, current - voltage / 180.0
    if kind == "voltage_loss":
        return voltage * 2.0 / 3.0, current
    if kind == "ideality":
        peak, thermal = np.argmax(voltage * current), cells * 8.617e-5 * (temperature + 273.15)
        return voltage, current - 0.04 * current[peak] * np.exp((voltage - voltage[peak]) / (2.0 * thermal))
    return voltage, current


def field(name, fault=None, *, sweeps_per_day=None, sensors=True):
    """The observations of `sdle`, or of `sandia` at ten-minute intervals."""
    return _field(name, fault, sweeps_per_day, sensors)


@functools.cache
def _field(name, fault, sweeps_per_day, sensors):
    """Apart, since the cache tells an argument that is left out from its default."""
    cells, sweeps = {"sdle": 60, "sandia": 36}[name], []
    for k, sweep in enumerate(field_sweeps(name)):
        if sweeps_per_day:
            time = APRIL + k // sweeps_per_day * DAY + k % sweeps_per_day * 600.0
        else:
            time = datetime.datetime.fromisoformat(sweep["time"]).timestamp()
        points = np.array(sweep["voltage_v"]), np.array(sweep["current_a"])
        weather = (sweep["irradiance_w_m2"], sweep["temperature_c"]) if sensors else (None, None)
        sweeps.append((name, time, *damaged(fault, *points, sweep["temperature_c"], cells), *weather, cells))
    return observed(sweeps)


def field_with_fault(name, fault, since, **options):
    pairs = zip(field(name, **options), field(name, fault, **options), strict=True)
    return [faulty if faulty[1].time >= since else healthy for healthy, faulty in pairs]
