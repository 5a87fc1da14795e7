"""One seeded run of a solver, and the measures of how well it did."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvcore import solvers
from pvcore.comparison.cases import OLIKH_BOUNDS, Case
from pvcore.fitting.fit import fit
from pvcore.fitting.problem import Bounds
from pvcore.fitting.result import Fit
from pvcore.fitting.strategy import VALLEY_EVALUATIONS_PER_DIMENSION
from pvcore.models import CIRCUITS

# A relative error means nothing where the measurement is almost zero. Olikh leaves out only zero itself.
_LEAST_MEASUREMENT = 0.01  # of Isc or Voc


class Contender(NamedTuple):
    solver: str
    model: str


@dataclass(frozen=True, slots=True)
class Rules:
    """What all contenders are held to. The names are those of `fit`."""

    residual: str = "exact"
    loss: str = "squared"
    bounds: Bounds | None = None
    budget: int | None = None
    polish: bool = False
    trace: int = 0

    def fit(self, case: Case, contender: Contender, seed: int) -> Fit:
        return fit(
            case.curve,
            model=contender.model,
            solver=contender.solver,
            residual=self.residual,
            loss=self.loss,
            cells_in_series=case.cells_in_series,
            temperature=case.temperature,
            bounds=self.bounds,
            seed=seed,
            budget=self.budget if self.polish else self.budget_of(contender),  # so none has a closed-form start
            polish=self.polish,
            trace=self.trace,
        )

    def budget_of(self, contender: Contender) -> int:
        """The budget that `fit` gives the solver, over which `Outcome.convergence` is spread."""
        circuit, per_dimension = CIRCUITS[contender.model], solvers.load(contender.solver)[1]
        if self.polish and circuit.simpler:
            per_dimension = VALLEY_EVALUATIONS_PER_DIMENSION
        return self.budget or per_dimension * circuit.lower.size

    def full_scale(self, case: Case) -> float:
        return case.curve.voc if self.residual == "voltage" else case.curve.isc


class Outcome(NamedTuple):
    rmse: float
    rmspe: float  # a fraction
    cost: float  # what was minimised: the RMSE, or the mean absolute error
    evaluations: int
    time: float  # CPU seconds
    parameters: Mapping[str, Any]  # None for what is infinite
    errors: Mapping[str, float]  # each parameter's relative error, where the truth is known
    convergence: NDArray[np.float32]


def measure(case: Case, result: Fit, rules: Rules, seconds: float) -> Outcome:
    residuals = result.residuals(case.curve)
    measured = case.curve.voltage if rules.residual == "voltage" else case.curve.current
    usable = np.abs(measured) >= _LEAST_MEASUREMENT * rules.full_scale(case)
    rmspe = float(np.sqrt(np.mean((residuals[usable] / measured[usable]) ** 2)))
    cost = result.rmse if rules.loss == "squared" else float(np.mean(np.abs(residuals)))
    parameters = result.to_dict()["parameters"]
    errors = {name: abs(parameters[name] / true - 1.0) for name, true in true_values(case, result.model).items()}
    convergence = np.array(result.convergence, dtype=np.float32)
    evaluations = result.evaluations - (not rules.polish)  # one is for the standard errors, not the solver
    return Outcome(result.rmse, rmspe, cost, evaluations, seconds, parameters, errors, convergence)


def true_values(case: Case, model: str) -> dict[str, float]:
    """The parameters that made the curve, if they are known and are this model's."""
    if case.truth is None or case.truth.model != model:
        return {}
    return {name: getattr(case.truth, name) for name in OLIKH_BOUNDS}
