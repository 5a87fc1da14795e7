"""How often cold and warm fits of real sweeps come within 2 % of the RMSE of scipy's `least_squares`.

Every RMSE is computed by pvlib, on the points as published. A sweep is daylight above 100 W/m² (judged by its current),
and one diode describes it if scipy's RMSE is under 1 % of Isc.
"""

import argparse
import warnings

import numpy as np
from pvlib.ivtools.sde import fit_sandia_simple

from pvcore import Curve, Refusal, fit
from tests.support.data import field_sweeps
from tests.support.oracles import five, rmse, scipy_fit

SOLVERS = ("mnms", "coa", "lm")


def is_physical(parameters):
    return all(value >= 0.0 for value in parameters)


def sandia_simple(curve):
    try:
        with warnings.catch_warnings(action="ignore"):
            return fit_sandia_simple(curve.voltage, curve.current)
    except (ArithmeticError, RuntimeError, ValueError, np.linalg.LinAlgError):
        return (np.nan,)


def measure(name, every, polish):
    sweeps = [(s["voltage_v"], s["current_a"]) for s in field_sweeps(name)]
    full_sun = np.percentile([max(current, default=0.0) for _, current in sweeps], 95)
    previous = dict.fromkeys(SOLVERS)
    close = {(solver, start): 0 for solver in SOLVERS for start in ("cold", "warm")}
    alone = dict.fromkeys(("mnms", "coa"), 0)
    describable = fitted = unphysical = peer_unphysical = 0
    for voltage, current in sweeps[::every]:
        daylight = max(current, default=0.0) > 0.1 * full_sun
        best = rmse(voltage, current, scipy_fit(voltage, current)) if daylight else np.inf
        counts = daylight and best < 0.01 * max(current)
        describable += counts
        try:
            curve = Curve(voltage, current)
        except Refusal:
            continue
        fitted += 1
        peer_unphysical += not is_physical(sandia_simple(curve))
        for solver in SOLVERS:
            cold = fit(curve, solver=solver, polish=polish)
            warm = previous[solver] = fit(curve, previous[solver], solver=solver, polish=polish)
            if solver in alone:
                alone[solver] += cold.solver_rmse <= 1.01 * cold.rmse
            for start, result in (("cold", cold), ("warm", warm)):
                unphysical += not is_physical(five(result.parameters))
                close[solver, start] += counts and rmse(voltage, current, five(result.parameters)) <= 1.02 * best
    print(f"{name}: {describable} sweeps count. Within 2 % of scipy:")
    print("  " + ", ".join(f"{start} {solver} {n / describable:.2%}" for (solver, start), n in close.items()))
    print("  cold, within 1 % before the polish:", ", ".join(f"{name} {n / fitted:.2%}" for name, n in alone.items()))
    print(f"  unphysical results on all {fitted} lit sweeps: pvcore {unphysical}, fit_sandia_simple {peer_unphysical}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="take only every Nth sweep")
    parser.add_argument("--no-polish", action="store_true")
    arguments = parser.parse_args()
    for name in ("sdle", "sandia", "nist"):
        measure(name, arguments.every, not arguments.no_polish)
