"""`[collect]`: the equipment that `ivwatch collect` reads. docs/collect.md explains each key."""

import datetime
import io
import itertools
import os
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, ValidationInfo, field_validator, model_validator

from ivwatch.config.mapping import ZoneName
from ivwatch.config.sections import Broker, Section, Secured
from ivwatch.text.units import CURRENT_UNITS, VOLTAGE_UNITS, given_unit
from ivwatch.topics import DEFAULT_PREFIX, check_prefix
from pvcore.limits import MAX_CELLS

_LEAST_MINUTES = 5.0  # a scan takes the inverter off its point of most power, and SOFAR's own timer goes no lower


def _beside_the_file(path: Path | str, info: ValidationInfo) -> Path:
    return (info.context or {}).get("folder", Path()) / os.path.expanduser(path)


class Folder(Section):
    """`[[collect.folder]]`. The keys after `settle_seconds` are those of `FileOptions`."""

    path: Annotated[Path, AfterValidator(_beside_the_file)]
    settle_seconds: float = Field(3.0, gt=0, le=3600)
    string: str | None = Field(None, min_length=1)
    cells: int | None = Field(None, ge=1, le=MAX_CELLS)
    area: float | None = Field(None, gt=0)
    voltage_column: str | None = None
    current_columns: tuple[str, ...] = ()
    string_column: str | tuple[str, ...] | None = None
    time_column: str | None = None
    irradiance_column: str | None = None
    temperature_column: str | None = None
    voltage_unit: str | None = None
    current_unit: str | None = None
    temperature_unit: Literal["C", "K", "F"] | None = None
    timezone: ZoneName | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    missing: tuple[float, ...] = ()

    @field_validator("voltage_unit", "current_unit")
    @classmethod
    def _check_unit(cls, unit: str, info: ValidationInfo) -> str:
        given_unit(unit, VOLTAGE_UNITS if info.field_name == "voltage_unit" else CURRENT_UNITS)
        return unit

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str) -> str:
        try:
            io.TextIOWrapper(io.BytesIO(), name)
        except LookupError:
            raise ValueError(f"there is no encoding {name!r}: write it like cp1250 or shift_jis") from None
        return name


class Inverter(Section):
    """`[[collect.modbus]]`."""

    url: str
    profile: str
    strings: dict[Annotated[str, Field(min_length=1)], int] = Field(min_length=1)
    """The channel of each string's id."""
    unit: int = Field(1, ge=1, le=255)  # 0 is a broadcast
    baud: int = Field(9600, ge=300, le=1_000_000)
    parity: Literal["N", "E", "O"] = "N"
    every_minutes: float = Field(60.0, ge=_LEAST_MINUTES, le=525_600)
    timeout_seconds: float = Field(5.0, gt=0, le=120)
    enable: bool = False

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        try:
            parts = urlsplit(url)
            networked = parts.scheme in ("tcp", "rtu+tcp") and parts.hostname and parts.port != 0
            if (networked and parts.path in ("", "/")) or (parts.scheme == "rtu" and parts.path and not parts.netloc):
                return url
        except ValueError:
            pass
        raise ValueError("expected tcp://HOST:PORT, rtu:///dev/ttyUSB0, or rtu+tcp://HOST:PORT for a serial converter")

    @field_validator("profile")
    @classmethod
    def _locate_profile(cls, profile: str, info: ValidationInfo) -> str:
        return str(_beside_the_file(profile, info)) if profile.endswith(".toml") else profile

    @field_validator("strings")
    @classmethod
    def _check_channels(cls, strings: dict[str, int]) -> dict[str, int]:
        if len(set(strings.values())) < len(strings):
            raise ValueError("two strings have the same channel. Strings in parallel on one input are one string here")
        return strings


class Collect(Secured):
    """Its login is for the broker, where a sender of sweeps has other rights than the daemon."""

    CREDENTIAL = "collect-password"

    prefix: Annotated[str, AfterValidator(check_prefix)] = DEFAULT_PREFIX
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    sun_elevation: float = Field(15.0, ge=0, lt=90)
    hours: tuple[datetime.time, datetime.time] | None = None
    folder: tuple[Folder, ...] = ()
    modbus: tuple[Inverter, ...] = ()

    def logged_in(self, broker: Broker) -> Broker:
        """`[broker]`, with what this section has of a login in place of the daemon's."""
        own: dict[str, object] = {"cert_file": self.cert_file, "key_file": self.key_file} if self.cert_file else {}
        if self.username:
            own |= {"username": self.username, "password": SecretStr(self.read_password() or ""), "password_file": None}
        return broker.model_copy(update=own)

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if (self.password or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        return self

    @model_validator(mode="after")
    def _check_schedule(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("latitude and longitude go together: set both, or neither")
        if self.hours and (any(each.tzinfo for each in self.hours) or self.hours[0] == self.hours[1]):
            raise ValueError('hours are two different times of day with no zone, such as ["09:00", "16:00"]')
        if self.modbus and self.latitude is None and not self.hours:
            raise ValueError('scans need daylight: set latitude and longitude, or hours = ["09:00", "16:00"]')
        return self

    @model_validator(mode="after")
    def _check_repeats(self) -> Self:
        for what, names in (
            ("the folder", [os.path.abspath(each.path) for each in self.folder]),
            ("the inverter", [f"{each.url} unit {each.unit}" for each in self.modbus]),
            ("the string", [string for each in self.modbus for string in each.strings]),
        ):
            if twice := next((name for name in names if names.count(name) > 1), None):
                raise ValueError(f"{what} {twice} is given twice")
        for one, other in itertools.permutations((Path(os.path.abspath(each.path)) for each in self.folder), 2):
            if one.is_relative_to(other):
                raise ValueError(f"the folder {one} is within {other}, so its files would be read twice")
        return self
