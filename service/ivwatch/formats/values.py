"""The checks and conversions of a sweep's values, whichever format they came in."""

import math
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ivwatch.config.mapping import Limits, Mapping, WeatherTopic
from ivwatch.sweep import Floats, Sweep
from ivwatch.text.errors import TooLarge, Unreadable, quoted
from ivwatch.text.numbers import json_number
from pvcore.limits import MAX_CELLS
from pvcore.physics import ZERO_CELSIUS

_EMPTY_REGISTER = tuple(0xFFFF / 10**places for places in range(5))  # Modbus's "no data", as each scale shows it
_BEYOND = 1.5  # times every other reading: no curve jumps so far


def without_empty_registers(sweep: Sweep) -> Sweep:
    """A bridge from Modbus may pass 0xFFFF on as 6553.5 V or 655.35 A. A true 65.535 V lies among its neighbours."""
    no_voltage, no_current = _empty_registers(sweep.voltage), _empty_registers(sweep.current)
    if (no_voltage is None and no_current is None) or sweep.voltage.size != sweep.current.size:
        return sweep
    empty = np.zeros(sweep.voltage.size, bool) if no_voltage is None or no_current is None else no_voltage & no_current
    for readings, suspects in ((sweep.voltage, no_voltage), (sweep.current, no_current)):
        if suspects is not None and readings[suspects][0] > _BEYOND * np.fmax.reduce(
            abs(readings[~suspects]), initial=0.0
        ):
            empty |= suspects
    return sweep._replace(voltage=sweep.voltage[~empty], current=sweep.current[~empty])


def _empty_registers(readings: Floats) -> NDArray[np.bool_] | None:
    top = float(np.fmax.reduce(readings, initial=0.0))
    for code in _EMPTY_REGISTER:
        if abs(top - code) < 1e-6 * code:  # it may have passed through single precision
            return readings == top
    return None


def to_celsius(reading: float, unit: str) -> float:
    return reading - ZERO_CELSIUS if unit == "K" else (reading - 32.0) / 1.8 if unit == "F" else reading


def checked_id(string: str, limits: Limits) -> str:
    if len(string) > limits.id_length:
        raise TooLarge(
            f"the id {quoted(string)} has {len(string):,} characters, and limits.id_length is {limits.id_length:,}"
        )
    # An accent may be a character of its own, as macOS writes it. It is still the same string.
    return unicodedata.normalize("NFC", string)


def check_points(count: int, limits: Limits) -> None:
    if count > limits.points:
        raise TooLarge(f"the sweep has {count:,} points, and limits.points is {limits.points:,}")


def cell_count(number: float) -> int | None:
    """Zero is how a device says that it was never told."""
    if math.isnan(number) or number == 0:
        return None
    if not (1 <= number <= MAX_CELLS and number == int(number)):
        raise Unreadable(f"the number of cells in series must be a whole number up to {MAX_CELLS:,}, not {number:g}")
    return int(number)


def weather_reading(value: Any, name: str, source: Mapping | WeatherTopic) -> float | None:
    """The `irradiance` in W/m² or the `temperature` in °C."""
    try:
        reading = json_number(value)
    except Unreadable as error:
        raise Unreadable(f"the {name}: {error}") from None
    scaled = reading * getattr(source.scale, name)
    if reading in source.missing or not math.isfinite(scaled):
        return None
    return to_celsius(scaled, source.temperature_unit) if name == "temperature" else scaled
