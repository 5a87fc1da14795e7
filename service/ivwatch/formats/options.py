"""How to read files, where they do not say."""

from dataclasses import dataclass, field

from ivwatch.config.mapping import Limits
from pvcore.limits import MAX_POINTS


@dataclass(frozen=True, slots=True)
class FileOptions:
    """Each overrides what the file says. A column is given by its heading, or by its number from 1."""

    voltage_column: str | None = None
    current_columns: tuple[str, ...] = ()
    string_column: str | tuple[str, ...] | None = None  # several are joined by "/"
    time_column: str | None = None
    irradiance_column: str | None = None
    temperature_column: str | None = None
    voltage_unit: str | None = None  # or a factor to volts
    current_unit: str | None = None  # or a factor to amperes
    temperature_unit: str | None = None  # C, K or F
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
    is_memory_short: bool = False  # as under the collector's cap: a file that would take much is refused
    needs_time: bool = True  # otherwise a date that cannot be read costs a note, not the sweep

    def named(self) -> dict[str, tuple[str, ...]]:
        """By role, the columns or keys that the options name."""
        roles = ("voltage", "string", "time", "irradiance", "temperature")
        names = {role: getattr(self, f"{role}_column") for role in roles} | {"current": self.current_columns}
        return {role: (own,) if isinstance(own, str) else own for role, own in names.items() if own}
