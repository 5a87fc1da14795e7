"""How to read files, where they do not say."""

from dataclasses import dataclass, field

from ivwatch.config.mapping import Limits
from pvcore.limits import MAX_POINTS


@dataclass(frozen=True, slots=True)
class FileOptions:
    """Each overrides what the file says. A column is given by its heading, or by its number from 1."""

    voltage_column: str | None = None
    current_columns: tuple[str, ...] = ()
    string_column: str | None = None
    time_column: str | None = None
    irradiance_column: str | None = None
    temperature_column: str | None = None
    voltage_unit: str | None = None  # or a factor to volts
    current_unit: str | None = None  # or a factor to amperes
    area: float | None = None  # cm²
    string: str | None = None  # in place of the file's name
    cells: int | None = None
    temperature: float | None = None  # °C
    irradiance: float | None = None  # W/m²
    timezone: str | None = None  # UTC when None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: tuple[float, ...] = ()  # values in a table that stand for "no reading"
    limits: Limits = field(default_factory=lambda: Limits(points=MAX_POINTS))
    needs_time: bool = True  # otherwise a date that cannot be read costs a note, not the sweep
