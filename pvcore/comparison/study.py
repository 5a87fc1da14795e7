"""From the runs of every contender on every case to summaries, ranks and tests, as plain values."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pvcore.comparison import post_hoc, ranking
from pvcore.comparison.cases import OLIKH_BOUNDS, Case
from pvcore.comparison.runs import Contender, Outcome, Rules, full_scale, true_values
from pvcore.compiled.jit import Floats

MEASURES = ("rmse", "rmspe", "evaluations", "evaluations_to_threshold", "time")
CRITERIA = (*MEASURES, "parameters", *OLIKH_BOUNDS)

# Without these, solvers that all found the optimum would be ranked by their rounding errors.
_SAME = 1e-6  # relative
_EXACT_FIT = 1e-12  # of Isc or Voc
_RECOVERED = 1e-6  # a parameter's relative error


@dataclass(frozen=True, slots=True)
class Study:
    cases: Sequence[Case]
    rules: Rules
    outcomes: Mapping[Contender, Sequence[Sequence[Outcome]]]  # for each case, for each seed
    references: Mapping[tuple[str, ...], Sequence[Outcome]]  # for each goal, each case's polished default fit

    def name(self, contender: Contender) -> str:
        """The solver, and whatever else the contenders differ in."""
        choices = zip(contender.goal, *self.references, strict=True)
        return "/".join([contender.solver, *(own for own, *others in choices if len(set(others)) > 1)])

    def values(self, contender: Contender, measure: str) -> Floats:
        """A measure, or a parameter's relative error, with a row for each case and a column for each seed."""
        runs = self.outcomes[contender]
        if measure in OLIKH_BOUNDS:
            return np.array([[run.errors[measure] for run in case] for case in runs])
        return np.array([[getattr(run, measure) for run in case] for case in runs], dtype=np.float64)

    def convergence(self, contender: Contender) -> tuple[Floats, Floats]:
        """Evaluations, and the median over all runs of the least cost by then, until the longest run ends."""
        costs = np.median([run.convergence for case in self.outcomes[contender] for run in case], axis=0)
        evaluations = np.arange(1, costs.size + 1) * self.rules.budget_of(contender) / costs.size
        end = np.searchsorted(evaluations, self.values(contender, "evaluations").max()) + 1
        return evaluations[:end], costs[:end].astype(np.float64)

    def describe(self, criterion: str, alpha: float) -> dict[str, Any]:
        """The contenders, best first by Friedman's rank and then by time, and the tests that compare them."""
        contenders = list(self.outcomes)
        scores = self._scores(criterion)
        times = [np.median(self.values(contender, "time")) for contender in contenders]
        order = np.lexsort((times, ranking.friedman(scores).ranks))
        contenders, scores = [contenders[k] for k in order], scores[:, order]
        names = [self.name(contender) for contender in contenders]
        tests = _tests(names, scores, alpha) if len(names) > 1 else None
        return {"problems": len(scores), "contenders": list(map(self._summary, contenders)), "tests": tests}

    def _scores(self, criterion: str) -> Floats:
        """A row for each problem and a column for each contender. Logarithms, since errors span many decades."""
        scores = np.column_stack([self._problems(contender, criterion) for contender in self.outcomes])
        return np.log10(_with_near_ties_equal(scores))

    def _problems(self, contender: Contender, criterion: str) -> Floats:
        """Each run is a problem; but for `parameters`, as in Olikh, each case's nine medians are."""
        if criterion == "parameters":
            errors = [
                abs(np.median([run.parameters[name] for run in runs]) / true - 1.0)
                for case, runs in zip(self.cases, self.outcomes[contender], strict=True)
                for name, true in true_values(case, contender.model).items()
            ]
            rmspe = np.median(self.values(contender, "rmspe"), axis=1)
            return np.concatenate((np.maximum(errors, _RECOVERED), np.maximum(rmspe, _EXACT_FIT)))
        values = self.values(contender, criterion)
        if criterion == "rmse":
            values /= self._full_scales(self.rules.yardstick)
        if criterion == "evaluations_to_threshold":  # a run that never got there ranks after all that did
            values = np.minimum(values, 2.0 * max(self.values(each, "evaluations").max() for each in self.outcomes))
        return np.maximum(values, _RECOVERED if criterion in OLIKH_BOUNDS else _EXACT_FIT).ravel()

    def _full_scales(self, residual: str) -> Floats:
        return np.array([[full_scale(case, residual)] for case in self.cases])

    def _reached(self, contender: Contender) -> Any:
        """Which runs came to the least cost known for their case and goal."""
        rivals = [self.values(rival, "cost") for rival in self.outcomes if rival.goal == contender.goal]
        reference = [[outcome.cost] for outcome in self.references[contender.goal]]
        least = np.hstack([*rivals, reference]).min(axis=1, keepdims=True)
        rounding = _EXACT_FIT * self._full_scales(contender.residual)
        return self.values(contender, "cost") <= least * (1.0 + _SAME) + rounding

    def _summary(self, contender: Contender) -> dict[str, Any]:
        reached = self._reached(contender)
        runs = [run for case in self.outcomes[contender] for run in case]
        worst_errors = [max(run.errors.values()) for run in runs if run.errors]
        return {
            "name": self.name(contender),
            **contender._asdict(),
            "reached": float(reached.mean()),
            **_spreads(runs),
            "worst_parameter_error": _spread(worst_errors),
            "curves": [
                {
                    "name": case.name,
                    "reached": float(case_reached.mean()),
                    **_spreads(case_runs),
                    "parameters": {
                        name: _spread(run.parameters[name] for run in case_runs) for name in case_runs[0].parameters
                    },
                    "runs": {measure: [_finite(getattr(run, measure)) for run in case_runs] for measure in MEASURES},
                }
                for case, case_runs, case_reached in zip(self.cases, self.outcomes[contender], reached, strict=True)
            ],
        }


