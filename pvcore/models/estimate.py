"""The single diode in closed form, as a start for the solvers.

A line through the plateau gives the current that the diode has not yet taken. What is missing from it further on is
the diode's current D, and ln D is linear in the voltage and the current:

    ln D = u + b·(V - 1) + b·Rs·I

So two linear regressions give all five coordinates, as in Toledo and Blanes' two-step method and pvlib's
`fit_sandia_simple`. Here the second is weighted, so that it minimises nearly the same error as the fit.
"""

import math

import numpy as np

from pvcore.compiled.jit import Floats, internal, kernel
from pvcore.objectives.table import POINTS, WIDTH, I, V
from pvcore.solvers.linear import factorise, solve_lower, solve_upper

TYPICAL_B = 20.0  # Voc/nNsVth is about 22 for silicon, and 43 for gallium arsenide or for silicon at -40 °C
_TYPICAL_RS = 0.06  # of Voc/Isc
_PLATEAU_END = 0.55  # of Voc: up to here a silicon diode takes under 0.1 % of Isc
_LEAST_DIODE = 0.02  # of Isc: the logarithm of less is mostly noise


@internal
def _plateau(voltage: Floats, current: Floats) -> tuple[float, float]:
    """The current at 0 V, and its fall with the voltage."""
    count = sum_v = sum_i = sum_vv = sum_vi = 0.0
    for k in range(voltage.size):
        if voltage[k] > _PLATEAU_END and k > 1:
            break
        count += 1.0
        sum_v += voltage[k]
        sum_i += current[k]
        sum_vv += voltage[k] * voltage[k]
        sum_vi += voltage[k] * current[k]
    fall = (sum_v * sum_i - count * sum_vi) / (count * sum_vv - sum_v * sum_v)
    fall = min(fall, 0.9) if fall > 0.0 else 0.0
    return (sum_i + fall * sum_v) / count, fall


@kernel
def estimate(data: Floats) -> Floats:
    """(Iph, Rs, g, u, b) for the curve in `data`. Where it shows too little of its knee, those of a typical diode."""
    width, count = int(data[WIDTH]), int(data[POINTS])
    voltage, current = data[V * width : V * width + count], data[I * width : I * width + count]
    top, fall = _plateau(voltage, current)
    normal, terms, x = np.zeros((3, 3)), np.zeros(3), np.empty(5)
    for k in range(count):
        v, i, diode = voltage[k] - 1.0, current[k], top - fall * voltage[k] - current[k]
        if diode > _LEAST_DIODE and voltage[k] > _PLATEAU_END:
            # The error in current that an error in ln D makes, squared.
            weight = (diode / (1.0 + TYPICAL_B * _TYPICAL_RS * diode)) ** 2
            row, weighted_log = (1.0, v, i), weight * math.log(diode)
            for j in range(3):
                terms[j] += row[j] * weighted_log
                for m in range(3):
                    normal[j, m] += weight * row[j] * row[m]
    u, b, rs = 0.0, TYPICAL_B, _TYPICAL_RS
    for size in (3, 2):  # without Rs, if it comes out negative
        factor, found = normal[:size, :size].copy(), terms[:size].copy()
        if factorise(factor):
            solve_lower(factor, found)
            solve_upper(factor, found)
            if found[1] > 1.0 and found[-1] > 0.0:
                u, b, rs = found[0], found[1], found[2] / found[1] if size == 3 else 0.0
                break
    gain = 1.0 / (1.0 - min(fall * rs, 0.5))  # the shunt is behind Rs
    x[0], x[1], x[2], x[3], x[4] = top * gain, rs, fall * gain, u + math.log(gain), b
    return x
