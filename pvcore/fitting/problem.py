"""One curve, one circuit and one residual, posed for any solver."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from pvcore import solvers
from pvcore.compiled.jit import Floats
from pvcore.curve.curve import Curve
from pvcore.fitting import local
from pvcore.fitting.covariance import covariance
from pvcore.models.circuit import Circuit, Scale
from pvcore.objectives.table import ABSOLUTE, PIVOT, I, V, lay_out

Bounds = Mapping[str, tuple[float, float]]

_COLD = np.empty((0, 0))
_NO_TRACE = np.empty(0)
POLISH_EVALUATIONS = 3000
# The relative differences in cost at which a search near a start ends: after an earlier fit, with none, and with no
# polish to follow either.
WARM_TOLERANCE, COLD_TOLERANCE, UNPOLISHED_TOLERANCE = 1e-3, 1e-5, 1e-11
_LOG_I0_RANGE = (-90.0, 2.0)  # of I0/Isc
_TINY = 1e-30  # stands for a bound of 0, which has no logarithm


class Trace(NamedTuple):
    """One run of a solver."""

    spent: int  # evaluations before it
    budget: int
    costs: Floats  # the least so far, at even steps of the budget


@dataclass(slots=True)
class Search:
    """How to search."""

    solver: str
    seed: int
    budget: int | None
    polish: bool
    trace: int
    traces: list[Trace] | None = None  # receives every run's trace, in place of the result


@dataclass(slots=True)
class Solution:
    cost: float
    x: Floats
    rmse: float  # in the units of the problem's scale


class Problem:
    def __init__(
        self,
        curve: Curve,
        circuit: Circuit,
        residual: str,
        absolute: bool,
        thermal_voltage: float,
        bounds: Bounds | None,
    ) -> None:
        address, variant = circuit.objectives[residual]
        self.curve, self.circuit, self.objective = curve, circuit, address()
        self.scale = Scale(curve.voc, curve.isc, thermal_voltage)
        self.lower, self.upper, self.hidden = circuit.lower, circuit.upper, circuit.hidden_bounds
        self.absolute, self._given = absolute, I if residual == "voltage" else V
        self.data = lay_out(curve.points, curve.voc, curve.isc, self.lower.size, variant)
        self.evaluations = 0
        self.solver_rmse = math.inf  # the least that a search has reached before its polish
        self.trace = _NO_TRACE
        if absolute:
            self.data[ABSOLUTE] = 1.0
        if bounds:
            self._restrict(bounds)

    def point(self, start: list[float]) -> Floats:
        """One of the circuit's starts, in this problem's coordinates."""
        return np.array(start if self.scale.pivot else self.circuit.unpivot(start))

    def estimate(self) -> Floats | None:
        """The circuit's closed form, if it has one."""
        x = self.circuit.estimate(self.data)
        self.evaluations += x is not None
        return x if x is None or self.scale.pivot else self.point(x.tolist())

    def take_better(self, x: Floats, other: Floats) -> None:
        local.take_better(self.objective, self.data, x, other)
        self.evaluations += 2

    def search(self, x: Floats, how: Search, *, warm: bool, tolerance: float = WARM_TOLERANCE) -> Solution:
        """Run the solver near `x` if `warm`, and over all the bounds if not. Polish what it finds if `how` says so."""
        if warm and how.solver == "lm" and not (how.trace or how.budget):
            solution = self.settle(x)  # the solver and the polish are one descent
            self.solver_rmse = min(self.solver_rmse, solution.rmse)
            return solution
        search, evaluations_per_dimension = solvers.load(how.solver)
        spread = _COLD
        if warm:
            spread = local.search_axes(self.objective, self.data, self.lower, self.upper, x)
            self.evaluations += 1
        budget = how.budget or evaluations_per_dimension * x.size
        if how.trace:
            self.trace = np.full(how.trace, math.inf)
            if how.traces is not None:
                how.traces.append(Trace(self.evaluations, budget, self.trace))
        reached, evaluations = search(
            self.objective, self.data, self.lower, self.upper, x, spread, budget, how.seed, self.trace, tolerance
        )
        self.evaluations += evaluations
        if self.absolute and how.polish:
            reached = self.settle(x, 0).rmse
        self.solver_rmse = min(self.solver_rmse, reached)
        return self.settle(x, POLISH_EVALUATIONS if how.polish else 0)

    def settle(self, x: Floats, polish: int = POLISH_EVALUATIONS) -> Solution:
        """Descend from `x` with up to `polish` Gauss-Newton steps."""
        cost, rmse, evaluations = local.polish(self.objective, self.data, self.lower, self.upper, x, polish)
        self.evaluations += evaluations
        return Solution(cost, x, rmse)

    def covariance(self, x: Floats) -> Floats:
        return covariance(self.objective, self.data, self.lower, self.upper, self.hidden, x, self._given)

    def _restrict(self, bounds: Bounds) -> None:
        self.lower, self.upper, self.hidden = self.lower.copy(), self.upper.copy(), self.hidden.copy()
        if any(name.startswith("saturation_current") for name in bounds):
            # A range of I0 is a box only where the coordinate is ln I0 itself.
            self.scale.pivot = self.data[PIVOT] = 0.0
            for j in self.circuit.pivoted:
                self.lower[j], self.upper[j] = _LOG_I0_RANGE
        for name in sorted(bounds):  # a numbered name comes after the plain one, and overrides it
            low, high = _checked(name, bounds[name])
            from_low = self.circuit.locate(name, max(low, _TINY), self.scale)
            from_high = self.circuit.locate(name, min(max(high, _TINY), 1.0 / _TINY), self.scale)
            if not from_low:
                raise ValueError(_unknown_parameter(name, self.circuit))
            for j in from_low:
                # An open end (0 or infinity) keeps the derived bound on that side.
                rising = from_low[j] < from_high[j]
                open_low, open_high = (low == 0.0, high == math.inf) if rising else (high == math.inf, low == 0.0)
                least, most = sorted((from_low[j], from_high[j]))
                if least < most:
                    least = min(self.lower[j], most - 0.5 * abs(most)) if open_low and self.lower[j] else least
                    most = max(self.upper[j], least + abs(least)) if open_high else most
                self.lower[j], self.upper[j] = least, most
                self.hidden[:, j] *= open_low, open_high


def _checked(name: str, bound: tuple[float, float]) -> tuple[float, float]:
    try:
        low, high = map(float, bound)
    except (TypeError, ValueError):
        raise ValueError(f"the bounds of {name} must be two numbers, [low, high], not {bound!r}") from None
    if not (0.0 <= low <= high and low < math.inf):
        raise ValueError(f"the bounds of {name} must satisfy 0 <= low <= high, but are [{low:g}, {high:g}]")
    if high == 0.0 and name != "resistance_series":
        raise ValueError(f"the upper bound of {name} must be above 0")
    return low, high


def _unknown_parameter(name: str, circuit: Circuit) -> str:
    known = [field.name for field in fields(circuit.parameters)]
    close = difflib.get_close_matches(name, known, n=1)
    advice = f"did you mean {close[0]}?" if close else f"it has {', '.join(known)}"
    return f"the {circuit.name} model has no parameter {name!r} to bound: {advice}"
