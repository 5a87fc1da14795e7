"""The checks and conversions of a sweep's values, whichever format they came in."""

import math
import unicodedata
from typing import Any

from ivwatch.config.mapping import Limits, Mapping, WeatherTopic
from ivwatch.text.errors import TooLarge, Unreadable, quoted
from ivwatch.text.numbers import json_number
from pvcore.limits import MAX_CELLS
from pvcore.physics import ZERO_CELSIUS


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
