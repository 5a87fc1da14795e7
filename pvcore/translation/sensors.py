"""How far a pyranometer and a thermometer can be trusted."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Sensors:
    """Their known offsets, and the standard errors that remain. The defaults suit a field kit in steady sun."""

    irradiance_gain: float = 1.0
    """The reading over the truth."""
    temperature_offset: float = 0.0
    """The reading less the truth, K."""
    irradiance_error: float = 0.025
    """Relative."""
    temperature_error: float = 2.0
    """K."""

    def __post_init__(self) -> None:
        if not (0.0 < self.irradiance_gain < math.inf and math.isfinite(self.temperature_offset)):
            raise ValueError("irradiance_gain must be above 0, and it and temperature_offset finite")
        if not (0.0 <= self.irradiance_error <= 0.5 and 0.0 <= self.temperature_error <= 50.0):
            raise ValueError("irradiance_error is a share from 0 to 0.5, and temperature_error from 0 to 50 K")
