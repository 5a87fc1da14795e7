"""The elementary functions and the analytic Jacobians under every fit."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import wrightomega

from pvcore import Curve
from pvcore.compiled.fastmath import fast_exp, lambert_w_exp
from pvcore.compiled.jit import kernel
from pvcore.fitting.problem import Problem
from pvcore.models import CIRCUITS
from pvcore.objectives.table import PRECISE, VARIANT, last_residuals
from pvcore.solvers.objective import linearise
from tests.support.oracles import sweep


def test_exp_is_numpys_to_the_last_digits():
    exponents = np.r_[np.linspace(-300.0, 300.0, 5001), np.linspace(-1.0, 1.0, 1001)]
    assert [fast_exp(x) for x in exponents] == pytest.approx(np.exp(exponents), rel=1e-15, abs=0.0)


def test_lambert_w_is_scipys_even_where_its_argument_would_overflow():
    exponents = np.r_[np.linspace(-200.0, 50.0, 5001), np.geomspace(50.0, 1e12, 500)]
    logs, values = np.transpose([lambert_w_exp(x) for x in exponents])
    assert values == pytest.approx(wrightomega(exponents), rel=1e-13, abs=0.0)
    assert logs == pytest.approx(np.log(wrightomega(exponents)), rel=1e-13, abs=1e-13)


@kernel
def gauss_newton_terms(objective, x, data):
    normal = np.empty(x.size * (x.size + 1))
    linearise(objective, x, data, normal)
    return normal


@pytest.mark.parametrize(
    ("model", "residual"), [(model, residual) for model, circuit in CIRCUITS.items() for residual in circuit.objectives]
)
def test_analytic_jacobians_match_finite_differences(model, residual):
    curve = Curve(*sweep(points=50, stop=0.99))
    problem = Problem(curve, CIRCUITS[model], residual, False, 1.0, None)
    if residual == "stf":
        problem.data[VARIANT] = 3
    x = problem.point(CIRCUITS[model].guess(curve))

    def residuals(x):
        problem.settle(x.copy(), 0)
        return last_residuals(problem.data).copy()

    jacobian = approx_fprime(x, residuals, 1e-7)
    expected = np.r_[(jacobian.T @ jacobian).ravel(), jacobian.T @ residuals(x)] / len(curve)
    problem.data[PRECISE] = 1.0
    close = 5e-3 if model == "bypass" else 2e-3  # its slopes are taken up to 1e-4 Voc from the root
    assert gauss_newton_terms(problem.objective, x, problem.data) == pytest.approx(expected, rel=close, abs=1e-8)
