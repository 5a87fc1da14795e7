"""What can happen to a string, and what a monitor should say of it."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from pvcore.simulate.physical import damage
from pvcore.simulate.physical.cells import Cells


class Kind(NamedTuple):
    alert: str | None
    """The kind of alert that describes it. None if it should raise none."""
    suspect: str | None
    damage: Callable[[Cells, float, int], None]
    size: float = 1.0
    limits: tuple[float, float] | None = None
    """Of the size. None if it has none."""
    parts: int = 1
    """The default count."""
    by_cost: bool = False
    """Whether its size can be found from the power that it costs."""


_SHARE, _STRENGTH, _READING = (0.0, 1.0), (0.0, 100.0), (-1e4, 1e4)
FAULTS = {
    "connector": Kind("series_resistance", "connector", damage.connector, 3.0, (0.0, 1e4), by_cost=True),
    "crack": Kind("mismatch", "cell_damage", damage.crack, 0.3, _SHARE, by_cost=True),
    "microcracks": Kind("ideality", "cell_damage", damage.microcracks, 0.5, _STRENGTH, 1000, by_cost=True),
    "covered_cell": Kind("mismatch", "shade", damage.covered_cell, 0.6, _SHARE, by_cost=True),
    "hot_spot": Kind("mismatch", "cell_damage", damage.hot_spot, 0.8, _SHARE, by_cost=True),
    "pid": Kind("shunt_resistance", "pid", damage.pid, 0.3, _STRENGTH, 6, by_cost=True),
    "shorted_diode": Kind("voltage_loss", "bypass_diode", damage.shorted_diode),
    "open_substring": Kind("voltage_loss", "bypass_diode", damage.open_substring),
    "open_diode": Kind(None, None, damage.open_diode),
    "missing_module": Kind("voltage_loss", "missing_module", damage.missing_module),
    "lost_parallel_string": Kind("current_loss", "lost_parallel_string", damage.lost_parallel_string),
    "open_string": Kind("no_output", "open_string", damage.open_string),
    "inverter_trip": Kind("no_output", "inverter", damage.open_string),
    "soiling": Kind("current_loss", "soiling", damage.soiling, 0.08, _SHARE, by_cost=True),
    "dirt_band": Kind("current_loss", "soiling", damage.dirt_band, 0.1, _SHARE, by_cost=True),
    "row_shade": Kind("mismatch", "shade", damage.row_shade, 0.6, _SHARE),
    "chimney_shade": Kind("mismatch", "shade", damage.chimney_shade, 3.0, _STRENGTH),
    "snow": Kind(None, "snow", damage.soiling, 0.99, _SHARE),
    "partial_snow": Kind("mismatch", "snow", damage.partial_snow, 0.3, _SHARE, 6),
    "snow_on_ground": Kind(None, None, damage.nothing),
    "ageing": Kind("degradation", "ageing", damage.ageing, 0.007, (0.0, 0.1)),
    "browning": Kind("degradation", "ageing", damage.browning, 0.03, _SHARE, by_cost=True),
    "lost_passivation": Kind("degradation", "ageing", damage.lost_passivation, 1.0, _STRENGTH, by_cost=True),
    "solder_fatigue": Kind("degradation", "ageing", damage.solder_fatigue, 0.5, _STRENGTH, by_cost=True),
    "letid": Kind("degradation", "ageing", damage.letid, 0.6, _STRENGTH, by_cost=True),
    "barrier": Kind("s_shape", "barrier", damage.barrier, 1.3, (0.0, 20.0), by_cost=True),
    "sensor": Kind("sensor", "sensor", damage.nothing, 0.2, (-1.0, 1.0)),
    "temperature_offset": Kind("sensor", "sensor", damage.nothing, -12.0, _READING),
    "temperature_dead": Kind("sensor", "sensor", damage.nothing, 400.0, _READING),
    "irradiance_dead": Kind("sensor", "sensor", damage.nothing, 0.0, _READING),
}
"""docs/simulator.md says what each one's size and count mean."""


@dataclass(frozen=True)
class Fault:
    """A fault of a kind in `FAULTS`. Days count from the start of the simulation."""

    kind: str
    day: float = 0.0
    size: float | None = None
    ramp_days: float = 0.0
    """The days that it takes to grow to its size."""
    repaired: float = math.inf
    """The day on which it ends."""
    _: KW_ONLY
    cost: float | None = None
    """In place of a size: the share of power that it costs alone, at 1000 W/m² and 25 °C."""
    count: int | None = None
    """The cells, diodes, modules or strings that it affects."""
    share_of_sweeps: float = 1.0
    share_of_days: float = 1.0
    """Below 1, either makes it intermittent."""

    def __post_init__(self) -> None:
        if (kind := FAULTS.get(self.kind)) is None:
            raise ValueError(f"there is no physical fault {self.kind!r}: choose from {', '.join(FAULTS)}")
        if not (math.isfinite(self.day) and 0.0 <= self.ramp_days < math.inf and self.repaired > self.day):
            raise ValueError("a fault needs a finite day, ramp_days of at least 0, and a repair after its start")
        if kind.limits is None and (self.size is not None or self.ramp_days):
            raise ValueError(f"{self.kind} is there or is not, so it takes no size and no ramp")
        if kind.limits and self.size is not None and not kind.limits[0] <= self.size <= kind.limits[1]:
            raise ValueError(f"the size of {self.kind} is {kind.limits[0]:g} to {kind.limits[1]:g}, not {self.size}")
        if self.cost is not None and not kind.by_cost:
            raise ValueError(f"{self.kind} cannot be sized by its cost")
        if self.cost is not None and not (self.size is None and 0.0 < self.cost < 1.0):
            raise ValueError("a fault's cost is between 0 and 1, and stands in place of its size")
        if self.count is not None and not (isinstance(self.count, int) and self.count >= 1):
            raise ValueError(f"a fault's count is a whole number from 1, not {self.count}")
        if not (0.0 < self.share_of_sweeps <= 1.0 and 0.0 < self.share_of_days <= 1.0):
            raise ValueError("a fault's shares of sweeps and of days are above 0 and at most 1")

    @property
    def alert(self) -> str | None:
        """The kind of alert that describes it."""
        return FAULTS[self.kind].alert

    @property
    def suspect(self) -> str | None:
        return FAULTS[self.kind].suspect

    def progress(self, day: float) -> float:
        """What multiplies its size on a day: from 0 to 1, or for ageing the years that have passed."""
        if not self.day <= day < self.repaired:
            return 0.0
        if self.kind == "ageing":
            return (day - self.day + 1.0) / 365.0
        return min((day - self.day + 1.0) / self.ramp_days, 1.0) if self.ramp_days else 1.0
