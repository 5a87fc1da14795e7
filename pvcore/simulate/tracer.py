"""The instrument, and the sensors beside it."""

from dataclasses import dataclass

import numpy as np

from pvcore.compiled.jit import Floats

_DAYTIME_HOURS = 12.0
# An inverter's scan, after 25,000 real ones. Voltages are shares of Voc.
_SHARES_OF_POINTS, _SCANNED_UP_TO = (0.0, 0.2, 0.45, 0.78, 1.0), (0.0, 0.55, 0.75, 0.85, 1.0)
_PADDED_UP_TO = (0.52, 0.68)  # the least and the most: half of the real scans are constant up to 0.6 or beyond
_SHOULDER_END = 0.8
_SHOULDER_SCATTER = 0.15  # of the shoulder, from scan to scan
_INVERTER_VOLTS, _INVERTER_AMPERES = 0.1, 0.01  # the steps of its registers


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
    """Scan as an inverter does: down from Voc, closest around the knee, in steps of 0.1 V and 0.01 A, with a round
    shoulder, with one current repeated below about 0.6 Voc, and with zeros for an open input. Real scans have 64
    points."""
    irradiance_error: float | None = 0.015
    """Relative. None for no sensor."""
    temperature_error: float | None = 1.0
    """K. None for no sensor."""
    back_cooling: float = 2.0
    """How much cooler than the cells the temperature sensor is in full sun, K."""
    voltage_noise: float = 0.0
    """Of each voltage, as a share of the sweep's Voc."""
    voltage_step: float = 0.0
    """The converter's resolution in V: its range over 4096, for 12 bits. 0 for none, or for an inverter's own."""
    current_step: float = 0.0
    """The same in A."""
    shoulder: float = 0.03
    """How far an inverter's current climbs above the circuit's between the knee and the padding, as a share of it."""

    def __post_init__(self) -> None:
        if not (1 <= self.sweeps_per_day <= 43_200 and 8 <= self.points <= 100_000):
            raise ValueError("a tracer takes from 1 to 43,200 sweeps a day, of 8 to 100,000 points")
        errors = (self.noise, self.voltage_noise, self.irradiance_error, self.temperature_error, self.shoulder)
        if not all(0.0 <= (e or 0.0) < np.inf for e in (*errors, self.voltage_step, self.current_step)):
            raise ValueError("a tracer's noise, steps and errors must be finite and at least 0")

    @property
    def hours(self) -> Floats:
        return 12.0 + _DAYTIME_HOURS * ((np.arange(self.sweeps_per_day) + 0.5) / self.sweeps_per_day - 0.5)

    @property
    def shares(self) -> Floats:
        """Where the points of a sweep lie, as rising shares of its Voc."""
        even = np.linspace(0.0, 1.0, self.points)
        return np.interp(even, _SHARES_OF_POINTS, _SCANNED_UP_TO) if self.inverter else even

    def measure(
        self, voltage: Floats, current: Floats, full_scale: float, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The readings of true curves, one in each row, that run from 0 V to Voc."""
        voc, live = voltage[:, -1:], current[:, :1] > 0.0
        amperes = current + random.normal(0.0, self.noise * full_scale, current.shape)
        volts = voltage + voc * random.normal(0.0, self.voltage_noise, voltage.shape) if self.voltage_noise else voltage
        if not self.inverter:
            return _in_steps(volts, self.voltage_step), _in_steps(amperes, self.current_step)
        amperes = self._as_scanned(voltage / np.where(voc > 0.0, voc, 1.0), amperes, random)
        volts = _in_steps(np.maximum(volts * live, 0.0), self.voltage_step or _INVERTER_VOLTS)
        amperes = _in_steps(np.maximum(amperes * live, 0.0), self.current_step or _INVERTER_AMPERES)
        return volts[:, ::-1].copy(), amperes[:, ::-1].copy()

    def _as_scanned(self, shares: Floats, current: Floats, random: np.random.Generator) -> Floats:
        """An inverter cannot pull its input down to 0 V, and repeats the last current that it read."""
        lowest = random.uniform(*_PADDED_UP_TO, (len(current), 1))
        shoulder = self.shoulder * random.lognormal(0.0, _SHOULDER_SCATTER, lowest.shape)
        current = current * (1.0 + shoulder * np.clip((_SHOULDER_END - shares) / (_SHOULDER_END - lowest), 0.0, 1.0))
        current[:, -1] = 0.0
        last_read = np.argmax(shares >= lowest, axis=1, keepdims=True)
        return np.where(shares < lowest, np.take_along_axis(current, last_read, axis=1), current)


def _in_steps(readings: Floats, step: float) -> Floats:
    return np.round(readings / step) / (1.0 / step) if step else readings  # this way, 0.1 V steps print as such
