"""How many weak groups a curve shows, and where.

Groups are added one at a time, from the steps that the curve shows, for as long as the fit misses the curve and the
new group takes most of the misfit away. A warm fit keeps its groups while none has shrunk and they explain the curve.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.curve.curve import Curve
from pvcore.fitting.groups import descent, steps
from pvcore.fitting.groups.descent import COLD, SCOUTING, WARM, evidence
from pvcore.fitting.problem import Problem, Search, Solution
from pvcore.fitting.result import Fit
from pvcore.models.bypass import MOST_GROUPS, BypassDiodes, circuit_of, lifted, with_groups
from pvcore.models.circuit import Circuit
from pvcore.objectives.bypass import GROUP, HEALTHY, LOSS, SPAN
from pvcore.objectives.table import residuals_at

Pose = Callable[[Circuit], Problem]

# Patterns, as shares of Isc. Healthy outdoor curves leave under 0.0013 nine times in ten, and a cracked cell that costs
# a long string 2.5 % leaves 0.002 to 0.007.
_MISSED = 0.002  # one diode has missed the curve
_FIRST_GROUP = 0.001  # a group is worth looking for
_NEXT_GROUP = 0.0015  # another is: the corners of the model's own steps leave this much
_PATTERN_SIGMAS = 2.5
_OVER_NOISE = 1.2  # an RMSE under this multiple of the noise hides no pattern
_LEAST_EVIDENCE = 30.0  # in chi-squared, for a group's four values and the search for its place
_LEAST_GAIN = 0.5  # the share of the pattern's variance that a group must remove
_PLAIN_GAIN = 0.5  # a group that cuts the RMSE to this share is there, even if it cannot be measured
_EXPLAINED = 0.1  # a start that cuts the RMSE to this share, and to the noise, leaves no other start anything to find
_RIVAL_EVIDENCE = 10.0  # in chi-squared, to beat a likelier explanation
_NARROWEST_SUBSTRING = 9.0  # V; a narrower step is likelier to be a cell's breakdown
_TELLING_SPAN = 0.05  # of Voc; a narrower step looks the same either way
_SHRUNK = 0.5  # of a group's span times its depth
_AS_GOOD = 1.25  # a warm fit may miss by this multiple of what its start did
_BLIND = ((0.04, 0.08, 0.05), (0.04, 0.2, 0.05), (0.04, 0.45, 0.05), (0.04, 0.75, 0.05), (0.6, 0.08, 0.05))  # f, d, τ


class _Found(NamedTuple):
    problem: Problem
    solution: Solution
    residuals: Floats


def one_diode_misses(curve: Curve, single: Fit) -> bool:
    """Whether the sweep has a step, or leaves a pattern that a weak group might explain."""
    if "stepped" in curve.flags:  # the spread of healthy cells can make a dent that one diode does not mind
        return single.rmse > math.hypot(curve.noise, _MISSED * curve.isc)
    if single.rmse < _MISSED * curve.isc or single.rmse < _OVER_NOISE * curve.noise or "unstable_light" in curve.flags:
        return False
    return _pattern(single.residuals(curve)) > _MISSED * curve.isc


def solve(pose: Pose, start: Fit | BypassDiodes | None, single: Fit, how: Search) -> tuple[Problem, Solution, bool]:
    """`pose` makes the problem for a circuit. Says whether the warm start sufficed."""
    posed: list[Problem] = []

    def counted(circuit: Circuit) -> Problem:
        posed.append(pose(circuit))
        return posed[-1]

    warm = None if start is None else _warm(counted, start, single, how)
    problem, solution, _ = warm or _cold(counted, single, how)
    if solution.x.size == HEALTHY and (how.trace or not how.polish):  # the solver's own work was asked for
        solution = problem.search(problem.point(problem.circuit.guess(problem.curve)), how, warm=False)
    problem.evaluations = single.evaluations + sum(each.evaluations for each in posed)
    return problem, solution, warm is not None or (start is not None and single.warm and solution.x.size == HEALTHY)


def _warm(pose: Pose, start: Fit | BypassDiodes, single: Fit, how: Search) -> _Found | None:
    before = start.parameters if isinstance(start, Fit) else start
    if not 0 < len(before.groups) <= MOST_GROUPS:
        return None
    problem = pose(circuit_of(len(before.groups), before.breakdown))
    curve = problem.curve
    try:
        x = problem.point(problem.circuit.adapt(before, curve))
    except (ArithmeticError, ValueError):  # parameters that no device has
        return None
    solution = descent.search(problem, x, how, WARM)
    if how.polish:
        solution = descent.with_closed_steps(problem, solution, WARM)
    as_good = _AS_GOOD * start.rmse / before.photocurrent if isinstance(start, Fit) else 0.0
    if solution.rmse > max(as_good, _NEXT_GROUP, _OVER_NOISE * curve.noise / curve.isc):
        solution = problem.settle(solution.x, COLD.polish if how.polish else 0)
        if solution.rmse > as_good and _pattern(_found(problem, solution).residuals) > _NEXT_GROUP:
            return None
    if not _is_evident(single.rmse / curve.isc, solution, len(curve)) or single.rmse < _FIRST_GROUP * curve.isc:
        return None
    now = solution.x.tolist()
    for at, group in zip(range(HEALTHY, x.size, GROUP), before.groups, strict=True):
        # A group whose cause has gone does not vanish: it shrinks, and takes up some other misfit.
        if now[at + SPAN] * now[at + LOSS] < _SHRUNK * group.voltage_share * group.current_loss:
            return None
    return _Found(problem, solution, x[:0])


def _cold(pose: Pose, single: Fit, how: Search) -> _Found:
    problem = pose(circuit_of(0))
    curve = problem.curve
    x = np.array(problem.circuit.coordinates(with_groups(single.parameters), problem.scale))
    best = last = _found(problem, problem.settle(x, 0))
    smooth_rmse = math.inf
    if "stepped" not in curve.flags:
        if _pattern(best.residuals) < _FIRST_GROUP:
            return best
        smooth_rmse = _rmse_with_second_diode(best.residuals, curve, single)
        if smooth_rmse < _FIRST_GROUP:
            return best
    dents = steps.dents(curve)
    for count in range(1, min(MOST_GROUPS, (len(curve) // 2 - HEALTHY) // GROUP) + 1):
        last = _add_group(pose, last, dents, how)
        if _earns_its_place(last, best) and evidence(smooth_rmse, last.solution, len(curve)) > _RIVAL_EVIDENCE:
            best = last
        if _pattern(last.residuals) < _NEXT_GROUP or (best is not last and len(dents) <= count):
            break
    return best


def _earns_its_place(more: _Found, fewer: _Found) -> bool:
    before, after = fewer.solution, more.solution
    added = (after.x.size - before.x.size) // GROUP
    return (
        evidence(before.rmse, after, more.residuals.size) > added * _LEAST_EVIDENCE
        and before.rmse**2 - after.rmse**2 > _LEAST_GAIN * _pattern(fewer.residuals) ** 2
        and (after.rmse < _PLAIN_GAIN * before.rmse or _is_distinct(more))
    )


def _add_group(pose: Pose, fewer: _Found, dents: list[list[float]], how: Search) -> _Found:
    count = (fewer.solution.x.size - HEALTHY) // GROUP + 1
    problem = pose(circuit_of(count))
    curve = problem.curve
    whole, problem.data = problem.data, descent.sample_of(problem.data, SCOUTING.points_per_group * count)
    scouts, enough = [], min(_OVER_NOISE * curve.noise / curve.isc, _EXPLAINED * fewer.solution.rmse)
    for x in _starts(problem, fewer, dents):
        scouts.append((descent.polished(problem, x.copy(), SCOUTING)[0], x))
        if scouts[-1][0].rmse < enough:
            break
    problem.data = whole
    scout, start = min(scouts, key=lambda pair: pair[0].cost)
    # The scouts only choose the start: the solver sets out from there, not from where they ended.
    solution = descent.search(problem, start, how, COLD)
    if how.polish and (scouted := descent.polished(problem, scout.x, COLD)[0]).cost < solution.cost:
        solution = scouted
    if how.polish:
        solution = descent.with_closed_steps(problem, solution, COLD)
    if how.polish and _TELLING_SPAN < solution.x[HEALTHY + SPAN :: GROUP].max() < _NARROWEST_SUBSTRING / curve.voc:
        other = pose(circuit_of(count, breakdown=True))
        broken = min((other.settle(x.copy(), COLD.polish) for x in (solution.x, start)), key=lambda s: s.cost)
        if evidence(broken.rmse, solution, len(curve)) < _RIVAL_EVIDENCE:
            return _found(other, broken)
    return _found(problem, solution)


def _starts(problem: Problem, fewer: _Found, dents: list[list[float]]) -> Iterator[Floats]:
    """All the deepest dents on a typical diode; then the groups so far, with each dent or a guess for one more;
    and last, with each of them split in two."""
    count = (problem.lower.size - HEALTHY) // GROUP
    typical = circuit_of(0).guess(problem.curve)
    if len(dents) >= count:
        yield problem.point(lifted(typical + [value for dent in dents[:count] for value in dent]))
    known = fewer.solution.x if count > 1 else problem.point(typical)
    blind = [steps.group(*guess) for guess in _BLIND]
    for group in (*dents[:MOST_GROUPS], steps.shortfall(problem.curve, fewer.residuals), *blind):
        yield np.concatenate([known, group])
    for at in range(HEALTHY, known.size, GROUP):
        yield np.concatenate([known[:at], *steps.halves(known[at : at + GROUP]), known[at + GROUP :]])


def _found(problem: Problem, solution: Solution) -> _Found:
    curve, x = problem.curve, solution.x.copy()
    x[3] += (1.0 - problem.scale.pivot) * x[4]
    variant = problem.circuit.objectives["exact"].variant
    residuals = residuals_at(problem.objective, variant, x, curve.points[0] / curve.voc, curve.points[1] / curve.isc)
    return _Found(problem, solution, residuals)


def _pattern(residuals: Floats) -> float:
    """The RMS of the part of the residuals that neighbours share, or 0 if noise could share as much by chance."""
    shared, squares = float(residuals[1:] @ residuals[:-1]), float(residuals @ residuals)
    return math.sqrt(shared / residuals.size) if shared * math.sqrt(residuals.size) > _PATTERN_SIGMAS * squares else 0.0


def _rmse_with_second_diode(residuals: Floats, curve: Curve, single: Fit) -> float:
    """A rounder knee is no sign of a group. This is one linear step in the first diode's values and a second's."""
    p = single.parameters
    voltage, current = curve.points
    exponent = np.minimum((voltage + current * p.resistance_series - curve.voc) / p.nNsVth, 5.0)
    diode, second = np.exp(exponent), np.exp(0.5 * exponent)
    shapes = np.array(
        [np.ones(diode.size), exponent, diode, diode * exponent, diode * current, second, second * exponent]
    )
    shapes /= 1.0 + diode * p.photocurrent * p.resistance_series / p.nNsVth
    return math.sqrt(np.mean((residuals - np.linalg.lstsq(shapes.T, residuals, rcond=None)[0] @ shapes) ** 2))


def _is_evident(rmse_without: float, solution: Solution, points: float) -> bool:
    return evidence(rmse_without, solution, points) > _LEAST_EVIDENCE


def _is_distinct(found: _Found) -> bool:
    """Two groups that share one step, or one that only rounds another's corner, leave each other undetermined."""
    problem, solution, _ = found
    undetermined = problem.circuit.describe(
        solution.x.tolist(), problem.covariance(solution.x).tolist(), problem.scale
    )[2]
    return not any(name.startswith(("substrings", "current_loss")) for name in undetermined)
