"""How far each of a string's values has drifted by today. It is measured on demand, and knows of no alert.

A change is its slow trend, and what the last days show beyond that. The trend has averaged the sensors' days and
seasons away, so the last days count only as far as they stand out of their own error.
"""

import math
from typing import NamedTuple

import numpy as np

from pvcore.degradation import trend as fitted
from pvcore.degradation.rates import added, together
from pvcore.degradation.series import YEAR
from pvcore.drift.ageing.changes import changes
from pvcore.drift.ageing.course import STALE, UNSEEN, Course
from pvcore.drift.ageing.expectation import Aged
from pvcore.drift.baseline.anchor import CONDUCTANCE, FILL, NNSVTH, PYRANOMETER, RESISTANCE, THERMOMETER
from pvcore.drift.baseline.healthy import SEASONAL_CURRENT, SEASONAL_VOLTAGE, Belief
from pvcore.drift.baseline.reference import Reference
from pvcore.drift.baseline.trend import Trend, View
from pvcore.drift.baseline.witnesses import Witnesses, unless_warmer
from pvcore.drift.circuit import Diode
from pvcore.drift.thresholds import STALE_DAYS
from pvcore.measured import Measured

_EVEN_ODDS = 3.3  # standard errors: the last days were chosen as those since a change, so chance reaches so far
_SEASON_LEFT = 0.2  # of a sensor's seasonal error: what differs from year to year
_SHAPE_ALONE = 0.004  # the error in Voc that unseen mismatch leaves when nNsVth is the only witness


class Part(NamedTuple):
    """Of the power: the current, the voltage at equal light, or the fill factor."""

    change: Measured
    """Of its logarithm."""
    slow: fitted.Trend | None
    witness: str
    """`pyranometer`, `thermometer`, `peers` or `curves`; or nothing, and the change is then only a guess."""
    lately: float
    """The change by the last days alone, however unsure."""


class Assessment(NamedTuple):
    view: View
    reference: Reference
    series: Measured
    conductance: Measured
    ideality: Measured
    """These three are the changes in the cells that still work: in ohms, in siemens, and of the logarithm."""
    current: Part
    voltage: Part
    fill: Part
    scale: float
    """The part of the voltage's change that comes from cells that no longer work."""
    trends: dict[str, fitted.Trend]

    @property
    def knee(self) -> float:
        """d ln Voc / d ln Iph."""
        return self.reference.healthy.nNsVth / self.reference.healthy.junction

    @property
    def voc(self) -> Measured:
        return added([self.voltage.change, _times(self.knee, self.current.change)])

    @property
    def power(self) -> Measured:
        return added([self.voltage.change, _times(1.0 + self.knee, self.current.change), self.fill.change])

    def slow(self, *, current: float, voltage: float = 1.0, fill: float = 1.0) -> fitted.Trend | None:
        """The trend of the parts that have one, each to this power."""
        parts = (self.current.slow, current), (self.voltage.slow, voltage), (self.fill.slow, fill)
        known = [t._replace(change=_times(k, t.change), rate=_times(k, t.rate)) for t, k in parts if t and k]
        return together(known) if known else None

    @property
    def ageing(self) -> fitted.Trend | None:
        """Of the power, as far as anything witnesses it."""
        return self.slow(current=1.0 + self.knee)

    def circuit(self) -> Diode:
        healthy, share = self.reference.healthy, math.exp(self.scale)
        return Diode(
            healthy.photocurrent * math.exp(self.current.change.value),
            healthy.junction * math.exp(self.voc.value),
            healthy.nNsVth * share * math.exp(self.ideality.value),
            max(healthy.series + self.series.value, 0.0) * share,
            max(healthy.conductance + self.conductance.value, 0.0) / share,
        )


