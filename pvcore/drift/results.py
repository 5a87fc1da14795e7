"""What the tracker reports. Times are Unix seconds, units are SI, and what is unknown is None or absent."""

from dataclasses import asdict, dataclass, field
from typing import Any

from pvcore import diagnosis

KINDS = tuple(diagnosis.KINDS)
CONNECTOR_WEIGHT = 2.0

Values = dict[str, float]
Intervals = dict[str, tuple[float | None, float | None]]
"""95 % intervals. An end is None where there is no bound, as on the Rsh of a string that may have no leakage."""


class _Plain:
    __slots__ = ()

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, with no NaN or infinity."""
        return asdict(self)  # type: ignore[call-overload]


@dataclass(frozen=True, slots=True)
class Alert(_Plain):
    """`string`, `kind` and `start` identify it. The other fields may change while it is raised."""

    string: str
    kind: str
    severity: str
    """`warning` or `critical`."""
    start: float
    end: float | None
    text: str
    power_loss: float | None
    """The fraction of baseline power that it costs."""
    watts: float | None
    """The same in watts, at reference conditions."""
    suspects: tuple[str, ...] = ()
    """The physical causes that fit the evidence, likeliest first."""
    evidence: str = ""
    advice: str = ""
    """`text` is these two: what was seen and what it costs, and what to check."""
    onset: float | None = None
    """The time of the first visit that showed it."""
    recovering: bool = False
    """The latest visits no longer show it. Its loss is then that of the last one that did, and not in the status's."""
    recovered: float | None = None
    """Once it has ended by itself: the fraction of baseline power that came back."""

    @property
    def fire_risk(self) -> bool:
        """A connector is the first suspect. The power that a bad joint loses is heat, in one small place."""
        return self.suspects[:1] == ("connector",)

    @property
    def urgency(self) -> float:
        """What to rank alerts by: the loss, which counts double if a connector is suspected, since that can burn."""
        return (self.power_loss or 0.0) * (CONNECTOR_WEIGHT if self.fire_risk else 1.0)


@dataclass(frozen=True, slots=True)
class Day(_Plain):
    """What was known of a string when one of its days closed. The names are those of `StringStatus`."""

    string: str
    day: float
    """The time of the day's last sweep."""
    sweeps: int
    usable_sweeps: int
    reference: Values = field(default_factory=dict)
    interval: Intervals = field(default_factory=dict)
    baseline: Values = field(default_factory=dict)
    power_loss: Values = field(default_factory=dict)
    sensor_offsets: Values = field(default_factory=dict)
    """Under a `sensor` alert, how far the sensors had moved since the baseline, as arguments of `Sensors`."""
    steady_loss: float | None = None
    """While cells leak or recombine: the share of this day's energy, in its own light, lost by fill factor and Voc."""
    measured: Values = field(default_factory=dict)
    """This day's own `isc`, `voc`, `fill_factor`, `pmp`, resistances and ideality, at reference conditions."""
    measured_error: Values = field(default_factory=dict)
    """Their standard errors from day to day, which leave out the sensors' calibration."""
    drift: Values = field(default_factory=dict)
    rate_per_year: Values = field(default_factory=dict)
    rate_interval: Intervals = field(default_factory=dict)
    """These three hold only `pmp` and its parts: `photocurrent`, `voc` and `fill_factor`."""
    total_loss_interval: tuple[float, float] | None = None


@dataclass(frozen=True, slots=True)
class StringStatus(_Plain):
    """A string as of its last closed day.

    Values are at 1000 W/m² and 25 °C, by name: `resistance_series`, `resistance_shunt`, `ideality`, `nNsVth`,
    `photocurrent`, `voc` and `pmp`, and a richer model's own, such as `ideality_2` and `resistance_shunt_2`.
    """

    string: str
    state: str = "learning"
    """`learning` until there is a baseline, then `tracking`."""
    usable_days: int = 0
    last_day: float | None = None
    """The time of the last sweep that these values take in."""
    baseline: Values = field(default_factory=dict)
    """The healthy string."""
    reference: Values = field(default_factory=dict)
    """The string now."""
    interval: Intervals = field(default_factory=dict)
    """Of `reference`."""
    drift: Values = field(default_factory=dict)
    """0.2 is 20 % above the baseline. It also has `fill_factor`."""
    drift_interval: Intervals = field(default_factory=dict)
    rate_per_year: Values = field(default_factory=dict)
    """The slope of `drift` without its sudden steps, once the history supports one."""
    rate_interval: Intervals = field(default_factory=dict)
    per_kelvin: Values = field(default_factory=dict)
    """The learnt relative change of each value with temperature."""
    light_exponent: Values = field(default_factory=dict)
    """Near reference conditions, each value goes as the irradiance to this power."""
    power_loss: Values = field(default_factory=dict)
    """The fraction of baseline power lost, by cause. The causes are alert kinds."""
    watts: Values = field(default_factory=dict)
    """The same in watts."""
    total_power_loss: float | None = None
    """What the curves have lost against the healthy curve. `power_loss` sums to it."""
    alerts: tuple[Alert, ...] = ()
    """Those raised now."""
    notes: tuple[str, ...] = ()
    """Sentences on what could not be known, and why."""
    visit_interval: float | None = None
    """The usual seconds from one of its days to the next, once it has had two."""
    shade: tuple[tuple[int, int, float], ...] = ()
    """Where mismatch has kept coming back: the month, the hour (UTC), and the fraction of power lost then."""
    per_kelvin_interval: Intervals = field(default_factory=dict)
    light_exponent_interval: Intervals = field(default_factory=dict)
    total_loss_interval: tuple[float, float] | None = None
    rate_notes: dict[str, str] = field(default_factory=dict)
    """For each name that has no `rate_per_year`, a sentence that says why."""
    rests_on: dict[str, str] = field(default_factory=dict)
    """What witnesses the drift of `photocurrent`, `voc` and `fill_factor`: the `pyranometer`, the `thermometer`, the
    `peers`, which cannot show what they share, or the `curves` alone. A part that nothing witnesses is absent."""


@dataclass(frozen=True, slots=True)
class Update:
    """What one call changed."""

    strings: tuple[str, ...] = ()
    """The strings whose dump and status changed."""
    days: tuple[Day, ...] = ()
    alerts: tuple[Alert, ...] = ()
    """Those raised, changed or ended."""
