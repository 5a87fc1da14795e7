"""A string's surface, fed with its days."""

import math
from dataclasses import dataclass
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
    median,
    possible_temperature,
    well_shaped,
)
from pvcore.drift.baseline.recent import Level, Mask
from pvcore.drift.baseline.surface import LOG_TEMPERATURE, Shape, Surface, features_of
from pvcore.drift.observation import NO_IDEALITY, NO_SERIES, NO_SHUNT, PATTERN, Rows
from pvcore.drift.thresholds import (
    BRIGHT,
    FAINT_STEP,
    MOST_IRRADIANCE,
    STRONG_SUN,
    SUNNY,
    USABLE_LIGHT,
    USABLE_SHARE,
    VOC_PER_IDEALITY,
)

_MISFIT_FLOOR = 3e-4  # of Isc: far too small to matter
_DISTORTED = math.log(1.8)
_ROUNDER_KNEE = 0.02
_LONG_STRING = 150  # cells
_MISFIT_PER_KNEE = 0.012
_HARMLESS_DAYS = 10
_RESCALE = 0.04
_ODD_NNSVTH = 0.2
_WITNESSES = [RESISTANCE, CONDUCTANCE, NNSVTH, THERMOMETER]
_LEAST_SLOPES = np.array([-np.inf, -np.inf, 0.3, 0.3])  # a sensor that barely follows the cells is divided by
_UNDETERMINED = np.array([[NO_SERIES], [NO_SHUNT], [NO_IDEALITY]])


class View(NamedTuple):
    """A surface worked out."""

    shape: Shape
    today: Level
    now: Level
    baseline: Level
    """The level now, for a quantity that is still learning."""

    @classmethod
    def of(cls, surface: Surface, shape: Shape) -> "View":
        today, now = surface.recent.levels(shape.slopes)
        baseline, ready = surface.baseline(shape), surface.ready
        if not ready.all():
            baseline = Level(*(np.where(ready, mine.T, other.T).T for mine, other in zip(baseline, now, strict=True)))
        return cls(shape, today, now, baseline)

    def drift(self, level: Level) -> tuple[Floats, Floats]:
        """From the baseline, and its variance."""
        extra_variance = self.shape.variance(self.baseline.features, level.features)
        return level.value - self.baseline.value, level.variance + self.baseline.variance + extra_variance


class Trust(NamedTuple):
    """What the rest of the tracker knows of a day."""

    thermometer: bool = True
    pyranometer: bool = True
    curves: bool = True
    teach_curves: bool = True
    teach_sensors: bool = True


class Taken(NamedTuple):
    """What became of each of a day's sweeps."""

    used: Mask
    distorted: Mask
    """Not visibly stepped, but with the residuals of mismatch."""
    tolerated: Mask
    fill_loss: Floats | None
    """How far its fill factor is below the string's usual one."""
    features: Floats
    metered: bool
    """Whether the day's current was compared with the pyranometer."""