def assess(
    trend: Trend, course: Course, aged: Aged, peers: Belief, brightest: float, age: float, trust_thermometer: bool
) -> Assessment:
    """`age` goes from 0 to 1 as the season moves away from the baseline's."""
    view, anchor, surface, trends = trend.view(), trend.anchor, trend.surface, course.trends()
    reference = Reference.locate(trend, view, brightest)
    true, misread = (column.tolist() for column in trend.responses(view.shape))
    drift, variance = (column.tolist() for column in view.drift())
    years = trends["fill_factor"].years if "fill_factor" in trends else 0.0

    def sensed(k: int, change: float, unit: float, seasonal: float) -> Measured | None:
        if not surface.ready[k] or surface.idle[k] > STALE_DAYS:
            return None
        if years > 1.0:  # the trend has seen this season before
            return Measured(change, math.hypot(math.sqrt(view.now.variance[k]) / unit, _SEASON_LEFT * seasonal))
        return Measured(change, math.hypot(math.sqrt(variance[k]) / unit, age * seasonal))

    thermometer = sensed(THERMOMETER, drift[THERMOMETER] / misread[THERMOMETER], misread[THERMOMETER], SEASONAL_VOLTAGE)
    thermometer = thermometer if trust_thermometer else None
    voltage = _part("voltage", "thermometer", thermometer, unless_warmer(thermometer, peers.voltage), trends)
    if not voltage.witness:
        by_shape = math.hypot(math.sqrt(variance[NNSVTH]) / (1.0 + misread[NNSVTH]), _SHAPE_ALONE, voltage.change.error)
        voltage = voltage._replace(change=Measured(voltage.change.value, by_shape))
    if trend.scale:  # the diagnosis has counted the cells that are lost, beyond what had slowly gone before
        lost = trend.scale + aged.voltage(trend, view, voltage.witness)
        voltage = voltage._replace(change=Measured(lost, voltage.change.error))

    pyranometer = sensed(
        PYRANOMETER, drift[PYRANOMETER] - misread[PYRANOMETER] * voltage.change.value, 1.0, SEASONAL_CURRENT
    )
    current = _part("current", "pyranometer", pyranometer, peers.current, trends)
    now = view.now.value - np.array(true) * trend.scale
    level = now[:, None], np.sqrt(view.now.variance)[:, None], view.now.features[FILL][None, :]
    lately = changes(trend, view, reference, level, np.array([voltage.change.value]), current.change.value)
    fuller = Measured(float(lately["fill_factor"][0][0]), math.sqrt(variance[FILL]))
    fill = _part("fill_factor", "curves", fuller, None, trends)

    def change(k: int, unit: float) -> Measured:
        own = drift[k] - misread[k] * voltage.change.value - true[k] * trend.scale
        return Measured(own * unit, math.hypot(math.sqrt(variance[k]), misread[k] * voltage.change.error) * unit)

    circuit = change(RESISTANCE, anchor.ohms), change(CONDUCTANCE, 1.0 / anchor.ohms), change(NNSVTH, 1.0)
    return Assessment(view, reference, *circuit, current, voltage, fill, trend.scale, trends)


def _part(
    name: str,
    sensor: str,
    sensed: Measured | None,
    among: Measured | None,
    trends: dict[str, fitted.Trend],
) -> Part:
    """`sensed` and `among` are the last days' change by the sensor and by the peers."""
    by_sensor, by_peers = trends.get(name), trends.get(f"{name}_by_peers")
    slow = by_sensor or by_peers
    if slow and name == "current":  # ageing adds none, so a slow gain is the witness's error, and must hide no loss
        slow = slow._replace(change=slow.change._replace(value=min(slow.change.value, 0.0)))
    # What a sensor measured before it stopped still stands. Nothing shows what has been lost since.
    record = trends.get("fill_factor")
    unwatched = ((record.last - by_sensor.last) / YEAR if by_sensor else record.years) if record else 0.0
    sensing = unwatched < STALE / YEAR if by_sensor else bool(sensed and not by_peers)
    witness = sensor if sensing else "peers" if among or by_peers else ""
    beyond = [
        now and now._replace(value=now.value - (its.origin.value + its.change.value if its else 0.0))
        for now, its in ((sensed, by_sensor), (among, by_peers))
    ]
    sudden = beyond[0] if sensor == "curves" else Witnesses(beyond[0], beyond[1]).choice(gains=True)[0]
    sudden = sudden or Measured(0.0, beyond[0].error if beyond[0] else 0.0)
    if beyond[0] and sudden.value > 0.0:  # a gain on the peers that the sensor contradicts is a change in them
        sudden = sudden._replace(value=min(sudden.value, max(beyond[0].value + beyond[0].error, 0.0)))
    odds = (sudden.value / sudden.error / _EVEN_ODDS) ** 6 if sudden.value else 0.0
    belief = odds / (odds + 1.0)
    # Either the last days are right, or the trend is. Until there is a trend, only they can say.
    doubt = math.sqrt(belief * sudden.error**2 + belief * (1.0 - belief) * sudden.value**2) if slow else sudden.error
    pace = math.hypot(UNSEEN, by_sensor.rate.value if by_sensor else 0.0)  # it may have gone on as it did
    unseen = Measured(0.0, pace * unwatched * (not sensing))
    parts = [Measured(belief * sudden.value, doubt), unseen, *([slow.change] if slow else [])]
    return Part(added(parts), slow, witness, sudden.value + (slow.change.value if slow else 0.0))


def _times(factor: float, measured: Measured) -> Measured:
    return Measured(factor * measured.value, abs(factor) * measured.error)
