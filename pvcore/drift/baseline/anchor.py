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
from pvcore.diagnosis import Layout
from pvcore.drift.baseline.recent import Mask
from pvcore.drift.baseline.surface import Prior
from pvcore.drift.observation import BARRIER, CELLS_GIVEN, GROUPS, MISSED, UNSTABLE, Rows, outlines_of
from pvcore.drift.scan import PADDED
from pvcore.drift.thresholds import MOST_IRRADIANCE
from pvcore.models.bypass import cells_per_substring

RESISTANCE, CONDUCTANCE, NNSVTH, MISFIT, FILL, THERMOMETER, PYRANOMETER = range(7)
"""The tracked quantities: Rs and 1/Rsh in the anchor's units, and the logarithms of a, of the fit's RMSE, of the fill
factor, of the sensor's absolute temperature, and of photocurrent over the sensor's irradiance."""

TYPICAL_TEMPERATURE = 35.0  # °C, of cells in daylight

_LONGEST_MODULE = 75.0  # V, of 96 cells in frost
_SILICON_VOC = 0.77  # V at 25 °C: no silicon cell gives more
_THIN_FILM_VOC, _SILICON_IDEALITY = 1.2, 1.4  # V: nor does any thin film; and the most of sound silicon
_VOC_PER_KELVIN = 0.0032  # silicon's; other technologies are within a third of it, and the surface learns the rest


def median(values: Any) -> float:
    """Ten times as quick as numpy's for a handful of values."""
    ordered = sorted(values.tolist() if isinstance(values, np.ndarray) else values)
    return 0.5 * (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2])


def possible_temperature(readings: Floats) -> Mask:
    coldest, hottest = physics.POSSIBLE_TEMPERATURES
    return (readings > coldest) & (readings < hottest)


