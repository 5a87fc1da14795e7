"""The power of a single-diode circuit, in plain floats: it is needed a dozen times for each day of each string."""

import math
from typing import NamedTuple


class Diode(NamedTuple):
    photocurrent: float
    junction: float
    """a·ln(Iph/I0)"""
    nNsVth: float
    series: float
    conductance: float

    def pmp(self) -> float:
        """Newton's method on the junction's voltage, kept inside a bracket."""
        iph, u, a, rs, g = self
        low, high, x = 0.0, u, u - a * math.log1p(u / a)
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

    def voc(self) -> float:
        voc = self.junction
        for _ in range(3):
            voc = self.junction + self.nNsVth * math.log(max(1.0 - self.conductance * voc / self.photocurrent, 0.05))
        return voc
