"""One suite for all the solvers: first on standard functions that watch how they are called, then on diodes."""

import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple
from typing import NamedTuple

import numpy as np
import pytest
from numba import carray

from pvcore import SOLVERS, Curve, fit, solvers
from pvcore.comparison.cases import OLIKH_BOUNDS, olikh_single
from pvcore.solvers.objective import is_null, objective_function
from tests.support.data import ROOT, published

SPHERE, ROSENBROCK, RASTRIGIN, ACKLEY, LEVEL, CLIFF = range(6)
FUNCTION, SIZE, CALLS, STRAYS, LOWEST, LOWER = range(6)
# Off the centre and the diagonals, to which several solvers are drawn whatever the function.
OPTIMUM = np.array([1.3, -0.7, 2.1, 0.4, -1.9])
COLD = np.empty((0, 0))

every_solver = pytest.mark.parametrize("solver", SOLVERS)


@objective_function
def watched_function(x, data, normal):
    """The root of a standard function, as a sum of squares with each term's slopes. It notes every call in `data`."""
    function, size = int(data[FUNCTION]), int(data[SIZE])
    terms = carray(normal, size * (size + 1))
    if not is_null(normal):
        for k in range(terms.size):
            terms[k] = 0.0
    squares = cosines = 0.0
    for j in range(size):
        data[STRAYS] += not data[LOWER + j] <= x[j] <= data[LOWER + size + j]
        z, k = x[j] - OPTIMUM[j], min(j + 1, size - 1)
        residual = slope = next_slope = 0.0
        if function == ROSENBROCK and k > j:
            residual, slope, next_slope = 10.0 * (x[k] - OPTIMUM[k] - z * (z + 2.0)), -20.0 * (z + 1.0), 10.0
        elif function == RASTRIGIN:
            residual, slope = math.sqrt(20.0) * math.sin(math.pi * z), math.sqrt(20.0) * math.pi * math.cos(math.pi * z)
        squares += z * z + residual * residual
        cosines += math.cos(2.0 * math.pi * z)
        if not is_null(normal):
            terms[j * size + j] += 1.0 + slope * slope
            terms[j * size + k] += slope * next_slope
            terms[k * size + j] += slope * next_slope
            terms[k * size + k] += next_slope * next_slope
            terms[size * size + j] += z + slope * residual
            terms[size * size + k] += next_slope * residual
    cost = math.sqrt(squares)
    if function == ACKLEY:
        cost = abs(20.0 + math.e - 20.0 * math.exp(-0.2 * cost / math.sqrt(size)) - math.exp(cosines / size))
    elif function == LEVEL:
        cost = 0.0
    elif function == CLIFF and x[0] < 1.0:
        cost = 1e150  # what a model's objective gives where it overflows
    data[CALLS] += 1.0
    data[LOWEST] = min(data[LOWEST], cost)
    return cost


class Searched(NamedTuple):
    best: np.ndarray
    cost: float
    evaluations: int
    trace: np.ndarray
    calls: int
    strays: int
    lowest_seen: float


def search(solver, function=SPHERE, *, lower=(-5.0,) * 5, upper=(5.0,) * 5, budget=3000, seed=0, start=None):
    lower, upper = np.array(lower), np.array(upper)
    data = np.array([function, lower.size, 0.0, 0.0, math.inf, *lower, *upper])
    best = np.array(start if start is not None else 0.1 * lower + 0.9 * upper)
    spread = COLD if start is None else 0.1 * np.eye(lower.size)
    trace = np.full(10, math.inf)
    cost, evaluations = solvers.load(solver)[0](
        watched_function(), data, lower, upper, best, spread, budget, seed, trace, 1e-4
    )
    return Searched(best, cost, evaluations, trace, int(data[CALLS]), int(data[STRAYS]), data[LOWEST])


def cost_at(point, function):
    return search("lm", function, lower=point, upper=point, budget=1).cost


@every_solver
@pytest.mark.parametrize("start", [None, (0.99, 0.0, 3.0, -4.0, -1.0)], ids=["cold", "warm"])
def test_no_point_outside_the_bounds_is_ever_tried(solver, start):
    lower, upper = (-1.0, 0.0, 3.0, -4.0, -1.0), (1.0, 1e-3, 3.0, 0.1, 1e3)  # all exclude the optimum; one is fixed
    found = search(solver, lower=lower, upper=upper, start=start)
    assert found.calls > 1
    assert found.strays == 0
    assert np.all((lower <= found.best) & (found.best <= upper))


@every_solver
@pytest.mark.parametrize("start", [None, OPTIMUM + 0.1], ids=["cold", "warm"])
def test_the_budget_is_kept_and_truly_reported(solver, start):
    for budget in (1, 2, 3, 7, 19, 20, 21, 64, 65, 101, 333, 1000):
        found = search(solver, RASTRIGIN, budget=budget, start=start)
        assert 1 <= found.calls == found.evaluations <= budget


@every_solver
@pytest.mark.parametrize("budget", [5, 150, 2000])
def test_the_answer_is_the_best_point_tried_and_the_trace_leads_to_it(solver, budget):
    found = search(solver, RASTRIGIN, budget=budget)
    assert found.cost == found.lowest_seen == found.trace[-1]
    assert cost_at(found.best, RASTRIGIN) == pytest.approx(found.cost, rel=1e-12, abs=1e-14)
    assert np.all(np.isfinite(found.trace))
    assert np.all(np.diff(found.trace) <= 0.0)


