"""A value with its error."""

from typing import NamedTuple

Z95 = 1.96


class Measured(NamedTuple):
    value: float
    error: float
    """Its standard error."""

    @property
    def interval(self) -> tuple[float, float]:
        """Of 95 %."""
        return self.value - Z95 * self.error, self.value + Z95 * self.error
