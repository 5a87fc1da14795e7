"""A string solved cell by cell with pvlib, as an oracle that shares nothing with the product."""

import numpy as np
from pvlib.singlediode import bishop88

CELLS = 20  # in a substring


def _cell(currents, light, celsius, shunt):
    kelvin = celsius + 273.15
    thermal = 8.617e-5 * kelvin
    saturation = 1.4e-9 * (kelvin / 298.15) ** 3 * np.exp(1.12 / 1.1 / 8.617e-5 * (1 / 298.15 - 1 / kelvin))
    junction = np.concatenate([-15.0 + np.geomspace(1e-3, 15.0, 400)[:-1], np.linspace(0.0, 0.8, 1600)])
    breakdown = {"breakdown_factor": 1e-4, "breakdown_voltage": -15.0, "breakdown_exp": 3.3}
    current, voltage, _ = bishop88(junction, 9.0 * light, saturation, 0.005, shunt, 1.1 * thermal, **breakdown)
    return np.interp(-currents, -current, voltage)


def string(modules=14, light=1.0, celsius=45.0, weak=(), shorted=0, ohms=0.0):
    """Voltages and currents, closely spaced and running past both ends.

    Each of `weak` is (substrings, cells in each, their share of the light, their shunt in ohms).
    """
    currents = 9.0 * light * np.concatenate([np.linspace(1.1, 0.9, 900), np.linspace(0.9, -1.5, 900)[1:]])
    healthy = _cell(currents, light, celsius, 15.0)
    voltage = (3 * modules - shorted - sum(group[0] for group in weak)) * np.maximum(CELLS * healthy, -0.5)
    for substrings, cells, share, shunt in weak:
        inside = (CELLS - cells) * healthy + cells * _cell(currents, light * share, celsius, shunt)
        voltage += substrings * np.maximum(inside, -0.5)
    return voltage - currents * ohms, currents


def parallel(*strings):
    voltage = np.linspace(0.0, 1.02 * max(np.interp(0.0, -i, v) for v, i in strings), 2000)
    return voltage, sum(np.interp(voltage, *one) for one in strings)


def swept(curve, random, points=100, noise=0.001):
    voltage = np.linspace(0.0, np.interp(0.0, -curve[1], curve[0]), points)
    current = np.interp(voltage, *curve)
    return voltage, current + random.normal(0.0, noise * current[0], points)


def power(curve):
    return float(np.max(curve[0] * np.maximum(curve[1], 0.0)))
