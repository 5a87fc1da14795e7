"""The parts of the configuration that say how messages are read."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from ivwatch.config.paths import parse_path, parse_template
from ivwatch.text.times import zone_named
from ivwatch.topics import check_filter
from pvcore.limits import MAX_CELLS, MAX_POINTS


def _check_path(text: str) -> str:
    parse_path(text)
    return text


def _check_zone(name: str) -> str:
    zone_named(name)
    return name


def _check_factor(factor: float) -> float:
    if not 1e-15 <= abs(factor) <= 1e15:
        raise ValueError("a scale factor multiplies the reading, so it cannot be zero or infinite")
    return factor


Filter = Annotated[str, AfterValidator(check_filter)]
ZoneName = Annotated[str, AfterValidator(_check_zone)]
FieldPath = Annotated[str, AfterValidator(_check_path)]
Factor = Annotated[float, AfterValidator(_check_factor)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


class Limits(_Section):
    """`[limits]`. Input past one of these is refused as `too_large`."""

    payload_bytes: int = Field(4_000_000, ge=1)
    """Of one message, before and after decompression."""
    points: int = Field(20_000, ge=1, le=MAX_POINTS)
    """In one sweep."""
    sweeps_per_message: int = Field(1_000, ge=1)
    id_length: int = Field(256, ge=1)
    """Characters in a string's id."""
    strings: int = Field(20_000, ge=1)
    """Known to one daemon."""


class WeatherScale(_Section):
    """What to multiply each reading by."""

    irradiance: Factor = 1.0
    temperature: Factor = 1.0


class Scale(WeatherScale):
    voltage: Factor = 1.0
    current: Factor = 1.0


class _Source(_Section):
    topic: Filter
    time: FieldPath | None = None
    irradiance: FieldPath | None = None
    temperature: FieldPath | None = None
    temperature_unit: Literal["C", "K", "F"] = "C"
    timezone: ZoneName | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    missing: tuple[float, ...] = ()
    """Values, before scaling, that stand for "no reading"."""


class Mapping(_Source):
    """`[[mapping]]`: where the messages on one topic filter keep each part of a sweep."""

    format: Literal["json", "csv"] = "json"
    sweeps: FieldPath | None = None
    """A list or object that holds several sweeps. Other paths are tried in each of them, then in the whole message."""
    string: str | None = None
    """A template for the id, of `{topic}`, `{topic.N}`, `{key}` and `{field.path}`."""
    points: FieldPath | None = None
    """A list of pairs or objects. `voltage` and `current` are then paths within one point."""
    voltage: str | None = None
    current: str | None = None
    cells_in_series: Annotated[int, Field(ge=1, le=MAX_CELLS, strict=True)] | FieldPath | None = None
    """A number, or the path of one."""
    time: str | None = None
    irradiance: str | None = None
    temperature: str | None = None
    scale: Scale = Scale()
    decimal: Literal[".", ","] | None = None
    """For a table whose numbers do not show their decimal mark."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.format == "json" and self.decimal:
            raise ValueError('decimal is for format = "csv"')
        if self.format == "csv" and (self.sweeps or self.points or isinstance(self.cells_in_series, str)):
            raise ValueError("sweeps, points and a path for cells_in_series are for JSON, but the format is csv")
        for path in (self.voltage, self.current, self.time, self.irradiance, self.temperature):
            if path is not None and self.format == "json":
                parse_path(path)
        if self.voltage is not None and self.voltage == self.current:
            raise ValueError(f"voltage and current are both {self.voltage!r}")
        if self.string is not None:
            fixed = all(isinstance(part, str) for part in parse_template(self.string))
            if fixed and (self.sweeps or "+" in self.topic or "#" in self.topic):
                raise ValueError(
                    f"string = {self.string!r} would give every sweep the same id. For a field of the message write "
                    f"'{{{self.string}}}', and for the second level of the topic '{{topic.2}}'"
                )
        return self


class WeatherTopic(_Source):
    """`[[weather]]`: a topic with irradiance or module temperature, for sweeps that come without."""

    strings: str = "*"
    """The ids that it applies to. `*` stands for any text."""
    max_age_seconds: float = Field(120.0, gt=0.0, le=86_400.0)
    scale: WeatherScale = WeatherScale()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.irradiance is None and self.temperature is None:
            raise ValueError('give the path of irradiance or temperature, or "." if the payload is a bare number')
        if self.irradiance == self.temperature:
            raise ValueError(f"irradiance and temperature are both {self.irradiance!r}")
        return self