def full_sun(rows: Rows, by_sensor: bool) -> float:
    """The photocurrent at 1000 W/m² by the sensor, if that follows the curves; else about the most that was seen."""
    current, irradiance = rows["photocurrent"], rows["irradiance"]
    most = float(np.sort(current)[-1 - len(current) // 20])
    read = (irradiance > 50.0) & (irradiance < MOST_IRRADIANCE) & (current > 0.5 * most)
    if not (by_sensor and read.any()):
        return most
    return max(median(current[read] / irradiance[read]) * physics.REFERENCE_IRRADIANCE, 0.7 * most)


def well_fitted(rows: Rows, barrier: bool | None) -> Mask:
    """Which sweeps the circuit describes. `barrier` is whether the string's circuit has one, if that is known yet."""
    good = rows["flags"] & (UNSTABLE | MISSED) == 0
    if (stepped := rows["flags"] & GROUPS > 0).any():  # an inverter's shoulder bends the fit of the healthy cells
        good[stepped] &= [outline.flat < PADDED for outline in outlines_of(rows[stepped])]
    return good if barrier is None else good & ((rows["flags"] & BARRIER > 0) == barrier)


@dataclass(frozen=True, slots=True)
class Anchor:
    """The string in full sun, at the temperature of its first days. It only sets units: it is not the baseline."""

    photocurrent: float
    junction: float
    nNsVth: float
    series: float
    conductance: float
    """These two are in units of `junction` over `photocurrent`."""
    kelvin: float
    cells: int
    cells_given: bool
    barrier: bool

    @classmethod
    def of(cls, rows: Rows, photocurrent: float) -> "Anchor":
        rows = rows[rows["photocurrent"] >= min(median(rows["photocurrent"]), 0.5 * photocurrent)]
        barrier = bool(np.mean(rows["flags"] & BARRIER > 0) > 0.5)
        rows = rows[(rows["flags"] & BARRIER > 0) == barrier]
        junction = median(rows["junction"] - rows["nNsVth"] * np.log(rows["photocurrent"] / photocurrent))
        junction = max(junction, 0.5 * median(rows["junction"]))
        ohms = junction / photocurrent
        readings = rows["temperature"][possible_temperature(rows["temperature"])]
        live = len(readings) > 1 and np.ptp(readings) > 0.0
        return cls(
            photocurrent,
            junction,
            median(rows["nNsVth"]),
            median(rows["series"]) / ohms,
            median(rows["conductance"]) * ohms,
            (median(readings) if live else TYPICAL_TEMPERATURE) + physics.ZERO_CELSIUS,
            round(median(rows["cells"])),
            bool(rows["flags"][-1] & CELLS_GIVEN),
            barrier,
        )

    @property
    def ohms(self) -> float:
        return self.junction / self.photocurrent

    @property
    def cooling(self) -> float:
        """The relative fall of the junction's voltage for a relative rise of absolute temperature."""
        return _VOC_PER_KELVIN * self.kelvin / (1.0 - _VOC_PER_KELVIN * (self.kelvin - physics.REFERENCE_KELVIN))

    def layout(self, given: Layout) -> Layout:
        """With what the voltage and the number of cells add to it."""
        if not given.modules and self.junction < _LONGEST_MODULE:
            given = given._replace(modules=1)
        if not given.substrings and self.cells_given and not self.thin_film:
            given = given._replace(substrings=self.cells // cells_per_substring(self.cells) or None)
        return given

    @property
    def thin_film(self) -> bool:
        """Its cells' voltage and their ideality must both say so, since a wrong count of cells raises the first."""
        ideality = self.nNsVth / (self.cells * physics.BOLTZMANN_VOLTS_PER_KELVIN * self.kelvin)
        cooled = self.junction * (1.0 + self.per_kelvin * (self.kelvin - physics.REFERENCE_KELVIN))
        return self.cells_given and _SILICON_VOC < cooled / self.cells < _THIN_FILM_VOC and ideality > _SILICON_IDEALITY

    @property
    def per_kelvin(self) -> float:
        return self.cooling / self.kelvin

    def light(self, rows: Rows) -> Floats:
        return np.log(rows["photocurrent"].astype(np.float64) / self.photocurrent)

    def log_temperature(self, light: Any, junction: Any) -> Any:
        """ln(T/T0), from the junction's voltage U at `light`, which is ln(Iph/Iph0).

        I0 goes as exp(-Eg/nkT), so U = Eg' - (Eg' - U0)·T/T0 + a0·(T/T0)·light, with Eg' = (1 + cooling)·U0.
        """
        slope = np.maximum(self.cooling - self.nNsVth / self.junction * light, 0.1)
        return np.log(np.maximum((1.0 + self.cooling - junction / self.junction) / slope, 0.1))

    def junction_at(self, light: Any, log_temperature: Any) -> Any:
        slope = self.cooling * self.junction - self.nNsVth * light
        return (1.0 + self.cooling) * self.junction - slope * np.exp(log_temperature)

    @functools.lru_cache(maxsize=16)  # noqa: B019
    def prior(self) -> Prior:
        """Wide enough for De Soto's laws, PVsyst's and a second diode. 1 % of power is about 0.01 in Rs or in 1/Rsh."""
        r, g = self.series, self.conductance
        r_error, g_error = r + 0.02, g + 0.003
        rows = {
            # Slopes on LIGHT, BEND, LOG_TEMPERATURE and CROSS; their errors; scatter, wander and seasonal; dimming.
            RESISTANCE: ([0, 0, r, 0], r_error * np.array([0.15, 0.4, 1, 1, 0.02, 0.025, 0.015]), 1.0),  # as metals
            CONDUCTANCE: ([g / 2, g / 2, 0, 0], g_error * np.array([0.5, 0.6, 2, 2, 0.1, 0.1, 0.05]), 0.0),
            NNSVTH: ([0, 0, 1, 0], [0.06, 0.1, 0.4, 0.3, 0.008, 0.008, 0.005], 0.5),  # goes as T
            MISFIT: ([-0.3, 0, 0, 0], [0.6, 0.6, 2, 2, 0.2, 0.15, 0.1], 0.0),  # noise counts for more in dim light
            FILL: ([-0.02, -0.05, -0.45, 0], [0.05, 0.1, 0.3, 0.2, 0.002, 0.002, 0.003], 0.0),  # -0.15 %/K
            THERMOMETER: ([0, 0, 1, 0], [0.02, 0.02, 0.2, 0.1, 0.004, 0.003, 0.002], 0.0),  # 0.003 is 1 K
            PYRANOMETER: ([0, 0, 0.15, 0], [0.03, 0.05, 0.2, 0.1, 0.015, 0.015, 0.01], 0.5),  # Isc gains 0.05 %/K
        }
        slopes, errors, dimming = (np.array(column, float) for column in zip(*rows.values(), strict=True))
        return Prior(slopes, errors[:, :4], errors[:, 4], errors[:, 5], errors[:, 6], dimming)
