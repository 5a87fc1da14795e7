"""The front door: check the request, run the strategy, and describe what it found."""

import functools
import operator
from collections.abc import Iterable
from typing import Any

import numpy as np

from pvcore.curve.curve import FAILED_SCAN, Curve
from pvcore.curve.refusal import Refusal
from pvcore.fitting import groups, strategy, usual
from pvcore.fitting.description import Request, describe, facts_of, make_request
from pvcore.fitting.parts import has_parts, in_parts
from pvcore.fitting.problem import Bounds, Problem, Search, Solution
from pvcore.fitting.result import Fit
from pvcore.fitting.selection import select
from pvcore.frozen import replace
from pvcore.models import CIRCUITS, MODELS, RESIDUALS, Parameters
from pvcore.models.bypass import BypassDiodes
from pvcore.models.circuit import Circuit
from pvcore.solvers import SOLVERS

_CHOICES = {"model": MODELS, "residual": RESIDUALS, "loss": ("squared", "absolute"), "solver": SOLVERS}
_JOINT_TOLERANCE = 0.05
_LM, _LM_ALONE = Search("lm", 0, None, True, 0), Search("lm", 0, None, False, 0)


def fit(
    curve: Curve,
    start: Fit | Parameters | None = None,
    model: str = "single",
    solver: str = "mnms",
    *,
    residual: str = "exact",
    loss: str = "squared",
    cells_in_series: int | None = None,
    temperature: float | None = None,
    irradiance: float | None = None,
    bounds: Bounds | None = None,
    seed: int = 0,
    budget: int | None = None,
    polish: bool = True,
    trace: int = 0,
) -> Fit:
    """Fit an equivalent circuit to a sweep.

    Args:
        start: An earlier fit of the same device, or its parameters. If it leads nowhere, the search runs again cold.
        model: One of `MODELS`.
        solver: One of `SOLVERS`.
        residual: `exact` (the error in current of the solved equation); `implicit` (not for `opposed`); `stf` (only
            for `single`); or `voltage` (only for `opposed`).
        loss: Minimise the `squared` or the `absolute` residuals.
        cells_in_series: With `temperature` (°C), turns `nNsVth` into an ideality. The fit itself needs neither.
        irradiance: W/m². Only sets the `low_light` flag.
        bounds: (low, high) by parameter name, in place of the bounds derived from the curve. A name without its
            diode's number bounds every diode.
        seed: The same seed gives the same result.
        budget: The most evaluations that one run of the solver may make. Each solver has its own default. With a
            budget or a trace, `mnms`, `coa` and `lm` have no closed-form start, and search as they were published.
        polish: Follow the solver with Gauss-Newton steps. Turn it off to see what the solver reaches alone.
        trace: How many points of `Fit.convergence` to keep.

    Raises:
        Refusal: No physical circuit comes near the curve.
        ValueError: The arguments do not go together.
    """
    if not isinstance(curve, Curve):
        raise TypeError("fit takes a Curve: fit(Curve(voltage, current))")
    start, circuit = _unless_failed(start), CIRCUITS.get(model)
    if circuit is None or residual not in circuit.objectives or loss != "squared":
        check_choices(model, residual, loss)
    how = make_search(solver, seed, budget, polish, trace)
    request = make_request(facts_of(curve), residual, loss, bounds, how, cells_in_series, temperature, irradiance)
    fit_points = _fit_simplest if circuit is None else fit_as
    if not has_parts(curve):
        return fit_points(curve, start, request, model)
    return in_parts(
        curve, start, lambda part, begin: fit_points(part, begin, replace(request, facts=facts_of(part)), model)
    )


def _unless_failed(start: Any) -> Any:
    """The fit of a failed scan describes its instrument, so it is no start."""
    return None if isinstance(start, Fit) and not FAILED_SCAN.isdisjoint(start.flags) else start


def _fit_simplest(curve: Curve, start: Any, request: Request, _model: str) -> Fit:
    fit_once = functools.cache(functools.partial(fit_as, curve, start, request))
    return select(curve, start if isinstance(start, Fit) else None, fit_once)


