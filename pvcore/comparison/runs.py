"""One seeded run of a solver, and the measures of how well it did."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvcore import solvers
from pvcore.comparison.cases import OLIKH_BOUNDS, Case
from pvcore.curve.refusal import Refusal
from pvcore.fitting.description import facts_of, make_request
from pvcore.fitting.fit import fit_as, make_search
from pvcore.fitting.parts import without_top
from pvcore.fitting.problem import Bounds, Trace
from pvcore.fitting.result import Fit
from pvcore.fitting.strategy import VALLEY_EVALUATIONS_PER_DIMENSION
from pvcore.models import CIRCUITS

# A relative error means nothing where the measurement is almost zero. Olikh leaves out only zero itself.
_LEAST_MEASUREMENT = 0.01  # of Isc or Voc
# The usual threshold is this much over the least cost, plus a share of Isc or Voc in case that cost is zero.
_NEAR, _NEAR_EXACT = 0.01, 1e-6
_TRACE_SLOTS = 100_000  # a slot for each evaluation, up to where clearing them would show in a run's time


class Contender(NamedTuple):
    solver: str
    model: str
    residual: str = "exact"
    loss: str = "squared"

    @property
    def goal(self) -> tuple[str, ...]:
        """Contenders that share it minimise the same cost."""
        return self[1:]


@dataclass(frozen=True, slots=True)
class Rules:
    """What all contenders are held to. Where `fit` has the name, it means the same."""

    yardstick: str = "exact"  # the residual by which all are measured, whichever each minimises
    bounds: Bounds | None = None
    budget: int | None = None
    polish: bool = False
    trace: int = 0
    threshold: float | None = None  # of a contender's own cost, in A or V

    def budget_of(self, contender: Contender) -> int:
        """The budget that `fit` gives the solver, over which `Outcome.convergence` is spread."""
        circuit, per_dimension = CIRCUITS[contender.model], solvers.load(contender.solver)[1]
        if self.polish and circuit.simpler:
            per_dimension = VALLEY_EVALUATIONS_PER_DIMENSION
        return self.budget or per_dimension * circuit.lower.size


class Outcome(NamedTuple):
    rmse: float  # by the yardstick
    rmspe: float  # a fraction
    cost: float  # what was minimised: the RMSE or the mean absolute error of the contender's own residual
    evaluations: int
    evaluations_to_threshold: float  # infinite if the solver never got there
    time: float  # CPU seconds
    parameters: Mapping[str, Any]  # None for what is infinite
    errors: Mapping[str, float]  # each parameter's relative error, where the truth is known
    convergence: NDArray[np.float32]


def full_scale(case: Case, residual: str) -> float:
    return case.curve.voc if residual == "voltage" else case.curve.isc


def run(rules: Rules, case: Case, contender: Contender, seed: int, least_cost: float = 0.0) -> Outcome:
    """`least_cost` is the best known for the contender's goal, and sets the usual threshold."""
    solver, model, residual, loss = contender
    if "clipped" in case.curve.flags and (rest := without_top(case.curve)) is not None:
        case = case._replace(curve=rest)
    # Unpolished, each is given its budget, and so none has a closed-form start.
    budget = rules.budget if rules.polish else rules.budget_of(contender)
    slots = min(rules.budget_of(contender), _TRACE_SLOTS) if rules.trace or not rules.polish else 0
    traces: list[Trace] = []
    how = replace(make_search(solver, seed, budget, rules.polish, slots), traces=traces)
    conditions = case.cells_in_series, case.temperature, None
    request = make_request(facts_of(case.curve), residual, loss, rules.bounds, how, *conditions)
    started = time.thread_time()
    try:
        result = fit_as(case.curve, None, request, model)
    except Refusal:  # a polished fit that ends far from the curve is refused, but here a miss is a result
        return run(replace(rules, polish=False), case, contender, seed, least_cost)
    seconds = time.thread_time() - started

    unit = full_scale(case, residual)
    cost = result.rmse if loss == "squared" else float(np.mean(np.abs(result.residuals(case.curve))))
    threshold = rules.threshold or (1.0 + _NEAR) * least_cost + _NEAR_EXACT * unit
    parameters = result.to_dict()["parameters"]
    errors = {name: abs(parameters[name] / true - 1.0) for name, true in true_values(case, result.model).items()}
    return Outcome(
        *_errors_by(rules.yardstick, case, result),
        cost,
        result.evaluations - (not rules.polish),  # one is for the RMSE, not the solver
        math.inf if rules.polish else _evaluations_to(threshold / unit, traces),
        seconds,
        parameters,
        errors,
        (_evenly(traces, rules.trace, cost / unit) * unit).astype(np.float32),
    )


def _errors_by(yardstick: str, case: Case, result: Fit) -> tuple[float, float]:
    """The RMSE and the RMSPE."""
    own = result.residual == yardstick
    residuals = (result if own else replace(result, residual=yardstick, branch=None)).residuals(case.curve)
    measured = case.curve.voltage if yardstick == "voltage" else case.curve.current
    usable = np.abs(measured) >= _LEAST_MEASUREMENT * full_scale(case, yardstick)
    rmspe = float(np.sqrt(np.mean((residuals[usable] / measured[usable]) ** 2)))
    return result.rmse if own else float(np.sqrt(np.mean(residuals**2))), rmspe


def _evaluations_to(threshold: float, traces: list[Trace]) -> float:
    """Gao's NFE_th. For `stf` it runs on through the searches of one branch after another."""
    for spent, budget, costs in traces:
        if costs[-1] <= threshold:
            return spent + math.ceil((int(np.argmax(costs <= threshold)) + 1) * budget / costs.size)
    return math.inf


def _evenly(traces: list[Trace], count: int, final: float) -> NDArray[np.float64]:
    """The last search's least cost at `count` even steps of its budget."""
    costs = traces[-1].costs if traces else np.array([final])
    return costs[np.ceil(np.arange(1, count + 1) * costs.size / max(count, 1)).astype(int) - 1]


def true_values(case: Case, model: str) -> dict[str, float]:
    """The parameters that made the curve, if they are known and are this model's."""
    if case.truth is None or case.truth.model != model:
        return {}
    return {name: getattr(case.truth, name) for name in OLIKH_BOUNDS}