def _with_near_ties_equal(scores: Floats) -> Floats:
    """In each row, give scores that all but agree the least of their values."""
    order = np.argsort(scores, axis=1)
    rising = np.take_along_axis(scores, order, axis=1)
    for k in range(1, rising.shape[1]):
        rising[:, k] = np.where(rising[:, k] <= rising[:, k - 1] * (1.0 + _SAME), rising[:, k - 1], rising[:, k])
    return np.take_along_axis(rising, np.argsort(order, axis=1), axis=1)


def _finite(value: float) -> float | None:
    return value if value < math.inf else None


def _spread(values: Iterable[float | None]) -> dict[str, float] | None:
    """Of the values that are finite. A shunt with no leakage is not."""
    finite = np.array([value for value in values if value is not None and abs(value) < 1e150], dtype=np.float64)
    if not finite.size:
        return None
    least, first, median, third, most = np.percentile(finite, (0, 25, 50, 75, 100)).tolist()
    mean, deviation = float(finite.mean()), float(finite.std(ddof=1)) if finite.size > 1 else 0.0
    return {"mean": mean, "median": median, "std": deviation, "iqr": third - first, "min": least, "max": most}


def _spreads(runs: Sequence[Outcome]) -> dict[str, Any]:
    errors = {name: _spread(run.errors[name] for run in runs) for name in runs[0].errors}
    measures = {measure: _spread(getattr(run, measure) for run in runs) for measure in (*MEASURES, "cost")}
    passed = float(np.mean([run.evaluations_to_threshold < math.inf for run in runs]))
    return {**measures, "reached_threshold": passed, "parameter_errors": errors}


def _tests(names: list[str], scores: Floats, alpha: float) -> dict[str, Any]:
    pairs = list(itertools.combinations(range(len(names)), 2))
    tests: dict[str, Any] = {"wilcoxon": []}
    for a, b in pairs:
        won, lost, p = ranking.wilcoxon(scores[:, a], scores[:, b])
        better = None if p >= alpha else names[a if won > lost else b]
        tests["wilcoxon"].append({"pair": [names[a], names[b]], "rank_sums": [won, lost], "p": p, "better": better})

    for test, rank in ranking.RANKINGS.items():
        ranked = rank(scores)
        control = int(np.argmin(ranked.ranks))
        others = [k for k in range(len(names)) if k != control]
        adjusted = _adjust([ranked.pair_p(control, k) for k in others], post_hoc.AGAINST_CONTROL)
        tests[test] = {
            "statistic": ranked.statistic,
            "p": ranked.p,
            "ranks": dict(zip(names, ranked.ranks.tolist(), strict=True)),
            "control": names[control],
            "against_control": {names[k]: values for k, values in zip(others, adjusted, strict=True)},
        }
        if rank is ranking.friedman:
            adjusted = _adjust([ranked.pair_p(a, b) for a, b in pairs], post_hoc.AMONG_ALL)
            tests[test]["all_pairs"] = [
                {"pair": [names[a], names[b]], **values} for (a, b), values in zip(pairs, adjusted, strict=True)
            ]
    return tests


def _adjust(p: list[float], procedures: Mapping[str, Any]) -> list[dict[str, float]]:
    columns = {"p": p} | {name: procedure(np.array(p)).tolist() for name, procedure in procedures.items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
