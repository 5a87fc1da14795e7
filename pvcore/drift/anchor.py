"""A string's own units, and its own light meter and thermometer.

Photocurrent measures the light. At a given light the junction's voltage falls in a straight line with temperature, so
it measures the cells' temperature, and has none of a sensor's noise, lag or ways of dying.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from pvcore import physics
from pvcore.compiled.jit import Floats
from pvcore.drift.days import MOST_IRRADIANCE
from pvcore.drift.observation import BARRIER, CELLS_GIVEN, KINKED, STEPPED, UNSTABLE, Rows
from pvcore.drift.series import Mask
from pvcore.drift.surface import Prior

SERIES, SHUNT, KNEE, MISFIT, FILL, THERMOMETER, PYRANOMETER = range(7)
"""The tracked quantities: Rs and 1/Rsh in the anchor's units, and the logarithms of a, of the fit's RMSE, of the fill
factor, of the sensor's absolute temperature, and of photocurrent over the sensor's irradiance."""

BRIGHT = 0.2  # of full sun. Below it Rs is barely seen, and the diode's own errors dominate.
STRONG_SUN = 0.55  # of full sun: shadows show, and patterns stand out of the noise
FAINT_STEP = 0.015  # of Isc
TYPICAL_TEMPERATURE = 35.0  # °C, of cells in daylight

_VOC_PER_KELVIN = 0.0032  # silicon's; other technologies are within a third of it, and the surface learns the rest
_WORST_MISFIT = 0.03


def median(values: Any) -> float:
    """Ten times as quick as numpy's for a handful of values."""
    ordered = sorted(values.tolist() if isinstance(values, np.ndarray) else values)
    return 0.5 * (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2])


def possible_temperature(readings: Floats) -> Mask:
    return (readings > -60.0) & (readings < 110.0)


def full_sun(rows: Rows, by_sensor: bool) -> float:
    """The photocurrent at 1000 W/m² by the sensor, if that follows the curves; else about the most that was seen."""
    current, irradiance = rows["photocurrent"], rows["irradiance"]
    most = float(np.sort(current)[-1 - len(current) // 20])
    read = (irradiance > 50.0) & (irradiance < MOST_IRRADIANCE) & (current > 0.5 * most)
    if not (by_sensor and read.any()):
        return most
    return max(median(current[read] / irradiance[read]) * physics.REFERENCE_IRRADIANCE, 0.7 * most)


def well_shaped(rows: Rows, step_limit: float, barrier: bool | None) -> Mask:
    """Which sweeps the circuit describes. `barrier` is whether the string's circuit has one, if that is known yet."""
    flags = rows["flags"]
    fitted_barrier = flags & BARRIER > 0
    good = (flags & UNSTABLE == 0) & ((flags & STEPPED == 0) | (rows["step"] < step_limit))
    good &= ((flags & KINKED == 0) | fitted_barrier) & (rows["misfit"] < _WORST_MISFIT)
    return good if barrier is None else good & (fitted_barrier == barrier)


@dataclass(frozen=True, slots=True)
class Anchor:
    """The string in full sun, at the temperature of its first days. It only sets units: it is not the baseline."""

    photocurrent: float
    junction: float
    knee: float
    series: float
    conductance: float
    """These two are in units of `junction` over `photocurrent`."""
    kelvin: float
    cells: int
    cells_given: bool
    step_limit: float
    """A string that has always had a faint step is tracked with it."""
    barrier: bool

    @classmethod
    def of(cls, rows: Rows, photocurrent: float) -> "Anchor":
        rows = rows[rows["photocurrent"] >= min(median(rows["photocurrent"]), 0.5 * photocurrent)]
        barrier = bool(np.mean(rows["flags"] & BARRIER > 0) > 0.5)
        stepped = rows["flags"] & STEPPED > 0
        step_limit = min(FAINT_STEP, 2.0 * median(rows["step"][stepped])) if stepped.mean() > 0.5 else 0.0
        rows = rows[(rows["flags"] & BARRIER > 0) == barrier]
        junction = median(rows["junction"] - rows["knee"] * np.log(rows["photocurrent"] / photocurrent))
        junction = max(junction, 0.5 * median(rows["junction"]))
        ohms = junction / photocurrent
        readings = rows["temperature"][possible_temperature(rows["temperature"])]
        live = len(readings) > 1 and np.ptp(readings) > 0.0
        return cls(
            photocurrent,
            junction,
            median(rows["knee"]),
            median(rows["series"]) / ohms,
            median(rows["conductance"]) * ohms,
            (median(readings) if live else TYPICAL_TEMPERATURE) + physics.ZERO_CELSIUS,
            round(median(rows["cells"])),
            bool(rows["flags"][-1] & CELLS_GIVEN),
            step_limit,
            barrier,
        )

    @property
    def ohms(self) -> float:
        return self.junction / self.photocurrent

    @property
    def cooling(self) -> float:
        """The relative fall of the junction's voltage for a relative rise of absolute temperature."""
        return _VOC_PER_KELVIN * self.kelvin / (1.0 - _VOC_PER_KELVIN * (self.kelvin - physics.REFERENCE_KELVIN))

    def warmth(self, light: Any, junction: Any) -> Any:
        """The logarithm of absolute temperature over the anchor's."""
        slope = np.maximum(self.cooling - self.knee / self.junction * light, 0.1)
        return np.log(np.maximum((1.0 + self.cooling - junction / self.junction) / slope, 0.1))

    def junction_at(self, light: float, warmth: float) -> float:
        slope = self.cooling * self.junction - self.knee * light
        return float((1.0 + self.cooling) * self.junction - slope * np.exp(warmth))

    @functools.lru_cache(maxsize=16)  # noqa: B019
    def prior(self) -> Prior:
        """Wide enough for De Soto's laws, PVsyst's and a second diode. 1 % of power is about 0.01 in Rs or in 1/Rsh."""
        r, g = self.series, self.conductance
        r_error, g_error = r + 0.02, g + 0.003
        table = np.array(
            [
                # Slopes on the four features; their errors; scatter, wander, seasonal and dimming.
                [0, 0, r, 0, 0.15 * r_error, 0.4 * r_error, r_error, r_error,
                 0.02 * r_error, 0.025 * r_error, 0.015 * r_error, 1.0],
                [g / 2, g / 2, 0, 0, 0.5 * g_error, 0.6 * g_error, 2 * g_error, 2 * g_error,
                 0.1 * g_error, 0.1 * g_error, 0.05 * g_error, 0.0],
                [0, 0, 1, 0, 0.06, 0.1, 0.4, 0.3, 0.008, 0.008, 0.005, 0.5],
                [-0.3, 0, 0, 0, 0.6, 0.6, 2, 2, 0.2, 0.15, 0.1, 0.0],
                [-0.02, -0.05, -0.45, 0, 0.05, 0.1, 0.3, 0.2, 0.002, 0.002, 0.003, 0.0],
                [0, 0, 1, 0, 0.02, 0.02, 0.2, 0.1, 0.004, 0.003, 0.002, 0.0],
                [0, 0, 0.15, 0, 0.03, 0.05, 0.2, 0.1, 0.015, 0.015, 0.01, 0.5],
            ]
        )  # fmt: skip
        return Prior(table[:, :4], table[:, 4:8], *table[:, 8:].T)
