"""The bypass model on the cell-level simulator: what it finds with each solver, and what it costs in CPU time.

Each string is swept under a simulated sky with 200 points, and each fit starts from the one before, as in the daemon.
Sweeps under 400 W/m² are left out. The true Rs is one diode's on a twin of the string that lacks the weak cells.
"""

import argparse
import itertools
import time
from dataclasses import replace

import numpy as np

from pvcore import Curve, fit, with_bypass
from pvcore.simulate import Tracer
from pvcore.simulate.physical import MODULES, Fault, String, simulate

SOLVERS = ("mnms", "coa", "lm")
FEBRUARY = 1_769_904_000.0
LEAST_LIGHT, LEAST_LOSS = 400.0, 0.01  # W/m², and a share of the power
ROUNDS = 15


def string(*faults, module="mono", **more):
    return String("s", MODULES[module], faults=faults, passing_shade=0.0, **more)


WEAK = {
    "A cracked cell": string(Fault("crack")),
    "That and a connector": string(Fault("crack"), Fault("connector")),
    "Five cracked cells": string(Fault("crack", count=5)),
    "A covered cell": string(Fault("covered_cell")),
    "A covered, leaky cell": string(Fault("hot_spot")),
    "A crack and three covered cells": string(Fault("crack"), Fault("covered_cell", size=0.7, count=3)),
    "Covered half-cut cells": string(Fault("covered_cell", size=0.9, count=2), module="half_cut"),
    "Cracks in one of two strings": string(Fault("crack", size=0.4, count=3), parallel=2),
    "A masked back-contact cell": string(Fault("covered_cell"), module="back_contact", modules=1, cable=0.03),
    "Partial snow": string(Fault("partial_snow")),
    "A chimney's shadow": string(Fault("chimney_shade")),
}
EVEN = {f"Healthy, {name}": string(module=name) for name in MODULES} | {
    name: string(Fault(kind)) for name, kind in (("A connector", "connector"), ("Even dirt", "soiling"))
}
TIMED = ("A cracked cell", "A covered cell", "Partial snow", "A crack and three covered cells")


def swept(string, options):
    """Curves, and their sweeps."""
    tracer = Tracer(points=200)
    sweeps = simulate([string], FEBRUARY, options.days * 9, every=9, tracer=tracer, seed=options.seed)
    return [(Curve(each.voltage, each.current), each) for each in sweeps if each.truth.irradiance > LEAST_LIGHT]


def chained(curves, model, solver):
    found = None
    for curve in curves:
        yield (found := fit(curve, found, model, solver))


def accuracy(options):
    print("fault | sweeps | true loss % | solver | with a group % | error of the loss, points: median, 90th percentile")
    print("  | Rs over the truth: 10th, median, 90th | of one diode | RMSE within 5 % of the best solver's | warm %")
    for name, weak in WEAK.items():
        twin = replace(weak, faults=tuple(each for each in weak.faults if each.kind == "connector"))
        # Snow on the ground gives the twin the same light and cold.
        twin = replace(twin, faults=(Fault("snow_on_ground"),)) if "snow" in name else twin
        pairs = zip(swept(weak, options), swept(twin, options), strict=True)
        rows = [(curve, 1.0 - sweep.truth.pmp / even.truth.pmp, other) for (curve, sweep), (other, even) in pairs]
        loss = np.array([row[1] for row in rows])
        counted = loss > LEAST_LOSS
        series = np.array([fit(row[2], solver="lm").parameters.resistance_series for row in rows])
        fits = {solver: list(chained([row[0] for row in rows], "bypass", solver)) for solver in SOLVERS}
        best = np.min([[each.rmse for each in found] for found in fits.values()], axis=0)
        for solver, found in fits.items():
            grouped, error, own, single, near, warm = np.array(
                [
                    (
                        bool(each.parameters.groups),
                        abs(each.parameters.power_loss - loss[k]),
                        each.parameters.resistance_series / series[k],
                        each.single.parameters.resistance_series / series[k],
                        each.rmse < 1.05 * best[k],
                        each.warm,
                    )
                    for k, each in enumerate(found)
                ]
            )[counted].T
            print(
                f"{name:32} {counted.sum():4} {100 * np.median(loss[counted]):5.1f} {solver:5} {grouped.mean():5.0%}",
                *(f"{100 * each:5.2f}" for each in np.percentile(error, (50, 90))),
                *(f"{each:6.2f}" for each in (*np.percentile(own, (10, 50, 90)), np.median(single))),
                f"{near.mean():5.0%} {warm.mean():5.0%}",
                flush=True,
            )


def best_times(methods):
    """Of one call. Rounds are interleaved and the best is kept, so that a busy machine slows none more than another."""
    seconds = dict.fromkeys(methods, np.inf)
    for _ in range(ROUNDS):
        for name, (function, cases) in methods.items():
            began = time.process_time()
            for case in cases:
                function(*case)
            seconds[name] = min(seconds[name], (time.process_time() - began) / len(cases))
    return seconds


def warm_cases(string, options, model, solver):
    curves = [curve for curve, _ in swept(string, options)]
    return fit, [
        (curve, start, model, solver) for curve, start in zip(curves[1:], chained(curves, model, solver), strict=False)
    ]


def without_weak_cells(options):
    print("\nno weak cells | sweeps | given a bypass fit | given a group | µs: warm mnms, and looking for weak cells")
    for name, even in EVEN.items():
        _, cases = single = warm_cases(even, options, "single", "mnms")
        looks = [(case[0], fit(*case)) for case in cases]
        extra = [found.bypass for found in itertools.starmap(with_bypass, looks) if found.bypass]
        seconds = best_times({"single": single, "look": (with_bypass, looks)})
        grouped = sum(bool(each.parameters.groups) for each in extra)
        print(f"{name:32} {len(cases):4} {len(extra):4} {grouped:4}", *(f"{1e6 * t:7.1f}" for t in seconds.values()))


def speed(options):
    print("\nwarm bypass fit | solver | µs | over warm single mnms: of healthy sweeps, of the same | µs of those")
    healthy = warm_cases(string(), options, "single", "mnms")
    for name in TIMED:
        methods = {"healthy": healthy, "same": warm_cases(WEAK[name], options, "single", "mnms")}
        seconds = best_times(methods | {each: warm_cases(WEAK[name], options, "bypass", each) for each in SOLVERS})
        for solver in SOLVERS:
            print(
                f"{name:32} {solver:5} {1e6 * seconds[solver]:7.0f}",
                *(f"{seconds[solver] / seconds[peer]:6.1f}" for peer in methods),
                *(f"{1e6 * seconds[peer]:6.0f}" for peer in methods),
                flush=True,
            )


def main():
    parts = {"accuracy": accuracy, "healthy": without_weak_cells, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--days", type=int, default=40, help="nine apart, from February")
    parser.add_argument("--seed", type=int, default=7)
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    main()
