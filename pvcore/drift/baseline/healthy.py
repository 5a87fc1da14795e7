"""A day's sweeps beside what the baseline expects of them."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvcore.compiled.jit import Floats
from pvcore.diagnosis import Expectation, Measured, Outline
from pvcore.drift.baseline.anchor import FILL, MISFIT, NNSVTH, PYRANOMETER, THERMOMETER, median
from pvcore.drift.baseline.pattern import vector_of
from pvcore.drift.baseline.recent import Mask
from pvcore.drift.baseline.surface import LIGHT, LOG_TEMPERATURE, features_of
from pvcore.drift.baseline.trend import Trend, Trust, View
from pvcore.drift.circuit import Diode
from pvcore.drift.observation import PATTERN, Rows, circuits_of, outlines_of
from pvcore.drift.scan import PADDED, SHOULDERS

# What a sensor comes to miss as the sun's path, the spectrum and the wind change with the season, as shares.
SEASONAL_VOLTAGE, SEASONAL_CURRENT = 0.001, 0.015

_THIN_FILM_VOLTAGE = 0.01  # the same: a thin film's Voc rises in summer's light and heat, and falls back
UNKNOWN_LIGHT, UNKNOWN_KELVIN = 1.0, 20.0  # the errors with no witness: the curve must tell them itself
_UNPROVEN_LIGHT = 0.15  # the error of a pyranometer at first: a poor one errs so much on a dull day
_PROVING_DAYS = 10  # over which that error fades, as its own scatter is learnt
_WEATHER = 0.24  # in ln T: cells are never 75 K above their first days, so a Voc that says so has lost cells
_DISTORTED = math.log(1.8)  # times the usual RMSE: a fit that is worse has been bent by something it lacks
_ALIKE = 0.1  # of a change of shape: sweeps that differ by more would average to a curve that no fault gives


class Belief(NamedTuple):
    """How the logarithms of the string's current, and of its voltage at equal light, have changed, by witnesses."""

    current: Measured | None = None
    voltage: Measured | None = None
    current_witness: str = ""
    voltage_witness: str = ""
    """`peers`, `sensor`, or nothing."""
    regained: bool = False
    """The voltage has risen because cells are back in the string."""


