"""A single-diode circuit in plain floats: its power is needed a dozen times for each day of each string."""

import math
from typing import NamedTuple

from pvcore.compiled.jit import kernel
from pvcore.diagnosis import Outline


@kernel
def _most_power(iph: float, u: float, a: float, rs: float, g: float) -> float:
    """Newton's method on the junction's voltage, kept inside a bracket."""
    low, high, x, current = 0.0, u, u - a * math.log1p(u / a), 0.0
    for _ in range(50):
        diode = iph * math.exp((x - u) / a)
        current, slope = iph - diode - g * x, diode / a + g
        lever = x - 2.0 * current * rs
        rise = current - slope * lever
        low, high = (x, high) if rise > 0.0 else (low, x)
        step = rise / (2.0 * slope * (1.0 + rs * slope) + abs(lever) * diode / (a * a) + 1e-300)
        if abs(step) < 1e-5 * a:
            break
        x = x + step if low < x + step < high else 0.5 * (low + high)
    return max(current * (x - current * rs), 1e-300)


class Diode(NamedTuple):
    photocurrent: float
    junction: float
    """a·ln(Iph/I0)"""
    nNsVth: float
    series: float
    conductance: float

    def pmp(self) -> float:
        return _most_power(*self)

    def voc(self) -> float:
        voc = self.junction
        for _ in range(3):
            voc = self.junction + self.nNsVth * math.log(max(1.0 - self.conductance * voc / self.photocurrent, 0.05))
        return voc

    def isc(self) -> float:
        return self.photocurrent / (1.0 + self.series * self.conductance)

    def fill(self) -> float:
        return self.pmp() / (self.isc() * self.voc())

    def saturation_current(self) -> float:
        return self.photocurrent / math.expm1(min(self.junction / self.nNsVth, 600.0))

    def outline(self) -> Outline:
        shunt = 1.0 / self.conductance if self.conductance > 0.0 else math.inf
        return Outline.of_circuit(self.photocurrent, self.saturation_current(), self.series, shunt, self.nNsVth)

    def costs(self) -> tuple[float, float, float]:
        """About the share of power that is lost to an ohm in series, a siemens across, and a unit of ln nNsVth."""
        power = self.pmp()
        return 0.9 * self.photocurrent**2 / power, 0.7 * self.junction**2 / power, 3.3 * self.nNsVth / self.junction
