"""Recovery of Olikh's eight parameters by `fit(model="opposed")`, timed beside scipy's `differential_evolution`.

scipy minimises the very same compiled objective, within Olikh's bounds, with its default settings.
"""

import argparse
import time

import numpy as np
from scipy.optimize import differential_evolution

from pvcore import Curve, fit
from pvcore.comparison.cases import OLIKH_BOUNDS, olikh_set, olikh_single
from pvcore.compiled.jit import kernel
from pvcore.fitting.problem import Problem
from pvcore.models import CIRCUITS
from pvcore.physics import thermal_voltage
from pvcore.solvers.objective import evaluate
from tests.support.data import s_shaped_sweeps


@kernel
def cost(x, objective, data):
    return evaluate(objective, x, data)


def worst_error(found, truth):
    return max(abs(getattr(found, name) / getattr(truth, name) - 1.0) for name in OLIKH_BOUNDS)


def ours(case, residual, seed):
    conditions = {"cells_in_series": 1, "temperature": case.temperature}
    return fit(case.curve, model="opposed", residual=residual, seed=seed, **conditions).parameters


def scipy_de(case, residual, seed):
    circuit = CIRCUITS["opposed"]
    problem = Problem(case.curve, circuit, residual, False, thermal_voltage(case.temperature), OLIKH_BOUNDS)
    bounds = list(zip(problem.lower, problem.upper, strict=True))
    x = differential_evolution(cost, bounds, args=(problem.objective, problem.data), rng=seed).x
    return circuit.describe(x.tolist(), np.eye(x.size).tolist(), problem.scale)[0]


def timed(method, case, residual, seeds):
    began = time.process_time()
    errors = np.array([worst_error(method(case, residual, seed), case.truth) for seed in range(seeds)])
    return errors, (time.process_time() - began) / seeds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-seeds", type=int, default=1, help="runs of scipy on each curve; 0 leaves it out")
    peer_seeds = parser.parse_args().peer_seeds
    cases = olikh_single() + olikh_set()
    ours(cases[0], "exact", 0)
    for residual in ("exact", "voltage"):
        own_total = peer_total = 0.0
        for case in cases:
            errors, seconds = timed(ours, case, residual, 51)
            line = f"{residual:8}{case.name:13} {np.sum(errors < 1e-6)}/51, worst {errors.max():.0e}, "
            line += f"{seconds * 1e3:5.1f} ms"
            if peer_seeds:
                errors, peer_seconds = timed(scipy_de, case, residual, peer_seeds)
                line += f"; scipy: best {errors.min():.0e}, {peer_seconds:.1f} s; {peer_seconds / seconds:.0f} times"
                own_total, peer_total = own_total + seconds, peer_total + peer_seconds
            print(line, flush=True)
        if peer_seeds:
            print(f"{residual:8}in all {own_total:.3f} s; scipy {peer_total:.0f} s; {peer_total / own_total:.0f} times")

    began, curves = time.process_time(), [Curve(*points) for points in s_shaped_sweeps()]
    shares = [fit(curve, model="opposed").rmse / curve.isc for curve in curves]
    each = (time.process_time() - began) / len(curves)
    print(f"{len(curves)} real curves, {each * 1e3:.0f} ms each")
    print(f"RMSE over Isc: median {np.median(shares):.2%}, worst {max(shares):.2%}")


if __name__ == "__main__":
    main()
