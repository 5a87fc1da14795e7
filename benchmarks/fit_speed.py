"""CPU time of one fit of a 200-point sweep of a 1200-cell string in changing weather, beside scipy and pvlib.

scipy gets the start that a warm pvcore fit gets, in equally well-scaled coordinates, and is given that start for free.
"""

import itertools
import time

import numpy as np
from pvlib.ivtools.sde import fit_sandia_simple
from pvlib.pvsystem import i_from_v
from scipy.optimize import least_squares

from pvcore import Curve, fit
from pvcore.models import CIRCUITS
from tests.support.brute_force import CellString, traced
from tests.support.oracles import MODULE, five, in_series, in_weather, rmse, sweep

SWEEPS = 300
ROUNDS = 7
WEAK_CELLS = {
    "a cracked cell": {0: [0.7]},
    "a third in shade": {k: [0.2] * 20 for k in range(14)},
    "both": {k: [0.2] * 20 for k in range(14)} | {14: [0.7]},
}


def changing_weather():
    random = np.random.default_rng(1)
    sun = 0.35 + 0.65 * np.sin(np.linspace(0.0, 6.0 * np.pi, SWEEPS + 1)) ** 2
    irradiance = 1000.0 * sun * random.uniform(0.6, 1.0, SWEEPS + 1)
    temperature = 15.0 + 30.0 * sun + random.normal(0.0, 2.0, SWEEPS + 1)
    string = in_series(MODULE, 20)
    return [
        sweep(in_weather(string, g, t), noise=0.0015, seed=k)
        for k, (g, t) in enumerate(zip(irradiance, temperature, strict=True))
    ]


def bypass_ratios(healthy):
    """A warm bypass fit of 200 points from a cell-level string, over a warm single-diode `mnms` fit."""
    suns = np.random.default_rng(2).uniform(0.5, 1.0, 41)
    print(f"\n{'warm bypass fit of':24} solver {'µs':>8} x single mnms: of healthy sweeps, of the same")
    for name, light in WEAK_CELLS.items():
        curves = [Curve(*traced(CellString(light, sun=sun), noise=0.0015, seed=k)) for k, sun in enumerate(suns)]
        weak = [(c, fit(before, model="bypass")) for before, c in itertools.pairwise(curves)]
        methods = {"healthy": (healthy, "single", "mnms"), "same": ([(c, s.single) for c, s in weak], "single", "mnms")}
        methods |= {solver: (weak, "bypass", solver) for solver in ("mnms", "coa", "lm")}
        seconds = dict.fromkeys(methods, np.inf)
        for _ in range(ROUNDS):
            for key, (cases, *how) in methods.items():
                began = time.process_time()
                for curve, start in cases:
                    fit(curve, start, *how)
                seconds[key] = min(seconds[key], (time.process_time() - began) / len(cases))
        for solver in ("mnms", "coa", "lm"):
            ratios = (seconds[solver] / seconds[key] for key in ("healthy", "same"))
            print(f"{name:24} {solver:6} {seconds[solver] * 1e6:8.1f}", *(f"{ratio:8.1f}" for ratio in ratios))


def scipy_lm(voltage, current, volts, amperes, start):
    def parameters(x):
        iph, rs, g, u, b = x
        return iph * amperes, np.exp(u - b) * amperes, abs(rs) * volts / amperes, volts / amperes / abs(g), volts / b

    return parameters(least_squares(lambda x: i_from_v(voltage, *parameters(x)) - current, start, method="lm").x)


def main():
    sweeps = changing_weather()
    curves = [Curve(*points) for points in sweeps]
    starts = [fit(curve) for curve in curves[:-1]]
    sweeps, curves = sweeps[1:], curves[1:]
    cases = list(zip(sweeps, curves, starts, strict=True))
    peer_cases = [(*s, c.voc, c.isc, CIRCUITS["single"].adapt(start.parameters, c)) for s, c, start in cases]

    methods = {
        "scipy lm + i_from_v": lambda: [scipy_lm(*case) for case in peer_cases],
        "fit_sandia_simple": lambda: [fit_sandia_simple(*points) for points in sweeps],
    }
    for solver in ("mnms", "coa", "lm"):
        methods |= {
            f"warm {solver}": lambda s=solver: [fit(c, start, solver=s) for _, c, start in cases],
            f"warm {solver}, with Curve": lambda s=solver: [fit(Curve(*p), start, solver=s) for p, _, start in cases],
            f"warm {solver}, no polish": lambda s=solver: [
                fit(c, start, solver=s, polish=False) for _, c, start in cases
            ],
            f"cold {solver}": lambda s=solver: [fit(c, solver=s) for c in curves],
        }

    # Rounds are interleaved and the best is kept, so that a busy machine slows no method more than another.
    seconds, results = dict.fromkeys(methods, np.inf), {}
    for _ in range(ROUNDS):
        for name, method in methods.items():
            began = time.process_time()
            results[name] = method()
            seconds[name] = min(seconds[name], (time.process_time() - began) / SWEEPS)

    def errors(found):
        found = [five(r.parameters) if hasattr(r, "parameters") else r for r in found]
        return np.array([rmse(*points, parameters) for points, parameters in zip(sweeps, found, strict=True)])

    peer = next(iter(methods))
    print(f"{'method':24} {'µs':>8} {'x scipy':>8} {'passes':>7}  RMSE over scipy's: median, worst")
    for name, found in results.items():
        ratio = errors(found) / errors(results[peer])
        passes = f"{np.mean([r.evaluations for r in found]):7.0f}" if hasattr(found[0], "evaluations") else " " * 7
        speed = f"{seconds[name] * 1e6:8.1f} {seconds[peer] / seconds[name]:8.1f}"
        print(f"{name:24} {speed} {passes}  {np.nanmedian(ratio):.4f}, {np.nanmax(ratio):.4f}")
    bypass_ratios([(curve, start) for _, curve, start in cases])


if __name__ == "__main__":
    main()
