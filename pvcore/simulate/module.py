"""How a healthy module's circuit depends on light and temperature."""

import math
from dataclasses import dataclass

import numpy as np

from pvcore import physics
from pvcore.simulate.circuit import Circuit, Value

_DARK_CONDUCTANCE = 0.25  # of the shunt conductance in full sun


@dataclass(frozen=True)
class Module:
    """A module at 1000 W/m² and 25 °C. For other physics, subclass it and override `at`."""

    cells: int = 60
    substrings: int = 3
    """Each has a bypass diode."""
    photocurrent: float = 9.0
    voc: float = 38.0
    ideality: float = 1.08
    resistance_series: float = 0.3
    resistance_shunt: float = 500.0
    photocurrent_per_kelvin: float = 0.0005
    resistance_per_kelvin: float = 0.003
    recombination: float = 0.0
    """The share of the photocurrent that a second, parallel diode carries at open circuit."""
    barrier: float = 0.0
    """The resistance across an opposed diode, as a multiple of Voc/Iph. From about 0.5 it makes a kink."""
    ideality_2: float = 2.0
    """Of the second diode, parallel or opposed."""

    def __post_init__(self) -> None:
        positive = ("cells", "substrings", "photocurrent", "voc", "ideality", "resistance_shunt", "ideality_2")
        for name in positive:
            if not 0.0 < getattr(self, name) < math.inf:
                raise ValueError(f"a module's {name} must be positive and finite, not {getattr(self, name)}")
        if not (self.resistance_series >= 0.0 and self.barrier >= 0.0 and 0.0 <= self.recombination < 1.0):
            raise ValueError("resistance_series and barrier must be at least 0, and recombination from 0 to below 1")

    def at(self, irradiance: Value, temperature: Value) -> Circuit:
        """The circuit at an irradiance (W/m²) and a cell temperature (°C)."""
        light, warming = irradiance / physics.REFERENCE_IRRADIANCE, temperature - physics.REFERENCE_TEMPERATURE
        ratio = 1.0 + warming / physics.REFERENCE_KELVIN
        thermal = physics.thermal_voltage(physics.REFERENCE_TEMPERATURE)
        # The square of the intrinsic carrier density, over its value at 25 °C. A diode's I0 goes as its n-th root.
        carriers = ratio**3 * np.exp(physics.SILICON_BAND_GAP / thermal * (1.0 - 1.0 / ratio))
        a1, a2 = (n * self.cells * thermal for n in (self.ideality, self.ideality_2))
        first = (1.0 - self.recombination) * self.photocurrent / math.expm1(self.voc / a1)
        second = self.recombination * self.photocurrent / math.expm1(self.voc / a2)
        return Circuit(
            photocurrent=self.photocurrent * light * (1.0 + self.photocurrent_per_kelvin * warming),
            saturation_current=first * carriers ** (1.0 / self.ideality),
            resistance_series=self.resistance_series * (1.0 + self.resistance_per_kelvin * warming),
            resistance_shunt=self.resistance_shunt / (_DARK_CONDUCTANCE + (1.0 - _DARK_CONDUCTANCE) * light),
            nNsVth=a1 * ratio,
            saturation_current_2=second * carriers ** (1.0 / self.ideality_2),
            nNsVth_2=a2 * ratio,
            barrier_current=0.02 * self.photocurrent * ratio**2,
            barrier_nNsVth=a2 * ratio,
            barrier_resistance=self.barrier * self.voc / self.photocurrent,
        )


MODULES = {
    "single": Module(),
    "double": Module(ideality=1.0, recombination=0.25),
    "opposed": Module(ideality=1.3, barrier=3.0),
}
"""A module for each circuit that can be simulated."""
