"""Curves for a page of evidence: a fitted circuit's, and any curve scaled to given key points."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ivwatch.web.views.sweep import Trace
from pvcore import SingleDiode

_GRID = 200
_MOST_BEND = 3.0  # the logarithm of the power to which a voltage is raised
_HALVINGS = 30
_LIKE_ONE_DIODE = 0.03  # of the power: a baseline further than this from its own circuit has another shape


class Points(NamedTuple):
    i_sc: float
    v_oc: float
    i_mp: float
    v_mp: float
    p_mp: float

    @property
    def fill_factor(self) -> float:
        return self.p_mp / (self.i_sc * self.v_oc)


class Shape(NamedTuple):
    trace: Trace
    points: Points


def scaled(shape: Shape, i_sc: float, v_oc: float, p_mp: float) -> Shape:
    """Both axes are stretched, and the voltage is then bent to give the power. A step stays a step."""
    volts = np.clip(shape.trace.voltage / shape.points.v_oc, 0.0, 1.0)
    amperes = shape.trace.current * i_sc / shape.points.i_sc
    # The peak may lie between two measured points.
    grid = np.linspace(volts.min(), volts.max(), 5 * _GRID)
    fine = np.interp(grid, volts, amperes)
    low, high = -_MOST_BEND, _MOST_BEND
    for _ in range(_HALVINGS):
        bend = (low + high) / 2.0
        bent = Trace(v_oc * grid ** math.exp(bend), fine)
        low, high = (bend, high) if bent.pmp > p_mp else (low, bend)
    v_mp = float(bent.peak.voltage[0])
    return Shape(Trace(v_oc * volts ** math.exp(bend), amperes), Points(i_sc, v_oc, p_mp / v_mp, v_mp, p_mp))


def of_circuit(values: Mapping[str, float]) -> Shape | None:
    """From a baseline. None unless one diode describes it."""
    try:
        iph, voc, series, a, pmp = (values[k] for k in ("photocurrent", "voc", "resistance_series", "nNsVth", "pmp"))
        shunt = values.get("resistance_shunt", 1e4 * voc / iph)
        circuit = SingleDiode(iph, (iph - voc / shunt) / math.expm1(voc / a), series, shunt, a, 1.0)
    except (KeyError, ValueError, ArithmeticError):
        return None
    grid = np.linspace(0.0, voc, _GRID)
    trace = Trace(grid, circuit.current(grid))
    (v_mp,), (i_mp,) = trace.peak
    points = Points(float(trace.current[0]), voc, i_mp, v_mp, trace.pmp)
    return Shape(trace, points) if abs(trace.pmp / pmp - 1.0) < _LIKE_ONE_DIODE else None