def fit_joint(curves: Iterable[Curve], **options: Any) -> Fit:
    """One set of parameters for repeated sweeps of one device under the same conditions. Takes the options of `fit`."""
    sweeps = list(curves)
    if not sweeps:
        raise ValueError("a joint fit needs at least one curve")
    for name, unit in (("isc", "A"), ("voc", "V")):
        values = np.array([getattr(curve, name) for curve in sweeps])
        noise = np.median([curve.noise / curve.isc for curve in sweeps])
        if np.ptp(values) > (_JOINT_TOLERANCE + 3.0 * noise) * values.max():
            raise ValueError(
                f"{name.title()} runs from {values.min():.4g} to {values.max():.4g} {unit}, so these sweeps were not "
                "taken of one device in the same light and temperature. Fit them one by one."
            )
    pooled = Curve(np.concatenate([c.voltage for c in sweeps]), np.concatenate([c.current for c in sweeps]))
    return fit(pooled, **options)


def with_bypass(curve: Curve, found: Fit, start: Fit | None = None) -> Fit:
    """`found` with its `bypass` filled in, if one diode misses the sweep. Other sweeps cost nothing.

    `start` is the string's last bypass fit, or a fit that holds one, and warms the search.
    """
    if found.bypass or found.model == "opposed" or found.residual != "exact":
        return found
    if found.model == "bypass":
        return replace(found, bypass=found)
    if not groups.one_diode_misses(curve, found.single):
        return found
    read = groups.without_top(curve)
    if read.flags != curve.flags and not groups.one_diode_misses(read, fit(read, found.single, solver="lm")):
        return found  # a few brighter cells made the step
    last = _unless_failed(start and (start.bypass or start))
    begin = replace(last, simpler=found.single, bypass=None) if last and last.model == "bypass" else found.single
    request = make_request(
        facts_of(curve), "exact", "squared", None, _LM, found.cells_in_series, found.temperature, None
    )
    request.assumed, request.low_light = found.assumed, "low_light" in found.flags
    try:
        bypass = replace(fit_as(curve, begin, request, "bypass"), simpler=found.single)
    except Refusal:  # `found` is so hopeless that only bounds or `polish=False` can have let it through
        return found
    return replace(found, bypass=bypass) if bypass.parameters.groups or "groups" in bypass.undetermined else found


def check_choices(model: str, residual: str, loss: str = "squared", solver: str = "mnms") -> None:
    """Raise `ValueError`, naming what is possible, unless these go together."""
    for (kind, known), choice in zip(_CHOICES.items(), (model, residual, loss, solver), strict=True):
        if choice not in known:
            raise ValueError(f"there is no {kind} {choice!r}: choose from {', '.join(known)}")
    possible = ["exact"] if model == "auto" else list(CIRCUITS[model].objectives)
    if residual not in possible:
        raise ValueError(f"the {model} model has no {residual} residual: choose from {', '.join(possible)}")


def make_search(solver: str, seed: int, budget: int | None, polish: bool, trace: int) -> Search:
    if (budget is not None and operator.index(budget) < 1) or trace < 0:
        raise ValueError("the budget must be at least 1, and trace at least 0")
    return Search(solver, operator.index(seed) % 2**63, budget and int(budget), bool(polish), trace)


def fit_as(curve: Curve, start: Any, request: Request, model: str) -> Fit:
    circuit, how = CIRCUITS[model], request.how
    own_start = _start_for(model, start)
    if model == "bypass":
        return _fit_groups(curve, start, request)
    if model == "single" and usual.suits(request.residual, request.absolute, request.bounds, how):
        earlier = strategy.adapted(circuit, own_start, curve)
        return conclude(curve, request, usual.search_one(curve, earlier, request.residual, how), earlier is not None)
    problem = Problem(curve, circuit, request.residual, request.absolute, request.thermal_voltage, request.bounds)
    simpler = branch = None
    if request.residual == "stf":
        (solution, branch), warm = strategy.solve_stf(problem, own_start, how), False
    elif circuit.simpler is None:
        solution, warm = strategy.solve(problem, own_start, how)
        solution = strategy.look_beyond(problem, solution) if how.polish else solution
    elif not how.polish:
        solution, warm = strategy.solve(problem, own_start, how)
        # This takes no part in the search. It is what `Fit.single` promises.
        simpler = fit_as(curve, None, _request_for_simpler(replace(request, how=_LM_ALONE), "single"), "single")
    else:
        simpler = fit_as(curve, start, _request_for_simpler(request, circuit.simpler), circuit.simpler)
        problem.evaluations += simpler.evaluations
        solution, warm = strategy.solve_richer(problem, own_start, simpler.parameters, how)
    _refuse_if_hopeless(solution, request, model)
    return _describe(problem, solution, request, warm, branch, simpler)


