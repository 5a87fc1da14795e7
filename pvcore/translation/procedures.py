"""Procedures 1, 2 and 4 of IEC 60891:2021. Each moves every point from conditions 1 to conditions 2.

The equations are those that the library IVcorrection gives for a translation to 1000 W/m² and 25 °C, written for any
two conditions. The standard's own text was not seen.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pvcore import physics
from pvcore.compiled.jit import Floats

SILICON_VOLTS = 1.232  # procedure 4's constant: the Voc of a silicon cell, extrapolated to 0 K
_PLATEAU = 0.02  # of Isc: any closer to it, and the current no longer tells the junction's voltage


class Case(NamedTuple):
    """A translation's every input but the points. A, V, Ω, W/m² and °C, for the whole string."""

    g1: float
    t1: float
    g2: float
    t2: float
    i_sc: float
    v_oc: float
    series: float
    nNsVth: float
    """These four are as measured."""
    alpha: float
    beta: float
    """These two are relative, for each kelvin."""
    kappa: float
    """The curve correction factor, Ω/K."""
    cells: float
    stepped: bool = False

    def dimming(self, irradiance: float) -> float:
        """The standard's f(G): Voc in full sun over Voc at G. Its B1 and B2 are the series of a diode's logarithm."""
        b = self.nNsVth / (1.0 + (self.t1 - physics.REFERENCE_TEMPERATURE) / physics.REFERENCE_KELVIN) / self.v_oc_stc
        step = b * math.log(physics.REFERENCE_IRRADIANCE / irradiance)
        return 1.0 + step + step**2

    @property
    def v_oc_stc(self) -> float:
        sunlit = self.v_oc + self.nNsVth * math.log(physics.REFERENCE_IRRADIANCE / self.g1)
        return sunlit / max(1.0 + self.beta * (self.t1 - physics.REFERENCE_TEMPERATURE), 0.1)

    @property
    def i_sc_stc(self) -> float:
        warmth = 1.0 + self.alpha * (self.t1 - physics.REFERENCE_TEMPERATURE)
        return self.i_sc * physics.REFERENCE_IRRADIANCE / self.g1 / warmth

    @property
    def amperes_per_kelvin(self) -> float:
        """In the new light."""
        return self.alpha * self.i_sc_stc * self.g2 / physics.REFERENCE_IRRADIANCE


def first(voltage: Floats, current: Floats, c: Case) -> tuple[Floats, Floats]:
    """The curve slides, and keeps its shape."""
    warming = c.t2 - c.t1
    moved = current + c.i_sc * (c.g2 / c.g1 - 1.0) + c.amperes_per_kelvin * warming
    return voltage - c.series * (moved - current) + (c.beta * c.v_oc_stc - c.kappa * moved) * warming, moved


def second(voltage: Floats, current: Floats, c: Case) -> tuple[Floats, Floats]:
    """The current is scaled, so a step keeps its share of it and the curve still reaches open circuit."""
    d1, d2 = c.t1 - physics.REFERENCE_TEMPERATURE, c.t2 - physics.REFERENCE_TEMPERATURE
    f1, f2 = c.dimming(c.g1), c.dimming(c.g2)
    moved = current * c.g2 / c.g1 * (1.0 + c.alpha * d2) / (1.0 + c.alpha * d1)
    shift = c.v_oc_stc * (c.beta * (f2 * d2 - f1 * d1) + 1.0 / f2 - 1.0 / f1)
    change = shift - c.series * (moved - current) - c.kappa * moved * (d2 - d1)
    return voltage + change * (_working_share(voltage, current, c) if c.stepped else 1.0), moved


def _working_share(voltage: Floats, current: Floats, c: Case) -> Floats:
    """Of the cells, at each point. Bypassed ones have no voltage to change, which the standard does not allow for."""
    whole = c.v_oc + c.nNsVth * np.log(np.maximum(1.0 - current / c.i_sc, _PLATEAU)) - c.series * current
    return np.clip(voltage / np.maximum(whole, 0.5 * c.v_oc), 0.0, 1.0)


def fourth(voltage: Floats, current: Floats, c: Case) -> tuple[Floats, Floats]:
    """It needs no coefficient of voltage, and holds only for crystalline silicon."""
    warming, added = c.t2 - c.t1, c.i_sc * (c.g2 / c.g1 - 1.0)
    lit = voltage - c.series * added
    moved = current + added + c.amperes_per_kelvin * warming
    return lit + warming / (c.t1 + physics.ZERO_CELSIUS) * (lit - SILICON_VOLTS * c.cells), moved


PROCEDURES: dict[int, Callable[[Floats, Floats, Case], tuple[Floats, Floats]]] = {1: first, 2: second, 4: fourth}
