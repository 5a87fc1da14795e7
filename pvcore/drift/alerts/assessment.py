"""How far each of a string's parameters has drifted, worked out on demand. It is reported, and raises no alert."""

import math
from typing import NamedTuple

from pvcore.diagnosis import Measured
from pvcore.drift.alerts.witnesses import Witnesses
from pvcore.drift.baseline.anchor import CONDUCTANCE, NNSVTH, PYRANOMETER, RESISTANCE, THERMOMETER
from pvcore.drift.baseline.healthy import SEASONAL_CURRENT, SEASONAL_VOLTAGE, Belief
from pvcore.drift.baseline.reference import Reference
from pvcore.drift.baseline.trend import Trend, View
from pvcore.drift.circuit import Diode
from pvcore.drift.thresholds import SIGNIFICANT, STALE_DAYS

_SHAPE_ALONE = 0.004  # the error in Voc that unseen mismatch leaves when nNsVth is the only witness


class Assessment(NamedTuple):
    view: View
    reference: Reference
    series: Measured
    conductance: Measured
    ideality: Measured
    """These three are the changes in the cells that still work: in ohms, in siemens, and of the logarithm."""
    voltage: Measured
    current: Measured | None
    """Of the logarithms."""
    scale: float
    """The part of `voltage` that comes from cells that no longer work."""
    voltage_witness: str
    by_thermometer: Measured | None
    """What it alone says of `voltage`, which takes in what the peers have lost too."""

    def circuit(self) -> Diode:
        healthy, share = self.reference.healthy, math.exp(self.scale)
        return Diode(
            healthy.photocurrent * math.exp(self.current.value if self.current else 0.0),
            healthy.junction * math.exp(self.voltage.value),
            healthy.nNsVth * share * math.exp(self.ideality.value),
            max(healthy.series + self.series.value, 0.0) * share,
            max(healthy.conductance + self.conductance.value, 0.0) / share,
        )


def assess(trend: Trend, peers: Belief, brightest: float, age: float, trust_thermometer: bool) -> Assessment:
    """`age` goes from 0 to 1 as the season moves away from the baseline's.

    Temperature is read from Voc, so a true change of voltage moves each parameter twice: by misplacing it on the
    surface, and, if cells are lost, by their share. Both are taken out.
    """
    view, anchor, surface = trend.view(), trend.anchor, trend.surface
    true, misread = (column.tolist() for column in trend.responses(view.shape))
    drift, variance = (column.tolist() for column in view.drift())

    def sensed(k: int, unit: float, seasonal: float) -> Measured | None:
        if not surface.ready[k] or surface.idle[k] > STALE_DAYS:
            return None
        return Measured(drift[k] / unit, math.hypot(math.sqrt(variance[k]) / unit, age * seasonal))

    thermometer = sensed(THERMOMETER, misread[THERMOMETER], SEASONAL_VOLTAGE) if trust_thermometer else None
    pyranometer = sensed(PYRANOMETER, 1.0, SEASONAL_CURRENT)
    voltage, witness = Witnesses(thermometer, peers.voltage).choice(gains=True)
    current = Witnesses(pyranometer, peers.current).choice(gains=True)[0]
    if pyranometer and not peers.current:
        current = Measured(min(pyranometer.value, 0.0), pyranometer.error)
    by_shape = math.hypot(math.sqrt(variance[NNSVTH]) / (1.0 + misread[NNSVTH]), _SHAPE_ALONE)
    voltage = voltage or Measured(0.0, by_shape)
    # Removing an insignificant change of voltage from the others would only add its noise to them.
    z4 = (voltage.value / voltage.error) ** 4
    belief = 1.0 if trend.scale else z4 / (z4 + SIGNIFICANT**4)
    voltage = Measured(trend.scale or voltage.value, voltage.error)

    def change(k: int, unit: float) -> Measured:
        own = drift[k] - misread[k] * belief * voltage.value - true[k] * trend.scale
        return Measured(own * unit, math.hypot(math.sqrt(variance[k]), belief * misread[k] * voltage.error) * unit)

    changes = change(RESISTANCE, anchor.ohms), change(CONDUCTANCE, 1.0 / anchor.ohms), change(NNSVTH, 1.0)
    return Assessment(
        view, Reference.locate(trend, view, brightest), *changes, voltage, current, trend.scale, witness, thermometer
    )