@dataclass(slots=True)
class Trend:
    anchor: Anchor
    surface: Surface
    determined: Floats
    """For Rs, the shunt and the knee: the share of sweeps that determine it, in the baseline and lately."""
    scale: float = 0.0
    """The logarithm of the share of its voltage that the string has left. Shorted cells would pass for warm ones."""
    distorted_nNsVth: float = 0.0
    """What mismatch did to the knee when strong sun last showed it."""
    flawed_days: int = 0
    """How long it has had a faint step or a pattern in its residuals. One that stays and costs nothing is tolerated."""

    @classmethod
    def start(cls, anchor: Anchor) -> "Trend":
        return cls(anchor, Surface.start(anchor.prior()), np.zeros((2, 3)))

    @property
    def tolerant(self) -> bool:
        return self.flawed_days > _HARMLESS_DAYS

    def view(self) -> View:
        return View.of(self.surface, self.surface.shape(self.anchor.prior()))

    def responses(self, shape: Shape) -> tuple[Floats, Floats]:
        """How each quantity follows the logarithm of the string's voltage: truly, and by misleading the thermometer."""
        true = np.zeros(len(shape.slopes))
        true[[RESISTANCE, CONDUCTANCE, NNSVTH]] = self.anchor.series, -self.anchor.conductance, 1.0
        misread = np.zeros(len(true))
        misread[_WITNESSES] = np.maximum(shape.slopes[_WITNESSES, LOG_TEMPERATURE], _LEAST_SLOPES) / self.anchor.cooling
        return true, misread

    def add_day(self, rows: Rows, trust: Trust, learning_days: int) -> Taken:
        anchor, surface, prior = self.anchor, self.surface, self.anchor.prior()
        view = View.of(surface, surface.shape(prior))
        known = surface.recent.count[NNSVTH] >= min(3, learning_days)
        response = np.add(*self.responses(view.shape))
        light = np.log(rows["photocurrent"].astype(np.float64) / anchor.photocurrent)
        bright = light > math.log(BRIGHT)
        good = well_shaped(rows, anchor.step_limit, anchor.barrier)

        scale = self.scale
        for _ in range(4):
            features, values, errors = self._quantities(rows, light, scale, trust)
            off = values - view.shape.at(view.baseline, features)
            nNsVth = median(off[NNSVTH, good & bright]) if known and (good & bright).any() else 0.0
            # So large a change of the knee is a change in the number of working cells. Start again from there.
            wanted = scale + nNsVth / response[NNSVTH]
            read = good & np.isfinite(off[THERMOMETER])
            if wanted < -_RESCALE and surface.ready[THERMOMETER] and read.any():
                wanted = max(wanted, scale + median(off[THERMOMETER, read]) / response[THERMOMETER] - 0.5 * _RESCALE)
            wanted = max(min(wanted, max(self.scale, 0.0)), -3.0)
            if abs(wanted - scale) < (_RESCALE if scale == self.scale else 0.005):
                break
            scale = wanted

        distorted = tolerated = np.zeros(len(rows), bool)
        if known:
            distorted = self._distorted(rows, good, light, off, response)
            flawed = distorted | (well_shaped(rows, FAINT_STEP, anchor.barrier) & ~good)
            self._count_flawed_days(flawed, light)
            if self.tolerant:
                distorted, tolerated, good = tolerated, flawed, good | flawed
            good &= (np.abs(off[NNSVTH] - nNsVth) < _ODD_NNSVTH) & ~distorted

        used = good & bright
        enough = used.any() and used.sum() >= USABLE_SHARE * bright.sum() and light[used].max() > math.log(USABLE_LIGHT)
        used &= bool(enough and trust.curves)
        # A string that has lost most of its current is never bright, and its sensor still has something to say.
        metered = good & np.isfinite(values[PYRANOMETER]) & bool(used.any() or not bright.any())
        fill_loss = -np.expm1(values[FILL] - view.shape.at(view.now, features)[FILL]) if known else None
        if fill_loss is not None and used.any():
            fill_loss -= max(
                median(fill_loss[used]), 0.0
            )  # what the day's good sweeps lost too is not the steps' doing
        if used.any() or metered.any():
            # With the scale put back as a straight line, a day's values do not depend on the scale that it was given.
            values += response[:, None] * scale
            values[:PYRANOMETER, ~used] = values[PYRANOMETER, ~metered] = np.nan
            teach = np.full(len(values), trust.teach_curves and scale == self.scale and bool(used.any()))
            teach[THERMOMETER:] &= trust.teach_sensors
            surface.add_day(prior, view.shape, view.now, (features, values, errors), teach)
            if used.any():
                self._note_determined(rows["flags"][used])
            surface.settle(view.shape, learning_days)
        return Taken(used, distorted, tolerated, fill_loss, features, bool(metered.any()))

    def _distorted(self, rows: Rows, good: Mask, light: Floats, off: Floats, response: Floats) -> Mask:
        """Recombination leaves a pattern in the residuals too, but it rounds the knee, which mismatch seldom does."""
        unexplained = off[NNSVTH] < _ROUNDER_KNEE
        if self.anchor.cells > _LONG_STRING:
            # One shaded substring among many makes too narrow a step to see, and does round the knee. It leaves a
            # stronger pattern for it, and takes no voltage.
            excess = rows["misfit"] * np.sqrt(np.maximum(-np.expm1(-2.0 * off[MISFIT]), 0.0))
            voltage_fell = off[THERMOMETER] / response[THERMOMETER] < -VOC_PER_IDEALITY * off[NNSVTH]
            unexplained |= (excess > _MISFIT_PER_KNEE * off[NNSVTH]) & ~voltage_fell
        distorted = good & (rows["flags"] & PATTERN > 0) & (off[MISFIT] > _DISTORTED) & unexplained

        # In dim light noise hides the pattern, and only the knee shows that it is still the same mismatch.
        strong = good & (light > math.log(STRONG_SUN))
        if strong.any():
            self.distorted_nNsVth = median(off[NNSVTH, strong & distorted]) if distorted[strong].mean() > 0.5 else 0.0
        if abs(self.distorted_nNsVth) > 3.0 * _ROUNDER_KNEE:
            distorted |= good & ~strong & (np.abs(off[NNSVTH] / self.distorted_nNsVth - 1.0) < 0.5)
        return distorted

    def _count_flawed_days(self, flawed: Mask, light: Floats) -> None:
        strong, bright = light > math.log(STRONG_SUN), light > math.log(BRIGHT)
        if strong.any() or flawed[bright].any():
            change = 1 if flawed[strong if strong.any() else bright].mean() >= 0.5 else -2
            self.flawed_days = min(max(self.flawed_days + change, 0), 2 * _HARMLESS_DAYS)

    def _quantities(self, rows: Rows, light: Floats, scale: float, trust: Trust) -> tuple[Floats, Floats, Floats]:
        anchor, share = self.anchor, math.exp(scale)
        ohms = anchor.ohms * share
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

    def _note_determined(self, flags: Floats) -> None:
        share, days = (flags & _UNDETERMINED == 0).mean(1), int(self.surface.recent.count[RESISTANCE])
        if not self.surface.ready[RESISTANCE]:
            self.determined[0] += (share - self.determined[0]) / days
        self.determined[1] += (share - self.determined[1]) / min(days, 4)
