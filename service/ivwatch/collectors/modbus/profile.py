"""How one make of inverter starts a scan, and where its points are."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from ivwatch.config.collect import Inverter
from ivwatch.config.sections import Section
from ivwatch.errors import ConfigError
from ivwatch.text.errors import TooLarge
from ivwatch.text.settings import read_toml

_SHIPPED = Path(__file__).with_name("profiles")
Word = Annotated[int, Field(ge=0, le=0xFFFF)]
Table = Literal["holding", "input"]


class Write(Section):
    address: Word = Field(alias="register")
    value: Word


class Require(Write):
    """What a register must read for the profile to suit the inverter."""

    table: Table = "holding"
    otherwise: str = "it is not an inverter that this profile knows"


class Status(Section):
    address: Word = Field(alias="register")
    table: Table = "holding"
    mask: Word = 0xFFFF
    done: Word | None = None
    counts_curves: bool = False
    busy: Word
    errors: dict[str, Word] = {}  # noqa: RUF012
    least_seconds: float = Field(0.0, ge=0, le=3600)
    most_seconds: float = Field(300.0, gt=0, le=3600)
    every_seconds: float = Field(2.0, gt=0, le=600)

    @model_validator(mode="after")
    def _check_end(self) -> Self:
        if self.counts_curves == (self.done is not None):
            raise ValueError("give either done, or counts_curves = true")
        return self


class Channel(Section):
    address: Word | None = Field(None, alias="register")
    stride: Word = 0
    first: Word
    last: Word
    reads_back: bool = True
    wait_seconds: float = Field(1.0, ge=0, le=600)

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        if (self.address is not None) == bool(self.stride):
            raise ValueError(
                "give either the register that chooses a channel, or the stride from one's points to the next"
            )
        return self


class Points(Section):
    """Pairs of 16-bit registers."""

    blocks: tuple[Word, ...] = Field(min_length=1, max_length=256)
    pairs_per_block: int = Field(ge=1, le=1000)
    count_register: Word | None = None
    volts: float = Field(gt=0)
    amperes: float = Field(gt=0)
    current_first: bool = False
    signed: bool | Literal["current"] = False
    table: Table = "holding"
    least_volts: float = Field(0.0, ge=0)
    most_volts: float = Field(1600.0, gt=0)  # no string is built for more than 1,500 V
    most_amperes: float = Field(200.0, gt=0)  # ten strings of the largest modules on one input


class Profile(Section):
    write_function: Literal[6, 16] = 16
    pause_seconds: float = Field(0.0, ge=0, le=60)
    most_registers: int = Field(120, ge=1, le=125)  # in one read; Modbus allows 125
    notes: tuple[str, ...] = ()
    require: Require | None = None
    enable: Write | None = None
    prepare: tuple[Write, ...] = ()
    start: Write
    status: Status
    channel: Channel | None = None
    points: Points

    @model_validator(mode="after")
    def _check_end(self) -> Self:
        shift = (self.channel.last - self.channel.first) * self.channel.stride if self.channel else 0
        if max(self.points.blocks) + shift + 2 * self.points.pairs_per_block > 0x10000:
            raise ValueError("a block of points runs past the last register")
        return self


def profile_of(inverter: Inverter) -> Profile:
    """Raises `ConfigError` unless it is sound, and suits the inverter's strings."""
    name, shipped = inverter.profile, sorted(path.stem for path in _SHIPPED.glob("*.toml"))
    if not name.endswith(".toml") and name not in shipped:
        raise ConfigError(f"there is no profile {name!r}: choose from {', '.join(shipped)}, or name a .toml file")
    try:
        profile = Profile.model_validate(read_toml(_SHIPPED / f"{name}.toml" if name in shipped else Path(name)))
    except OSError as error:
        raise ConfigError(f"cannot read the profile {name}: {error.strerror}") from None
    except ValidationError as error:
        faults = (f"{name}: {'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors())
        raise ConfigError("\n".join(faults)) from None
    except (ValueError, TooLarge) as error:
        raise ConfigError(f"the profile {name} is not valid TOML: {error}") from None
    first, last = (profile.channel.first, profile.channel.last) if profile.channel else (0, 0)
    for string, channel in inverter.strings.items():
        if not first <= channel <= last:
            raise ConfigError(f"{string} is on channel {channel}, and the profile {name} has {first} to {last}")
    if inverter.enable and not profile.enable:
        raise ConfigError(f"{inverter.url}: enable is set, but the profile {name} has no [enable]")
    return profile
