"""Everything that a string's state implies, worked out on demand."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvcore.drift.alerts.causes import Diagnosis, Evidence, diagnose, significant
from pvcore.drift.baseline.anchor import CONDUCTANCE, FILL, MISFIT, NNSVTH, PYRANOMETER, RESISTANCE, THERMOMETER
from pvcore.drift.baseline.recent import Level, Measured
from pvcore.drift.baseline.reference import Reference
from pvcore.drift.baseline.trend import Trend, View
from pvcore.drift.peers.comparison import VOLTAGE, Comparison
from pvcore.drift.thresholds import DETERMINED, STALE_DAYS

# What a sensor comes to miss as the sun's path, the spectrum and the wind change with the season.
_SEASONAL_VOLTAGE, _SEASONAL_CURRENT = 0.001, 0.015
_BETTER_FIT = math.log(0.75)


class Assessment(NamedTuple):
    view: View
    reference: Reference
    today: Diagnosis
    """By the last usable day alone."""
    now: Diagnosis
    kelvin_per_voltage: float
    """Turns a diagnosis's `thermometer` into kelvins."""


def assess(trend: Trend, comparison: Comparison | None, brightest: float, age: float) -> Assessment:
    """`age` goes from 0 to 1 as the season moves away from the baseline's."""
    view, anchor, surface = trend.view(), trend.anchor, trend.surface
    reference = Reference.locate(trend, view, brightest)
    misread = trend.responses(view.shape)[1].tolist()
    misreading = (misread[RESISTANCE] * anchor.ohms, misread[CONDUCTANCE] / anchor.ohms, misread[NNSVTH])
    scaled = (anchor.series * anchor.ohms, anchor.conductance / anchor.ohms)
    by_peers = comparison.readings(age) if comparison else ([None] * 3, [None] * 3)
    power = reference.healthy.pmp() if anchor.barrier else reference.pmp
    ready, idle = surface.ready.tolist(), surface.idle.tolist()

    def nNsVth_since_step(nNsVth: Measured, sensor: Measured | None, peers: Measured | None) -> Measured:
        """The knee is too noisy to find a small step by itself, so it is read over the days that a witness marks."""
        slopes = view.shape.slopes
        if comparison and peers and significant(peers):
            days = comparison.recent.days_since_step(np.zeros((3, 0)), VOLTAGE, peers.value)
        elif sensor and significant(sensor):
            days = surface.recent.days_since_step(slopes, THERMOMETER, sensor.value * misread[THERMOMETER])
        else:
            return nNsVth
        drift, variance = view.drift(surface.recent.typical(slopes, np.full(len(slopes), max(days, 2))))
        return max(nNsVth, Measured(float(drift[NNSVTH]), math.sqrt(variance[NNSVTH])), key=lambda one: one.error)

    def diagnosis(level: Level, most_idle: int, peers: Sequence[Measured | None]) -> Diagnosis:
        drift, variance = (column.tolist() for column in view.drift(level))

        def measured(k: int, unit: float = 1.0, seasonal: float = 0.0) -> Measured:
            return Measured(drift[k] * unit, math.hypot(math.sqrt(variance[k]) * unit, age * seasonal))

        def sensed(k: int, unit: float, seasonal: float) -> Measured | None:
            return measured(k, unit, seasonal) if ready[k] and idle[k] <= most_idle else None

        by_sensor = sensed(THERMOMETER, 1.0 / misread[THERMOMETER], _SEASONAL_VOLTAGE)
        evidence = Evidence(
            measured(RESISTANCE, anchor.ohms),
            measured(CONDUCTANCE, 1.0 / anchor.ohms),
            nNsVth_since_step(measured(NNSVTH), by_sensor, peers[0]) if level is view.now else measured(NNSVTH),
            by_sensor,
            peers[0],
            sensed(PYRANOMETER, 1.0, _SEASONAL_CURRENT),
            peers[1],
            peers[2],
            misreading,
            drift[MISFIT] < _BETTER_FIT,
        )
        found = diagnose(evidence, reference.healthy, power, scaled)
        if anchor.barrier:
            # The barrier takes whatever fill factor the junction's own changes do not account for.
            fill = measured(FILL)
            known = zip(("series_resistance", "shunt_resistance", "ideality"), trend.determined.min(0), strict=True)
            others = sum(found.losses[kind].value for kind, share in known if share >= DETERMINED)
            found.losses["s_shape"] = Measured(-math.expm1(min(fill.value, 1.0)) - max(others, 0.0), fill.error)
        return found

    today, now = diagnosis(view.today, 0, by_peers[0]), diagnosis(view.now, STALE_DAYS, by_peers[1])
    return Assessment(view, reference, today, now, misread[THERMOMETER] * anchor.kelvin)
