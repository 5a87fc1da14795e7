"""The bypass model on the cell-level simulator: what it finds with each solver, and what it costs in CPU time.

Each string is swept under a simulated sky with 200 points, and each fit starts from the one before, as in the daemon.
Sweeps under 400 W/m² are left out. The true Rs is one diode's on a twin of the string that lacks the weak cells.
"""

import argparse
import contextlib
import itertools
import os
import time
from dataclasses import replace

import numpy as np

from pvcore import Curve, Refusal, fit, with_bypass
from pvcore.simulate import Tracer
from pvcore.simulate.physical import MODULES, Fault, String, simulate
from tests.support.data import external, field_sweeps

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
    cold = best_times({"cold": (fit, [(curve, None, "bypass") for curve, _ in swept(WEAK[TIMED[0]], options)[:10]])})
    print(f"{TIMED[0] + ', cold':32} mnms  {1e6 * cold['cold']:7.0f}")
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


def real(_options):
    """It needs the third-party data."""
    if not os.environ.get("IVWATCH_DATA"):
        return
    stepped, smooth, last = [], [], None
    for sweep in field_sweeps("sdle"):
        with contextlib.suppress(Refusal):
            if (curve := Curve(sweep["voltage_v"], sweep["current_a"])).isc > 2.0:
                last = with_bypass(curve, fit(curve, solver="lm", cells_in_series=60), last)
                (stepped if "stepped" in curve.flags else smooth).append(last)
    grouped = [each.bypass for each in stepped if each.bypass and each.bypass.parameters.groups]
    spans = np.array([each.parameters.groups[0].substrings for each in grouped])
    usual, own, single = (
        np.median([each.parameters.resistance_series for each in fits])
        for fits in (smooth, grouped, [each.single for each in grouped])
    )
    print(f"\nSDLE: {len(stepped)} stepped, {len(grouped)} with groups, Rs {own / usual:.2f} ({single / usual:.2f})")
    print(f"  {np.mean(abs(abs(spans - 1.5) - 0.5) < 0.2):.0%} of one or two substrings")
    print(f"  {sum('resistance_series' in each.undetermined for each in grouped)} with Rs undetermined")
    print(f"  {sum(bool(each.bypass) for each in smooth)} of the other {len(smooth)} given a bypass fit")
    for stage, solver in itertools.product(range(3), SOLVERS):
        curve = Curve(*np.loadtxt(external(f"cracks/209_s{stage}_FM_1000.csv.gz"), delimiter=",", skiprows=1).T[:2])
        found = fit(curve, model="bypass", solver=solver)
        series = f"{found.parameters.resistance_series:.4f} ({found.single.parameters.resistance_series:.4f})"
        print(f"cracks {stage} {solver:5} {curve.pmp:.2f} W, Rs {series}, loss {found.parameters.power_loss:.1%}")


def main():
    parts = {"accuracy": accuracy, "healthy": without_weak_cells, "speed": speed, "real": real}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--days", type=int, default=40, help="nine apart, from February")
    parser.add_argument("--seed", type=int, default=7)
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    main()
