"""How a healthy string's curves differ from one diode's: by its cells' spread, a second diode, or its instrument.

It is learnt from each sweep against that sweep's own fit, so no drift of the parameters can get into it.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvcore.compiled.jit import Floats
from pvcore.diagnosis import Outline

# Of the shape, in units of Isc and Voc: before any is learnt, and what even a smooth simulation leaves.
UNKNOWN_SCATTER, _LEAST_SCATTER = 0.0012, 0.0005
_LEVEL_DAYS = 0.3  # the weight of the prior that it does not change with the light, in days a unit of ln light apart
_MEMORY_DAYS = 30  # of the scatter


def vector_of(outline: Outline) -> Floats:
    """The shape, and last the logarithm of the fill factor: what is averaged and subtracted."""
    return np.append(outline.shape, math.log(max(outline.fill, 1e-3)))


@dataclass(slots=True)
class Pattern:
    """A straight line in the logarithm of the light, for each value of `vector_of`."""

    moments: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The days, and the sums of their light and of its square."""
    sums: NDArray[Any] | None = None
    """Of the differences, and of their products with the light."""
    scatter: float = UNKNOWN_SCATTER

    def at(self, light: Floats) -> Any:
        """A row for each light."""
        if self.sums is None:
            return np.zeros((len(light), 1))
        days, total, squares = self.moments
        mean = total / days
        slope = (self.sums[1] - mean * self.sums[0]) / (squares - mean * total + _LEVEL_DAYS)
        return self.sums[0] / days + (light - mean)[:, None] * slope

    def add_day(self, light: float, difference: Floats, noise: float) -> None:
        days, total, squares = self.moments
        if days:
            surprise = float(np.mean((difference - self.at(np.array([light]))[0]) ** 2)) - noise**2
            # The shoulder takes most of it, so it is about twice the mean there. One odd day cannot double it.
            change = min(4.0 * surprise, 9.0 * self.scatter**2) - self.scatter**2
            variance = self.scatter**2 + change / min(days + 2.0, _MEMORY_DAYS)
            self.scatter = math.sqrt(max(variance, _LEAST_SCATTER**2))
        added = np.array([difference, light * difference], "f4")
        self.moments = days + 1.0, total + light, squares + light * light
        self.sums = added if self.sums is None else self.sums + added
