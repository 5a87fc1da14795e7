"""The sections of the configuration. `config.py` fills them, and docs/configuration.md explains each key."""

import datetime
import os
import re
from datetime import date
from pathlib import Path
from typing import Annotated, ClassVar, Literal, NamedTuple, Self
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, SecretStr, ValidationInfo, field_validator
from pydantic import model_validator as whole_validator

import pvcore
from ivwatch.config.mapping import Filter
from ivwatch.errors import ConfigError
from ivwatch.topics import DEFAULT_FILTER, DEFAULT_STATUS
from pvcore.limits import MAX_CELLS

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


def _locate(path: Path, info: ValidationInfo) -> Path:
    """A relative name is one of systemd's credentials, or else is relative to the configuration file."""
    path = Path(os.path.expanduser(path))
    return _credential(path) or (info.context or {}).get("folder", Path()) / path


def _credential(name: Path | str) -> Path | None:
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    return Path(folder, name) if folder and os.path.exists(Path(folder, name)) else None


def _check_own_topic(topic: str) -> str:
    if re.search(r"[+#\0]|^\$", topic):
        raise ValueError("ivwatch publishes on this topic, so it cannot hold + or #, or begin with $")
    return topic.rstrip("/")


File = Annotated[Path, AfterValidator(_locate)]
OwnTopic = Annotated[str, AfterValidator(_check_own_topic)]


def read_secret(file: Path, what: str, *, may_be_empty: bool = False) -> str:
    try:
        text = file.read_text("utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", "it is not UTF-8 text")
        raise ConfigError(f"cannot read the {what} file {file}: {cause}") from None
    if not text and not may_be_empty:
        raise ConfigError(f"the {what} file {file} is empty")
    return text


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)


class Secured(Section):
    """A user name, a password and a certificate, for either end of a connection."""

    CREDENTIAL: ClassVar[str]

    username: str | None = None
    password: SecretStr | None = None  # from the environment only
    password_file: File | None = None
    cert_file: File | None = None
    key_file: File | None = None

    @whole_validator(mode="after")
    def _check_pairs(self) -> Self:
        if (self.cert_file is None) != (self.key_file is None):
            raise ValueError("cert_file and key_file go together: set both, or neither")
        if self.password is not None and self.password_file is not None:
            raise ValueError("there is a password in the environment and a password_file: keep one")
        return self

    def read_password(self) -> str | None:
        """Read when it is needed, so that commands which need no password work without access to it."""
        if self.password is not None:
            return self.password.get_secret_value()
        file = self.password_file or _credential(self.CREDENTIAL)
        return (read_secret(file, "password", may_be_empty=not self.password_file) if file else None) or None


