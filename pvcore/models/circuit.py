"""What every circuit provides. Coordinates are in units of the curve's Voc and Isc, so bounds need no set-up."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pvcore.compiled.jit import Floats
from pvcore.curve.curve import Curve
from pvcore.objectives.table import residuals_at

# A parameter counts as determined when its standard error is under this fraction of it.
DETERMINED_RESISTANCE = 0.5
DETERMINED_IDEALITY = 0.25
DETERMINED_LOG = 2.3  # a factor of ten, for saturation currents


class Objective(NamedTuple):
    address: Callable[[], int]
    variant: int


@dataclass(slots=True)
class Scale:
    """What turns coordinates into SI units."""

    volts: float
    amperes: float
    thermal_voltage: float  # Ns·kT/q
    pivot: float = 1.0  # see `objectives.table.PIVOT`
    cells: int = 1  # in series


# The parameters, their standard errors, the names of those not determined, and the standard error of 1/Rsh.
Description = tuple[Any, Any, tuple[str, ...], float]


class Circuit(ABC):
    name: str
    simpler: str | None  # the circuit that this one contains
    added: tuple[str, ...]  # the parameters that mean nothing if the simpler circuit fits as well
    parameters: type
    objectives: Mapping[str, Objective]  # by residual
    lower: Floats
    upper: Floats
    pivoted: tuple[int, ...]  # the coordinates whose meaning depends on the pivot
    outer_bound: float | None = None  # of the last coordinate, for the rare device that lies beyond `upper`

    @property
    def natural_bounds(self) -> set[tuple[int, str]]:
        """Each (coordinate, "lower" or "upper") at which a device can really be, such as no leakage."""
        return {(j, "lower") for j, bound in enumerate(self.lower) if bound == 0.0}

    @functools.cached_property
    def hidden_bounds(self) -> Floats:
        """1 for each of the other lower bounds, and in a second row for the upper. They only confine the search."""
        natural, coordinates = self.natural_bounds, range(self.lower.size)
        return np.array([[float((j, side) not in natural) for j in coordinates] for side in ("lower", "upper")])

    def estimate(self, data: Floats) -> Floats | None:
        """A point close to the optimum, if the circuit has a closed form. `data` is as in `objectives.table`."""
        return None

    @abstractmethod
    def coordinates(self, parameters: Any, scale: Scale) -> list[float]:
        """The point that stands for `parameters`."""

    @abstractmethod
    def describe(self, x: list[float], covariance: list[list[float]], scale: Scale) -> Description:
        """The parameters that `x` stands for."""

    @abstractmethod
    def guess(self, curve: Curve) -> list[float]:
        """A rough start read off the curve."""

    @abstractmethod
    def adapt(self, parameters: Any, curve: Curve) -> list[float]:
        """A warm start: the photocurrent and Voc of the new curve, and the rest from `parameters`."""

    @abstractmethod
    def extend(self, simpler: Any, curve: Curve) -> Iterator[list[float]]:
        """Starts made from a fit of the simpler circuit. The first has the same curve as that fit."""

    @abstractmethod
    def unpivot(self, x: list[float]) -> list[float]:
        """The same point with the pivot at 0 V."""

    @abstractmethod
    def locate(self, name: str, value: float, scale: Scale) -> dict[int, float]:
        """The coordinates that a named parameter stands for, with their value. Empty if there is no such name."""

    def solve(self, parameters: Any, given: ArrayLike, scale: Scale, residual: str = "exact") -> Floats:
        """The currents at the voltages `given`; or for the `voltage` residual, the voltages at the currents."""
        values = np.asarray(given, dtype=np.float64)
        order = np.argsort(values, axis=None)
        known, zeros = values.ravel()[order], np.zeros(values.size)
        voltage, current = (zeros, known) if residual == "voltage" else (known, zeros)
        result = np.empty(values.size)
        result[order] = self.residuals(parameters, voltage, current, scale, self.objectives[residual])
        result *= scale.volts if residual == "voltage" else scale.amperes
        return result.reshape(values.shape)

    def residuals(
        self, parameters: Any, voltage: Floats, current: Floats, scale: Scale, objective: Objective
    ) -> Floats:
        """Model less measurement, in the units of `scale`, for points in order of rising voltage."""
        if not voltage.size:
            return voltage
        x = np.array(self.coordinates(parameters, scale))
        return residuals_at(objective.address(), objective.variant, x, voltage / scale.volts, current / scale.amperes)
