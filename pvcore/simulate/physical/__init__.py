"""A plant as it is built: cells, substrings, bypass diodes and cable, under a year's weather.

    strings = [String("roof/s1"), String("roof/s2", faults=(Fault("connector", day=20, cost=0.03),))]
    for sweep in simulate(strings, start=1767225600, days=40, weather=WeatherYear.read("denver.epw")):
        sweep.voltage, sweep.current, sweep.truth.power_loss, sweep.truth.suspects

Its faults happen to cells and joints, and no diode model is assumed of the whole string. It may import the rest of
`simulate`, and compiles one kernel. docs/simulator.md describes the physics.
"""

from pvcore.simulate.physical.faults import FAULTS, Fault
from pvcore.simulate.physical.module import MODULES, Module
from pvcore.simulate.physical.mount import Mount
from pvcore.simulate.physical.plant import SimulatedSweep, Truth, simulate
from pvcore.simulate.physical.string import String
from pvcore.simulate.physical.weather import WeatherYear

__all__ = [
    "FAULTS",
    "MODULES",
    "Fault",
    "Module",
    "Mount",
    "SimulatedSweep",
    "String",
    "Truth",
    "WeatherYear",
    "simulate",
]