class Broker(Secured):
    CREDENTIAL = "broker-password"

    url: str = "mqtt://localhost:1883"
    topics: tuple[Filter, ...] = (DEFAULT_FILTER,)
    alert_topic: OwnTopic = "ivwatch/alert"
    status_topic: OwnTopic = DEFAULT_STATUS
    client_id: str | None = Field(None, min_length=1, max_length=128)
    ca_file: File | None = None
    protocol: Literal["auto", "3.1.1"] = "auto"
    keepalive_seconds: int = Field(60, ge=1, le=65535)
    session_expiry_days: float = Field(30.0, gt=0, le=36500)

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        # No message here repeats the URL, which may hold a password.
        url = url if "://" in url else f"mqtt://{url}"
        if ":" in url.partition("://")[2].rpartition("@")[0]:
            raise ValueError("a password in the URL would show in logs: use password_file or IVWATCH_BROKER__PASSWORD")
        try:
            parts = urlsplit(url)
            valid = parts.scheme in _PORTS and parts.hostname and parts.port != 0
            valid = valid and (parts.path in ("", "/") or parts.scheme in ("ws", "wss")) and not re.search(r"\s", url)
            (parts.hostname or "").encode("idna")
        except ValueError:
            valid = False
        if not valid:
            raise ValueError("expected mqtt://HOST:PORT, mqtts://HOST:PORT for TLS, or ws[s]://HOST:PORT/PATH")
        return url

    @field_validator("topics", mode="before")
    @classmethod
    def _allow_one_topic(cls, topics: object) -> object:
        return [topics] if isinstance(topics, str) else topics

    @whole_validator(mode="after")
    def _check_security(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("certificates are set, but the URL does not use TLS: write mqtts:// or wss://")
        if (self.password or self.password_file) and not self.user:
            raise ValueError("a password needs a username")
        return self

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme in ("mqtts", "wss")

    @property
    def websocket_path(self) -> str | None:
        parts = urlsplit(self.url)
        path = (parts.path or "/mqtt") + (f"?{parts.query}" if parts.query else "")
        return path if parts.scheme in ("ws", "wss") else None

    @property
    def session_seconds(self) -> int:
        return round(self.session_expiry_days * 86400)

    @property
    def address(self) -> Address:
        parts = urlsplit(self.url)
        return Address(parts.hostname or "", parts.port or _PORTS[parts.scheme])

    @property
    def user(self) -> str | None:
        return self.username or unquote(urlsplit(self.url).username or "") or None


class Http(Secured):
    CREDENTIAL = "http-password"

    listen: str = "127.0.0.1:9472"
    public_url: str | None = None

    @field_validator("public_url")
    @classmethod
    def _check_public_url(cls, url: str | None) -> str | None:
        if url is not None and not re.fullmatch(r"https?://[^\s/@?#]+(/[^\s?#]*)?", url):
            raise ValueError("expected the page's address, such as https://gateway.example.org/, with no login in it")
        return url

    @field_validator("listen", mode="before")
    @classmethod
    def _check_listen(cls, given: object) -> str:
        listen = str(given)
        if listen.isdecimal():
            raise ValueError(
                f'expected HOST:PORT in quotes: write "127.0.0.1:{listen}" for this machine alone, or '
                f'"0.0.0.0:{listen}" for the network'
            )
        match = re.fullmatch(r"(\[[\w:.%]+\]|[\w.-]*):([0-9]{1,5})", listen)
        if not match or int(match[2]) > 65535:
            raise ValueError(f"expected HOST:PORT, such as 127.0.0.1:9472, not {listen!r}")
        return listen

    @whole_validator(mode="after")
    def _check_login(self) -> Self:
        if (self.password or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        return self

    def read_password(self) -> str | None:
        password = super().read_password()
        if (password is None) != (self.username is None):
            raise ConfigError("http.username and a password go together: set password_file or IVWATCH_HTTP__PASSWORD")
        return password

    @property
    def address(self) -> Address:
        host, _, port = self.listen.rpartition(":")
        return Address(host.strip("[]") or "0.0.0.0", int(port))


class Fitting(Section):
    model: str = "single"
    solver: str = "mnms"
    cells_in_series: int | None = Field(None, ge=1, le=MAX_CELLS)

    @field_validator("model", "solver")
    @classmethod
    def _check_choice(cls, choice: str, info: ValidationInfo) -> str:
        known = pvcore.MODELS if info.field_name == "model" else pvcore.SOLVERS
        if choice not in known:
            raise ValueError(f"there is no {info.field_name} {choice!r}: choose from {', '.join(known)}")
        return choice


class StringRule(Fitting):
    """The keys of `[fit]`, and how it is built, for the strings that match."""

    match: str = Field(min_length=1)
    module: str | None = None
    modules: int | None = Field(None, ge=1, le=1000)
    parallel: int | None = Field(None, ge=1, le=1000)
    cable_ohms: float | None = Field(None, ge=0)
    cable_metres: float | None = Field(None, ge=0)
    cable_mm2: float = Field(4.0, gt=0)
    commissioned: datetime.date | None = Field(None, ge=datetime.date(1970, 1, 1))

    @whole_validator(mode="after")
    def _check_cable(self) -> Self:
        if self.cable_ohms is not None and self.cable_metres is not None:
            raise ValueError("cable_ohms and cable_metres say the same: keep one")
        return self


class Drift(Section):
    learning_days: int = Field(14, ge=3, le=365)
    warning: float = Field(0.01, gt=0)
    critical: float = Field(0.05, gt=0)

    @whole_validator(mode="after")
    def _check_order(self) -> Self:
        if max(self.warning, self.critical) >= 1:
            raise ValueError("warning and critical are fractions of the string's power: write 0.01 for 1 %")
        if self.warning > self.critical:
            raise ValueError(f"warning ({self.warning:g}) must not be above critical ({self.critical:g})")
        return self


class Retention(Section):
    curves_days: int = Field(2, ge=0, le=36500)
    fits_days: int = Field(180, ge=1, le=36500)

    @whole_validator(mode="after")
    def _check_order(self) -> Self:
        if self.curves_days > self.fits_days:
            raise ValueError("a curve is not kept longer than its fit: raise fits_days, or lower curves_days")
        return self


class Silence(Section):
    hours: float = Field(30.0, ge=1)  # longer than any night, and than the wait for a tracer that sweeps once a day


class Site(Section):
    """What turns lost power into energy and money, and what the report says of the plant."""

    name: str = Field("", max_length=200)
    tariff: float | None = Field(None, ge=0)  # for each kWh
    currency: str = Field("", max_length=10)
    specific_yield: float | None = Field(None, ge=100, le=3500)  # kWh a year for each kWp
    warranty_first_year: float = Field(0.02, ge=0)
    warranty_per_year: float | None = Field(None, ge=0)
    commissioned: date | None = None

    @field_validator("warranty_first_year", "warranty_per_year")
    @classmethod
    def _check_share(cls, share: float | None) -> float | None:
        if share is not None and share > 0.1:
            raise ValueError("this is a fraction of the module's power: write 0.005 for 0.5 %")
        return share

    def price(self, kwh: float | None) -> float | None:
        return None if kwh is None or self.tariff is None else kwh * self.tariff


class SiteRule(Site):
    """The keys of `[site]`, for the strings that match."""

    match: str = Field(min_length=1)


class Alias(Section):
    """Ids that begin with `from` are read as beginning with `to`."""

    old: str = Field(alias="from", min_length=1)
    to: str = Field(max_length=200)

    @whole_validator(mode="after")
    def _check_slashes(self) -> Self:
        if self.to and self.old.endswith("/") != self.to.endswith("/"):
            raise ValueError("only one of from and to ends with /, which would join or split the parts of an id")
        return self


class Metrics(Section):
    expire_seconds: float = Field(3600.0, gt=0)
    detail: bool = True
