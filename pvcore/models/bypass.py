"""A string with weak groups of cells behind bypass diodes. `objectives/bypass.py` gives the equation."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pvcore.compiled.jit import Floats
from pvcore.curve.curve import Curve
from pvcore.models.circuit import Circuit, Description, Objective, Scale
from pvcore.models.parallel import ParallelCircuit, SingleDiode
from pvcore.objectives import bypass
from pvcore.objectives.bypass import BREAKDOWN, BYPASS, GROUP, HEALTHY, LOSS, PATHS, SPAN, TILT, WEAK

MOST_GROUPS = 3
# The bounds of a group's (f, d, ln τ, s). The narrowest is a third of a substring in a 1500 V string.
_LEAST = (0.003, 0.0, math.log(1e-3), 0.01)
_MOST = (0.95, 1.0, 0.0, 3.0)
_DETERMINED = 0.25  # the largest relative error of a group's measure that still counts as a measurement
# Cells in series in a module, commonest first, and in each of its substrings.
_LAYOUTS = ((60, 20), (72, 24), (54, 18), (66, 22), (78, 26), (96, 32), (36, 18))
_HEALTHY = ParallelCircuit("single", SingleDiode, simpler=None)


@dataclass(frozen=True, slots=True)
class WeakGroup:
    """Substrings that have lost about the same current, wherever in the string they are."""

    voltage_share: float
    """The share of the string's voltage that the group spans: the width of its step."""
    substrings: float
    """The same in substrings, whose size is inferred from the number of cells. Well under 1 if a cell breaks down."""
    current_loss: float
    """The share of the healthy cells' current that the group lacks: the depth of its step."""
    power_loss: float
    """Its part of the string's `power_loss`."""
    weak_share: float
    """The share of the group's cells that is weak: near 0 for a sharp knee (one cell), near 1 for even shade."""
    resistance_reverse: float
    """Ω. The slope of its step: the leakage of the weak cells in reverse."""


@dataclass(frozen=True, slots=True)
class BypassDiodes:
    """What `SingleDiode` would be if every cell were as the healthy ones, and the groups that are not."""

    model: ClassVar[str] = "bypass"
    photocurrent: float
    saturation_current: float
    resistance_series: float
    resistance_shunt: float
    nNsVth: float
    ideality: float
    power_loss: float = 0.0
    """The share of the healthy string's most power that the groups cost."""
    padding: float = math.inf
    """A. The current that an inverter repeated in place of the top of its scan. The curve goes no higher."""
    groups: tuple[WeakGroup, ...] = ()
    """Costliest first. Empty if the curve shows none."""
    breakdown: bool = False
    """The weak cells break down before a bypass diode conducts, as back-contact cells do."""

    @property
    def healthy(self) -> SingleDiode:
        """The string without its weak groups."""
        return SingleDiode(
            self.photocurrent,
            self.saturation_current,
            self.resistance_series,
            self.resistance_shunt,
            self.nNsVth,
            self.ideality,
        )

    def current(self, voltage: ArrayLike) -> Floats:
        """The delivered current at each voltage, A."""
        volts = self.nNsVth * math.log1p(self.photocurrent / self.saturation_current)
        return circuit_of(0).solve(self, voltage, Scale(volts, self.photocurrent, 1.0))


@functools.lru_cache(maxsize=256)
def cells_per_substring(cells_in_series: int) -> int:
    """That of the commonest module of which the string could be made."""
    return next((each for module, each in _LAYOUTS if cells_in_series % module == 0), _LAYOUTS[0][1])