class Healthy:
    """The baseline at each of a day's sweeps."""

    def __init__(self, trend: Trend, view: View, rows: Rows, trust: Trust) -> None:
        self.trend, self.view, self.rows = trend, view, rows
        self.features, values, self._errors = trend.quantities(rows, trust)
        self.light = self.features[:, LIGHT]
        self.off = values - view.shape.at(view.baseline, self.features)
        """How far each quantity is from the baseline's, in the conditions that the curves themselves show."""
        # A barrier is no part of the junction's circuit, so it is judged apart, by the fill factor.
        self.outlines = [c.outline() for c in circuits_of(rows)] if trend.anchor.barrier else outlines_of(rows)

    @property
    def distorted(self) -> Mask:
        return (self.rows["flags"] & PATTERN > 0) & (self.off[MISFIT] > _DISTORTED)

    def sensors(self, chosen: Mask, age: float) -> tuple[Measured | None, Measured | None]:
        """The changes of current and voltage by the sensors. `age` goes from 0 to 1 as the season changes."""
        per_voltage = float(self.trend.responses(self.view.shape)[1][THERMOMETER])
        found: list[Measured | None] = []
        unproven = _UNPROVEN_LIGHT * max(1.0 - self.trend.surface.recent.count[PYRANOMETER] / _PROVING_DAYS, 0.0)
        seasonal = _THIN_FILM_VOLTAGE if self.trend.anchor.thin_film else SEASONAL_VOLTAGE
        lasting = math.hypot(age * SEASONAL_CURRENT, unproven), age * seasonal
        for k, unit, more in zip((PYRANOMETER, THERMOMETER), (1.0, per_voltage), lasting, strict=True):
            read = chosen & np.isfinite(self.off[k])
            if not (self.trend.surface.recent.count[k] and read.any()):
                found.append(None)
                continue
            error = math.hypot(math.sqrt(self._variance(read, sweeps=True)[k]) / unit, more)
            found.append(Measured(median(self.off[k, read]) / unit + self.trend.scale * (k == THERMOMETER), error))
        return found[0], found[1]

    def fill_losses(self, belief: Belief) -> Floats:
        """The share of its power that each sweep has lost by its shape."""
        if self.trend.anchor.barrier:
            return -np.expm1(self.off[FILL])
        features = self._believed(belief)
        fills = np.array([circuit.fill() for circuit in self.trend.circuits(self.view, features)])
        fills *= np.exp(self.trend.pattern.at(features[:, LIGHT])[:, -1])
        return 1.0 - np.array([outline.fill for outline in self.outlines]) / fills

    @property
    def padded(self) -> bool:
        return median([outline.flat for outline in self.outlines]) > PADDED

    @property
    def fill_scatter(self) -> float:
        """Of one healthy sweep's fill factor about its day's, relative."""
        return math.sqrt(self.trend.surface.scatter[FILL]) * float(self.trend.anchor.prior().scatter[FILL])

    def fill_loss(self, chosen: NDArray[Any]) -> Measured:
        """By the learnt fill factor itself, which rests on no circuit."""
        error = math.sqrt(self._variance(chosen, sweeps=True)[FILL])
        return Measured(-math.expm1(median(self.off[FILL, chosen])), error)

    def compare(self, chosen: list[int], belief: Belief) -> tuple[Outline, Expectation, Diode]:
        """The typical one of some sweeps, what was expected of it, and that as a circuit.

        Each sweep is taken less the baseline in its own conditions, and their mean is put back on the baseline in
        their mean conditions. The first is trusted if there are too few to tell which are typical.
        """
        trend, features = self.trend, self._believed(belief)[chosen]
        circuits, seen = trend.circuits(self.view, features), [self.outlines[k] for k in chosen]
        expected = [circuit.outline() for circuit in circuits]
        changes = np.array([vector_of(a) - vector_of(b) for a, b in zip(seen, expected, strict=True)])
        changes -= trend.pattern.at(features[:, LIGHT])
        noise = median([outline.noise for outline in seen])
        middle = np.sort(changes, 0)[len(chosen) // 2] if len(chosen) > 2 else changes[0]
        apart = np.abs(changes - changes[np.abs(changes - middle).sum(1).argmin()]).max(1)
        usual = math.hypot(noise, trend.pattern.scatter, self.fill_scatter)
        kept = np.flatnonzero(apart < _ALIKE * np.abs(middle).max() + 6.0 * usual)
        light = np.exp(features[kept, LIGHT])
        mean = features_of(math.log(light.mean()), features[kept, LOG_TEMPERATURE].mean())[None, :]
        [circuit] = trend.circuits(self.view, mean)
        outline = circuit.outline()
        healthy = vector_of(outline) + trend.pattern.at(mean[:, LIGHT])[0]
        found = healthy + changes[kept].mean(0)

        # The ends are those of the one in the middle light. The sensors were learnt against the circuit's.
        at = int(kept[np.abs(light - light.mean()).argmin()])
        own, row = seen[at], self.rows[chosen[at]]
        current, voltage = (
            float(row["photocurrent"]) / circuits[at].photocurrent,
            float(row["junction"]) / circuits[at].junction,
        )
        current = own.isc / expected[at].isc if belief.current_witness == "sensor" else current
        voltage = own.voc / expected[at].voc if belief.voltage_witness == "sensor" else voltage
        regained = math.exp(belief.voltage.value) if belief.voltage and belief.regained else 1.0
        typical = own._replace(
            isc=current * outline.isc,
            voc=voltage * outline.voc / regained,
            shape=found[:-1],
            fill=math.exp(found[-1]),
            noise=noise / math.sqrt(len(kept)),
            flat=max(seen[k].flat for k in kept),
        )
        errors = np.sqrt(self._variance(np.array(chosen)[kept], sweeps=trend.anchor.barrier))
        costs = errors[: NNSVTH + 1] * (trend.anchor.ohms, 1.0 / trend.anchor.ohms, 1.0) * circuit.costs()
        # The fitted values wander against each other, and that is no change of the curve. Its fill factor bounds them.
        series, shunt, ideality = (costs if trend.anchor.barrier else np.minimum(costs, 0.8 * errors[FILL])).tolist()
        learnt_noise = noise / math.sqrt(max(trend.pattern.moments[0], 1.0))
        expectation = Expectation(
            outline._replace(shape=healthy[:-1], fill=math.exp(healthy[-1]), noise=learnt_noise),
            light=belief.current.error if belief.current else UNKNOWN_LIGHT,
            temperature=belief.voltage.error / trend.anchor.per_kelvin if belief.voltage else UNKNOWN_KELVIN,
            voltage=3e-4,
            series=series,
            shunt=shunt,
            ideality=ideality,
            scatter=trend.pattern.scatter,
            patterns=SHOULDERS / len(kept) ** 0.25 if own.flat > PADDED else None,
            by_pyranometer=belief.current_witness == "sensor",
            by_thermometer=belief.voltage_witness == "sensor",
        )
        return typical, expectation, circuit

    def _believed(self, belief: Belief) -> Floats:
        """The features of each sweep, had the string not changed."""
        junction = self.rows["junction"] / math.exp(belief.voltage.value if belief.voltage else self.trend.scale)
        log_temperature = np.clip(self.trend.anchor.log_temperature(self.light, junction), -2.0 * _WEATHER, _WEATHER)
        light = self.light - (belief.current.value if belief.current else 0.0)
        return features_of(light, log_temperature)

    def _variance(self, chosen: NDArray[Any], *, sweeps: bool) -> Floats:
        """Of each quantity on a healthy day like this, with the sweeps' own scatter if asked."""
        surface, prior, baseline = self.trend.surface, self.trend.anchor.prior(), self.view.baseline
        count = len(self.light[chosen])
        features = self.features[chosen].sum(0) / count
        dimness = np.exp(-2.0 * prior.dimming * min(features[LIGHT], 0.0))
        variance = surface.recent.wander * dimness**0.75 + baseline.variance
        variance += self.view.shape.variance(baseline.features, features[None, :])
        if sweeps:
            scatter = np.sort(self._errors[:, chosen])[:, count // 2] ** 2 + prior.scatter**2 * dimness
            variance += surface.scatter * scatter / count
        return variance