@every_solver
def test_the_same_seed_gives_the_same_answer_even_in_threads(solver):
    alone = search(solver, ROSENBROCK, seed=7)
    with ThreadPoolExecutor(2) as pool:
        for again in pool.map(lambda _: search(solver, ROSENBROCK, seed=7), range(4)):
            assert (again.best.tolist(), again.evaluations) == (alone.best.tolist(), alone.evaluations)


def test_each_solver_and_seed_takes_its_own_path():
    seeded = [(solver, seed) for solver in SOLVERS for seed in ((0,) if solver == "lm" else (0, 1, 2**63 - 1))]
    answers = {tuple(search(solver, ROSENBROCK, budget=600, seed=seed).best) for solver, seed in seeded}
    assert len(answers) == len(seeded)


@every_solver
@pytest.mark.parametrize("function", [SPHERE, ROSENBROCK], ids=["sphere", "rosenbrock"])
def test_a_single_valley_is_followed_far_below_what_random_points_reach(solver, function):
    budget = 20_000
    z = np.random.default_rng(0).uniform(-5.0, 5.0, (budget, 5)) - OPTIMUM
    valley = 100.0 * (z[:, 1:] - z[:, :-1] * (z[:, :-1] + 2.0)) ** 2
    sampled = np.min(np.sum(z**2, axis=1) + (function == ROSENBROCK) * np.sum(valley, axis=1))
    reached = np.median([search(solver, function, budget=budget, seed=seed).cost ** 2 for seed in range(9)])
    assert reached < sampled * (1e-3 if function == SPHERE else 0.2)


@pytest.mark.parametrize("solver", [solver for solver in SOLVERS if solver != "lm"])
@pytest.mark.parametrize("function", [RASTRIGIN, ACKLEY], ids=["rastrigin", "ackley"])
def test_a_global_solver_makes_progress_among_many_minima(solver, function):
    def median_cost(budget):
        return np.median([search(solver, function, budget=budget, seed=seed).cost for seed in range(9)])

    assert median_cost(20_000) < 0.6 * median_cost(20)


@every_solver
def test_a_warm_start_is_improved_sooner_than_a_cold_one(solver):
    start = OPTIMUM + np.array([0.1, -0.05, 0.08, 0.0, -0.1])
    at_start = cost_at(start, RASTRIGIN)
    assert search(solver, RASTRIGIN, budget=1, start=start).cost == at_start
    warm = np.median([search(solver, RASTRIGIN, budget=2000, seed=seed, start=start).cost for seed in range(5)])
    cold = np.median([search(solver, RASTRIGIN, budget=2000, seed=seed).cost for seed in range(5)])
    assert warm < 0.5 * min(at_start, cold)


@every_solver
def test_awkward_problems_end_with_an_answer(solver):
    assert search(solver, LEVEL).cost == 0.0
    assert search(solver, CLIFF).cost < 3.0
    assert search(solver, lower=(-5.0,), upper=(5.0,)).best == pytest.approx(OPTIMUM[:1], abs=0.01)
    assert search(solver, lower=(2.0, 2.0), upper=(2.0, 2.0)).best.tolist() == [2.0, 2.0]


@every_solver
def test_gaos_least_rmse_is_reached_after_polishing(solver):
    found = fit(Curve(*published("rtc-france")), solver=solver, budget=5000)
    assert found.rmse == pytest.approx(7.73006269e-4, rel=1e-7)


@pytest.mark.parametrize("solver", sorted(set(SOLVERS) - {"eoa", "cwoa", "wwo", "isca"}))
def test_the_stronger_solvers_reach_gaos_least_rmse_alone(solver):
    found = fit(Curve(*published("rtc-france")), solver=solver, polish=False)
    assert found.rmse == pytest.approx(7.73006269e-4, rel=1e-5)


@every_solver
@pytest.mark.parametrize(
    ("model", "residual"),
    [("single", "implicit"), ("single", "stf"), ("double", "exact"), ("triple", "implicit"), ("opposed", "voltage")],
)
def test_every_model_can_be_searched_cold_and_warm(solver, model, residual):
    curve = olikh_single()[0].curve if model == "opposed" else Curve(*published("rtc-france"))
    options = {"model": model, "residual": residual, "solver": solver, "polish": False}
    first_try = fit(curve, budget=1, **options)
    cold = fit(curve, budget=3000, **options)
    assert cold.rmse < 0.5 * first_try.rmse
    assert fit(curve, cold, budget=3000, **options).rmse < 0.5 * first_try.rmse


def test_a_default_fit_loads_no_population_solver():
    program = (
        "import sys, pvcore; from tests.support.data import published;"
        "pvcore.fit(pvcore.Curve(*published('rtc-france')));"
        "print(*(name.rpartition('.')[2] for name in sys.modules if name.startswith('pvcore.solvers.')))"
    )
    loaded = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True, check=True)
    assert set(loaded.stdout.split()) & {*SOLVERS, "population"} == {"mnms", "coa", "lm"}  # these share one kernel


@pytest.mark.parametrize("solver", ["adeli", "nde", "eblshade", "stlbo", "tlbo"])
def test_olikhs_five_best_solvers_recover_his_single_curve_alone(solver):
    case = olikh_single()[0]
    options = {"model": "opposed", "residual": "voltage", "bounds": OLIKH_BOUNDS, "temperature": case.temperature}
    fits = (
        fit(case.curve, solver=solver, seed=seed, polish=False, cells_in_series=1, **options) for seed in range(1, 9)
    )
    assert any(astuple(found.parameters) == pytest.approx(astuple(case.truth), rel=1e-6, abs=0.0) for found in fits)
