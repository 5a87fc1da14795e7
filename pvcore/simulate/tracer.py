"""The instrument, and the sensors beside it."""

from dataclasses import dataclass

import numpy as np

from pvcore.compiled.jit import Floats

_DAYTIME_HOURS = 12.0
_FLAT_UP_TO = 0.3  # of Voc


@dataclass(frozen=True)
class Tracer:
    """Each error is a standard deviation.

    A sensor's is that of one reading. Its calibration, its day and its season each add 0.6 times as much.
    """

    sweeps_per_day: int = 12
    """Spread evenly from 06:00 to 18:00 solar time. A single sweep is taken at noon."""
    points: int = 100
    noise: float = 0.001
    """Of each current, as a share of the photocurrent in full sun."""
    inverter: bool = False
    """Scan as an inverter does: down from Voc, with an exactly flat current near 0 V, and zeros for an open input."""
    irradiance_error: float | None = 0.015
    """Relative. None for no sensor."""
    temperature_error: float | None = 1.0
    """K. None for no sensor."""
    back_cooling: float = 2.0
    """How much cooler than the cells the temperature sensor is in full sun, K."""

    def __post_init__(self) -> None:
        if not (1 <= self.sweeps_per_day <= 43_200 and 8 <= self.points <= 100_000):
            raise ValueError("a tracer takes from 1 to 43,200 sweeps a day, of 8 to 100,000 points")
        if not all(0.0 <= (e or 0.0) < np.inf for e in (self.noise, self.irradiance_error, self.temperature_error)):
            raise ValueError("a tracer's noise and errors must be finite and at least 0")

    @property
    def hours(self) -> Floats:
        return 12.0 + _DAYTIME_HOURS * ((np.arange(self.sweeps_per_day) + 0.5) / self.sweeps_per_day - 0.5)

    def measure(
        self, voltage: Floats, current: Floats, full_scale: float, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The readings of true curves, one in each row."""
        readings = current + random.normal(0.0, self.noise * full_scale, current.shape)
        if not self.inverter:
            return voltage, readings
        flat = int(_FLAT_UP_TO * self.points)
        readings[:, :flat] = readings[:, flat : flat + 1]
        live = current[:, :1] > 0.0
        return (voltage * live)[:, ::-1].copy(), (readings * live)[:, ::-1].copy()