class BypassCircuit(Circuit):
    """With a fixed number of groups. `fitting/groups` finds the number."""

    name = "bypass"
    simpler = "single"
    added = ()
    parameters = BypassDiodes
    pivoted = _HEALTHY.pivoted

    def __init__(self, groups: int, breakdown: bool) -> None:
        self.groups, self.variant = groups, BREAKDOWN if breakdown else BYPASS
        self.objectives = {"exact": Objective(bypass.objective, self.variant)}
        self.lower = np.concatenate([_HEALTHY.lower, _LEAST * groups])
        self.upper = np.concatenate([_HEALTHY.upper, _MOST * groups])

    @property
    def natural_bounds(self) -> set[tuple[int, str]]:
        """A group can really be at the end of any of its ranges, but for its width's."""
        shapes = [j for j in range(HEALTHY, self.lower.size) if (j - HEALTHY) % GROUP != SPAN]
        return super().natural_bounds | {(j, side) for j in shapes for side in ("lower", "upper")}

    def coordinates(self, parameters: BypassDiodes, scale: Scale) -> list[float]:
        return _HEALTHY.coordinates(parameters.healthy, scale) + _groups_of(parameters, scale.volts / scale.amperes)

    def describe(self, x: list[float], covariance: list[list[float]], scale: Scale) -> Description:
        places = range(HEALTHY, len(x), GROUP)
        spanned = bypassed = 0.0
        for at in places:
            spanned, bypassed = spanned + x[at + SPAN], bypassed + x[at + SPAN] * x[at + LOSS]
        # The softness of the path round a group is assumed, and Rs makes up for whatever is wrong with it.
        covariance[1][1] += (2.0 * PATHS[self.variant][2] * bypassed / (1.0 - min(spanned, _MOST[SPAN]))) ** 2
        healthy, error, undetermined, conductance_error = _HEALTHY.describe(x, covariance, scale)
        total, total_error, values, errors = 0.0, 0.0, [], []
        if self.groups:
            (total, total_error), *costs = bypass.power_lost(
                np.fromiter(itertools.chain(x, *covariance), np.float64), len(x), scale.pivot, self.variant
            ).tolist()
            knee, substrings = _at_the_knee(healthy), max(scale.cells / cells_per_substring(scale.cells), 1.0)
            for number, (cost, at) in enumerate(sorted(zip(costs, places, strict=True), reverse=True), 1):
                spread = [math.sqrt(abs(covariance[j][j])) for j in range(at, at + GROUP)]
                value, its_error, unknown = _described(x[at : at + GROUP], spread, cost, knee, substrings, scale)
                values.append(value)
                errors.append(its_error)
                for name in unknown:
                    undetermined += (f"{name}_{number}",)
            if not total_error < _DETERMINED * total:
                undetermined += ("power_loss",)
        found = with_groups(healthy, total, values, self.variant == BREAKDOWN)
        return found, with_groups(error, total_error, errors), undetermined, conductance_error

    def guess(self, curve: Curve) -> list[float]:
        return _HEALTHY.guess(curve) + [0.1, 0.3, math.log(0.03), 0.3] * self.groups

    def adapt(self, parameters: BypassDiodes, curve: Curve) -> list[float]:
        return lifted(_HEALTHY.adapt(parameters.healthy, curve) + _groups_of(parameters, curve.voc / curve.isc))

    def extend(self, simpler: SingleDiode, curve: Curve) -> Iterator[list[float]]:
        idle = [_LEAST[SPAN], 0.0, _MOST[TILT], _LEAST[WEAK]]
        yield _HEALTHY.coordinates(simpler, Scale(curve.voc, curve.isc, 1.0)) + idle * self.groups

    def unpivot(self, x: list[float]) -> list[float]:
        return _HEALTHY.unpivot(x)

    def locate(self, name: str, value: float, scale: Scale) -> dict[int, float]:
        return _HEALTHY.locate(name, value, scale)

    def residuals(
        self, parameters: BypassDiodes, voltage: Floats, current: Floats, scale: Scale, objective: Objective
    ) -> Floats:
        own = circuit_of(0, parameters.breakdown).objectives["exact"]
        return np.minimum(
            super().residuals(parameters, voltage, current, scale, own), parameters.padding / scale.amperes - current
        )


def _groups_of(parameters: BypassDiodes, ohms: float) -> list[float]:
    """Their coordinates."""
    x: list[float] = []
    knee = _at_the_knee(parameters)
    for group in parameters.groups:
        tilt = group.voltage_share * ohms / group.resistance_reverse
        x += (group.voltage_share, group.current_loss * knee, math.log(tilt), group.weak_share)
    return x


def _described(
    x: list[float], errors: list[float], cost: list[float], knee: float, substrings: float, scale: Scale
) -> tuple[WeakGroup, WeakGroup, list[str]]:
    """One group, its errors, and which of its measures are none."""
    (span, loss, tilt, weak), (span_error, loss_error, tilt_error, weak_error), (power, power_error) = x, errors, cost
    reverse = span * math.exp(-tilt) * scale.volts / scale.amperes
    unknown: list[str] = []
    if not (span_error < _DETERMINED * span and _LEAST[SPAN] < span < _MOST[SPAN]):
        unknown += ("voltage_share", "substrings")
    if not loss_error < _DETERMINED * loss:
        unknown.append("current_loss")
    if not power_error < _DETERMINED * power:
        unknown.append("power_loss")
    if not weak_error < _DETERMINED:
        unknown.append("weak_share")
    if not (tilt_error < 2.0 * _DETERMINED and _LEAST[TILT] < tilt < _MOST[TILT]):
        unknown.append("resistance_reverse")
    found = WeakGroup(span, span * substrings, loss / knee, power, weak, reverse)
    error = WeakGroup(
        span_error, span_error * substrings, loss_error / knee, power_error, weak_error, reverse * tilt_error
    )
    return found, error, unknown


@functools.cache
def circuit_of(groups: int, breakdown: bool = False) -> BypassCircuit:
    return BypassCircuit(groups, breakdown)


def lifted(x: list[float]) -> list[float]:
    """A start whose healthy part passes through the curve's Voc, raised by what its groups lose there."""
    for at in range(HEALTHY, len(x), GROUP):
        x[3] += x[at + SPAN] * x[at + WEAK] * math.log(max(1.0 - x[at + LOSS], 0.01))
    return x


def _at_the_knee(p: SingleDiode | BypassDiodes) -> float:
    """The share of the photocurrent that the shunt leaves there. A scan with no top shows only their difference."""
    knee = p.nNsVth * (math.log(p.photocurrent / p.saturation_current) - 3.0)
    return min(max(1.0 - knee / (p.resistance_shunt * p.photocurrent), 0.5), 1.0)


def with_groups(
    p: SingleDiode, power_loss: float = 0.0, groups: Iterable[WeakGroup] = (), breakdown: bool = False
) -> BypassDiodes:
    return BypassDiodes(
        p.photocurrent,
        p.saturation_current,
        p.resistance_series,
        p.resistance_shunt,
        p.nNsVth,
        p.ideality,
        power_loss,
        math.inf,
        tuple(groups),
        breakdown,
    )