def conclude(curve: Curve, request: Request, found: usual.Found, warm: bool) -> Fit:
    """The fit that the usual search has found, after the strategy's further steps if it needs them."""
    if usual.is_final(found, curve.isc, curve.noise):
        return usual.fit_of(request, found, warm)
    problem = Problem(curve, usual.SINGLE, request.residual, False, request.thermal_voltage, None)
    rmse, problem.solver_rmse, evaluations, *_ = found[usual.SUMMARY]
    problem.evaluations, near = int(evaluations), Solution(rmse, np.array(found[usual.X]), rmse)
    solution, warm = strategy.confirm(problem, near, warm, request.how)
    solution = strategy.look_beyond(problem, solution)
    _refuse_if_hopeless(solution, request, "single")
    return _describe(problem, solution, request, warm, None, None)


def _refuse_if_hopeless(solution: Solution, request: Request, model: str) -> None:
    free = request.how.polish and not request.bounds
    if not solution.rmse < strategy.HOPELESS_RMSE and free and request.residual != "implicit":
        raise Refusal(
            "unphysical", f"the nearest {model}-diode curve misses by {solution.rmse:.0%}: this is not an I-V sweep."
        )


def _fit_groups(curve: Curve, start: Any, request: Request) -> Fit:
    read = groups.without_top(curve)

    def pose(circuit: Circuit) -> Problem:
        return Problem(read, circuit, request.residual, request.absolute, request.thermal_voltage, request.bounds)

    single = _rival(curve, start.healthy if isinstance(start, BypassDiodes) else start, replace(request, how=_LM))
    rival = single
    if read is not curve:
        request = replace(request, facts=facts_of(read))
        rival = _rival(read, single, replace(request, how=_LM))
    last = start.bypass or start if isinstance(start, Fit) else start
    problem, solution, warm = groups.solve(pose, last if last and last.model == "bypass" else None, rival, request.how)
    problem.scale.cells = request.cells_in_series
    return groups.qualified(_describe(problem, solution, request, warm, None, single), curve, read, rival)


def _rival(curve: Curve, start: Any, request: Request) -> Fit:
    """The single diode is only there to be beaten. It fits a flagged shape badly from any start, so one will do."""
    if curve.flags and usual.suits(request.residual, request.absolute, request.bounds, request.how):
        earlier = strategy.adapted(usual.SINGLE, _start_for("single", start), curve)
        if earlier is not None:
            found = usual.search_one(curve, earlier, request.residual, request.how)
            if found[usual.SUMMARY][usual.RMSE] < strategy.HOPELESS_RMSE:
                return usual.fit_of(request, found, warm=True)
    return fit_as(curve, start, request, "single")


def _start_for(model: str, start: Any) -> Any:
    """The parameters in `start` that belong to this model, if it has usable ones."""
    while isinstance(start, Fit):
        if start.parameters.model == model:
            return start.parameters
        start = start.simpler
    if start is not None and not isinstance(start, Parameters):
        raise TypeError(f"start must be an earlier result of fit, or its parameters, not {type(start).__name__}")
    return start if start is not None and start.model == model else None


def _request_for_simpler(request: Request, model: str) -> Request:
    """With the residual and bounds that the simpler circuit has, and a quick solver: it only supplies starts."""
    circuit = CIRCUITS[model]
    bounds = {}
    for name, bound in (request.bounds or {}).items():
        own_name = name.removesuffix("_1") if model == "single" else name
        if hasattr(circuit.parameters, own_name) or hasattr(circuit.parameters, f"{own_name}_1"):
            bounds[own_name] = bound
    residual = request.residual if request.residual in circuit.objectives else "exact"
    how = replace(request.how, solver="lm" if request.how.solver == "lm" else "mnms", budget=None, trace=0)
    return replace(request, residual=residual, bounds=bounds, how=how)


def _describe(
    problem: Problem, solution: Solution, request: Request, warm: bool, branch: int | None, simpler: Fit | None
) -> Fit:
    found = solution.x.tolist(), problem.covariance(solution.x).tolist(), solution.rmse, problem.solver_rmse
    trace = problem.trace.tolist() if request.how.traces is None else ()
    return describe(request, problem.circuit, problem.scale, *found, problem.evaluations, warm, branch, simpler, trace)
