"""Make the sweeps of a plant whose faults are known. It may import `compiled`, and nothing that fits or tracks.

    strings = [String("roof/s1"), String("roof/s2", faults=(Fault("series_resistance", day=20, size=0.03),))]
    for sweep in simulate(strings, start=1767225600, days=40):
        fit(Curve(sweep.voltage, sweep.current))

These strings are each one big diode, in plain numpy. `physical` has strings of cells.
docs/simulator.md describes the physics.
"""

from pvcore.simulate.circuit import Circuit
from pvcore.simulate.faults import FAULTS, Fault
from pvcore.simulate.module import MODULES, Module
from pvcore.simulate.plant import SimulatedSweep, simulate
from pvcore.simulate.string import String
from pvcore.simulate.tracer import Tracer
from pvcore.simulate.weather import Site

__all__ = ["FAULTS", "MODULES", "Circuit", "Fault", "Module", "SimulatedSweep", "Site", "String", "Tracer", "simulate"]
