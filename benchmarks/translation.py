"""How well curves translate to 1000 W/m² and 25 °C: the CEC's modules, the cell-level simulator and Sandia's sweeps.

python -m benchmarks.translation [--modules N] [--seed N]
"""

import argparse

import numpy as np
from pvlib import pvsystem

from benchmarks.detection.__main__ import print_table
from pvcore import Curve, Datasheet, Refusal, Sensors, translate
from pvcore.simulate.physical import MODULES, Fault, String
from tests.support.data import field_sweeps
from tests.support.datasheets import MITSUBISHI, cec_curve, datasheet_of, datasheet_of_row

TRUE = Sensors(irradiance_error=0.0, temperature_error=0.0)
METHODS = {"procedure 2": (2, True), "procedure 1": (1, True), "procedure 4": (4, True), "2, no datasheet": (2, False)}
HEADER = ["Method", "Within 2 %", "Median error", "5th, 95th percentile", "Within two standard errors"]


def scored(cases):
    """Each case is a curve at 600 W/m² and 65 °C, its datasheet, its cells and its true Pmp."""
    for name, (procedure, known) in METHODS.items():
        errors, covered = [], []
        for curve, sheet, cells, true in cases:
            options = {"procedure": procedure, "sensors": TRUE, "cells_in_series": cells}
            stc = translate(curve, 600.0, 65.0, sheet if known else None, **options)
            errors.append(stc.p_mp / true - 1.0)
            covered.append(abs(stc.p_mp - true) < 2.0 * stc.stderr.p_mp)
        low, middle, high = np.percentile(errors, [5, 50, 95])
        within = np.mean(np.abs(errors) < 0.02)
        yield name, f"{within:.1%}", f"{middle:+.2%}", f"{low:+.2%}, {high:+.2%}", f"{np.mean(covered):.1%}"


def cec(count, random):
    table = pvsystem.retrieve_sam("CECMod")
    for name in random.choice(table.columns, count, replace=False):
        row = table[name]
        voltage, current = cec_curve(row, 600.0, 65.0)
        curve = Curve(voltage, current + random.normal(0.0, 0.001 * current[0], current.size))
        yield curve, datasheet_of_row(row), row.N_s, np.max(np.prod(cec_curve(row, 1000.0, 25.0, 1000), axis=0))


def simulated(random):
    for module in MODULES.values():
        for kind in (None, "connector", "crack", "microcracks", "soiling"):
            count = {"count": 14} if kind == "crack" and module.thin_film else {}
            faults = (Fault(kind, cost=0.05 if kind != "crack" else None, **count),) if kind else ()
            string = String("s", module, faults=faults)
            voltage, current = string.curve(0, 600.0, 65.0, 100)
            curve = Curve(voltage, current + random.normal(0.0, 0.001 * current[0], current.size))
            yield curve, datasheet_of(module), string.cells, np.max(np.prod(string.curve(points=1000), axis=0))


def sandia():
    powers = {name: [] for name in ("Pmp·(1000/G)/(1 - 0.0045·(T - 25))", *METHODS)}
    for sweep in field_sweeps("sandia"):
        light, warmth = sweep["irradiance_w_m2"], sweep["temperature_c"]
        if light <= 600.0:
            continue
        try:
            curve = Curve(sweep["voltage_v"], sweep["current_a"])
        except Refusal:
            continue
        found = [curve.pmp * 1000.0 / light / (1.0 - 0.0045 * (warmth - 25.0))]
        for procedure, known in METHODS.values():
            sheet: Datasheet | None = MITSUBISHI if known else None
            found.append(translate(curve, light, warmth, sheet, procedure=procedure, cells_in_series=36).p_mp)
        for values, power in zip(powers.values(), found, strict=True):
            values.append(power)
    for name, values in powers.items():
        low, middle, high = np.percentile(values, [5, 50, 95])
        yield name, len(values), f"{middle:.1f}", f"{(high - low) / middle:.2%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modules", type=int, default=1000, help="drawn from the CEC's list, of every technology")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    random = np.random.default_rng(options.seed)
    print("Pmp of CEC modules, from 600 W/m² and 65 °C\n")
    print_table(HEADER, scored(list(cec(options.modules, random))))
    print("The same of cell-level strings, healthy and faulty\n")
    print_table(HEADER, scored(list(simulated(random))))
    print("Sandia's sweeps above 600 W/m²\n")
    print_table(["Method", "Sweeps", "Median Pmp, W", "From the 5th to the 95th percentile"], sandia())


if __name__ == "__main__":
    main()
