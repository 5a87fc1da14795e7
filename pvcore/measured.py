"""A value with its error."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

Z95 = 1.96
_PRIOR_VALUES = 3.0  # a usual spread counts as much as this many values' own


class Measured(NamedTuple):
    value: float
    error: float
    """Its standard error."""

    @property
    def interval(self) -> tuple[float, float]:
        """Of 95 %."""
        return self.value - Z95 * self.error, self.value + Z95 * self.error


def spread(values: Sequence[float], usual: float) -> float:
    """A robust standard deviation, drawn towards the `usual` one where there are few values."""
    centre, freedom = statistics.median(values), len(values) - 1
    seen = 1.48 * statistics.median_high([abs(value - centre) for value in values])
    return math.sqrt((freedom * seen**2 + _PRIOR_VALUES * usual**2) / (freedom + _PRIOR_VALUES))
