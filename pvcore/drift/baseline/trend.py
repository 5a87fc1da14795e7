"""A string's surface, fed with its days."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pvcore import physics
from pvcore.compiled.jit import Floats
from pvcore.drift.baseline.anchor import (
    CONDUCTANCE,
    FILL,
    MISFIT,
    NNSVTH,
    PYRANOMETER,
    RESISTANCE,
    THERMOMETER,
    Anchor,
    possible_temperature,
)
from pvcore.drift.baseline.pattern import Pattern, vector_of
from pvcore.drift.baseline.recent import Level, Mask
from pvcore.drift.baseline.surface import LIGHT, LOG_TEMPERATURE, Shape, Surface, features_of
from pvcore.drift.circuit import Diode
from pvcore.drift.observation import GROUPS, NO_IDEALITY, NO_SERIES, NO_SHUNT, Rows, circuits_of, outlines_of
from pvcore.drift.scan import PADDED
from pvcore.drift.thresholds import MOST_IRRADIANCE, SUNNY

_MISFIT_FLOOR = 3e-4  # of Isc: far too small to matter
_PATTERN_LEARNT = 60  # sweeps; after these it only has the seasons to follow
_PATTERN_SWEEPS = 2  # a day's are alike, and each takes time
_WITNESSES = [RESISTANCE, CONDUCTANCE, FILL, PYRANOMETER, NNSVTH, THERMOMETER]
_LEAST_SLOPES = np.array([*[-np.inf] * 4, 0.3, 0.3])  # a sensor that barely follows the cells is divided by
_UNDETERMINED = np.array([[NO_SERIES], [NO_SHUNT], [NO_IDEALITY]])


class View(NamedTuple):
    """A surface worked out."""

    shape: Shape
    now: Level
    baseline: Level
    """The level now, for a quantity that is still learning."""

    @classmethod
    def of(cls, surface: Surface, shape: Shape) -> "View":
        now = surface.recent.now(shape.slopes)
        baseline, ready = surface.baseline(shape), surface.ready
        if not ready.all():
            baseline = Level(*(np.where(ready, mine.T, other.T).T for mine, other in zip(baseline, now, strict=True)))
        return cls(shape, now, baseline)

    def drift(self) -> tuple[Floats, Floats]:
        """From the baseline, and its variance."""
        carried = self.shape.variance(self.baseline.features, self.now.features)
        return self.now.value - self.baseline.value, self.now.variance + self.baseline.variance + carried


class Trust(NamedTuple):
    """What the rest of the tracker knows of a day."""

    thermometer: bool = True
    pyranometer: bool = True
    teach_curves: bool = True
    teach_sensors: bool = True
    healthy: bool = True
    """Nothing was found on it."""


@dataclass(slots=True)
class Trend:
    anchor: Anchor
    surface: Surface
    determined: Floats
    """For Rs, the shunt and nNsVth: the share of sweeps that determine it, in the baseline and lately."""
    scale: float = 0.0
    """The logarithm of the share of its voltage that the string has left. Shorted cells would pass for warm ones."""
    pattern: Pattern = field(default_factory=Pattern)
    padded: bool = False
    """Its sweeps are an inverter's scans, whose round shoulder bends every fit alike."""

    @classmethod
    def start(cls, anchor: Anchor) -> "Trend":
        return cls(anchor, Surface.start(anchor.prior()), np.zeros((2, 3)))

    def view(self) -> View:
        return View.of(self.surface, self.surface.shape(self.anchor.prior()))

    def responses(self, shape: Shape) -> tuple[Floats, Floats]:
        """How each quantity follows the logarithm of the string's voltage: truly, and by misleading the thermometer."""
        true = np.zeros(len(shape.slopes))
        true[[RESISTANCE, CONDUCTANCE, NNSVTH]] = self.anchor.series, -self.anchor.conductance, 1.0
        misread = np.zeros(len(true))
        misread[_WITNESSES] = np.maximum(shape.slopes[_WITNESSES, LOG_TEMPERATURE], _LEAST_SLOPES) / self.anchor.cooling
        return true, misread

    def circuits(self, view: View, features: Floats) -> list[Diode]:
        """The baseline's circuit, in SI units, under each row of conditions."""
        anchor, values = self.anchor, view.shape.at(view.baseline, features)
        nNsVth = anchor.nNsVth * np.exp(np.clip(values[NNSVTH], -3.0, 3.0))
        columns = (
            anchor.photocurrent * np.exp(features[:, LIGHT]),
            np.maximum(anchor.junction_at(features[:, LIGHT], features[:, LOG_TEMPERATURE]), nNsVth),
            nNsVth,
            np.maximum(values[RESISTANCE], 0.0) * anchor.ohms,
            np.maximum(values[CONDUCTANCE], 0.0) / anchor.ohms,
        )
        return [Diode(*row) for row in np.array(columns).T.tolist()]

    def quantities(self, rows: Rows, trust: Trust) -> tuple[Floats, Floats, Floats]:
        """Each sweep's features, and its values (NaN if unknown) and their errors, by quantity."""
        anchor, share = self.anchor, math.exp(self.scale)
        ohms, light = anchor.ohms * share, anchor.light(rows)
        values, errors = np.full((7, len(rows)), np.nan), np.zeros((7, len(rows)))
        values[RESISTANCE], errors[RESISTANCE] = rows["series"], rows["series_error"]
        values[CONDUCTANCE], errors[CONDUCTANCE] = rows["conductance"], rows["conductance_error"]
        units = np.array([[1.0 / ohms], [ohms]])
        values[:NNSVTH] *= units
        errors[:NNSVTH] *= units
        values[NNSVTH], errors[NNSVTH] = np.log(rows["nNsVth"] / (anchor.nNsVth * share)), rows["nNsVth_error"]
        values[MISFIT] = np.log(np.hypot(rows["misfit"], _MISFIT_FLOOR))
        values[FILL] = np.log(rows["fill"])
        temperature, irradiance = rows["temperature"], rows["irradiance"]
        if trust.thermometer:
            read = possible_temperature(temperature)
            values[THERMOMETER, read] = np.log((temperature[read] + physics.ZERO_CELSIUS) / anchor.kelvin)
        if trust.pyranometer:
            read = (irradiance > SUNNY) & (irradiance < MOST_IRRADIANCE)
            values[PYRANOMETER, read] = light[read] - np.log(irradiance[read] / physics.REFERENCE_IRRADIANCE)
        features = features_of(light, anchor.log_temperature(light, rows["junction"].astype(np.float64) / share))
        return features, values, np.minimum(errors, 1e3)

    def add_day(self, view: View, rows: Rows, trust: Trust, learning_days: int) -> Floats:
        """Take in sweeps that the circuit describes. Returns their features."""
        features, values, errors = self.quantities(rows, trust)
        # With the scale put back as a straight line, a day's values do not depend on the scale that it was given.
        values += np.add(*self.responses(view.shape))[:, None] * self.scale
        teach = np.full(len(values), trust.teach_curves)
        teach[THERMOMETER:] &= trust.teach_sensors
        self.surface.add_day(self.anchor.prior(), view.shape, view.now, (features, values, errors), teach)
        self._note_determined(rows["flags"])
        self.surface.settle(float(rows["time"][-1]), view.shape, learning_days)
        days = int(self.surface.recent.count[RESISTANCE])
        if trust.healthy and not self.anchor.barrier and (self.pattern.moments[0] < _PATTERN_LEARNT or days % 4 == 0):
            self._learn_pattern(rows, features[:, LIGHT])
        return features

    def _learn_pattern(self, rows: Rows, light: Floats) -> None:
        # The brightest and the middle one teach how it changes with the light.
        chosen = np.argsort(-light)[:: -(-len(light) // _PATTERN_SWEEPS)]
        for k, seen, circuit in zip(chosen, outlines_of(rows[chosen]), circuits_of(rows[chosen]), strict=True):
            self.padded = seen.flat > PADDED
            difference = vector_of(seen) - vector_of(circuit.outline())
            if not rows["flags"][k] & GROUPS and np.isfinite(difference).all():
                self.pattern.add_day(float(light[k]), difference, seen.noise)

    def _note_determined(self, flags: Mask) -> None:
        share, days = (flags & _UNDETERMINED == 0).mean(1), int(self.surface.recent.count[RESISTANCE])
        if not self.surface.ready[RESISTANCE]:
            self.determined[0] += (share - self.determined[0]) / days
        self.determined[1] += (share - self.determined[1]) / min(days, 4)
