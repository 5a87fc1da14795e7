"""The sections that say who is told: `[[notify]]` and `[home_assistant]`."""

import hashlib
from typing import Literal, Self, get_args

from pydantic import Field, SecretStr, field_validator, model_validator

from ivwatch.config.sections import File, OwnTopic, Section, read_secret
from ivwatch.patterns import matches

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAYS: tuple[str, ...] = get_args(Weekday)


class Receiver(Section):
    """`[[notify]]`. Its URL holds secrets, so nothing that is shown or stored may quote it."""

    url: SecretStr | None = None
    url_file: File | None = None
    name: str | None = Field(None, min_length=1, max_length=100)
    severity: Literal["warning", "critical", "none"] = "warning"
    strings: tuple[str, ...] = Field(("*",), min_length=1)
    group_seconds: float = Field(5.0, ge=0, le=86_400)
    digest: Weekday | None = None

    @field_validator("strings", mode="before")
    @classmethod
    def _allow_one_pattern(cls, strings: object) -> object:
        return [strings] if isinstance(strings, str) else strings

    @field_validator("digest", mode="before")
    @classmethod
    def _allow_yes_or_no(cls, day: object) -> object:
        return (WEEKDAYS[0] if day else None) if isinstance(day, bool) else day.lower() if isinstance(day, str) else day

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.url is None) == (self.url_file is None):
            raise ValueError("give either url, or url_file with the name of a file that holds the URL")
        if self.url_file is not None and ":/" in str(self.url_file):
            raise ValueError("url_file is the name of a file: a URL goes in that file, or in url")
        if self.severity == "none" and self.digest is None:
            raise ValueError('severity = "none" and no digest would send nothing')
        return self

    def read_url(self) -> str:
        if self.url is not None:
            return self.url.get_secret_value().strip()
        assert self.url_file is not None
        return read_secret(self.url_file, "URL").strip()

    @property
    def key(self) -> str:
        """What its deliveries wait under. It does not depend on the receiver's place in the file."""
        if self.name:
            return f"name {self.name}"
        where = self.url_file.name if self.url_file else self.read_url()
        return hashlib.sha256(repr((where, self.severity, self.strings)).encode()).hexdigest()[:8]

    def covers(self, string: str) -> bool:
        return any(matches(string, pattern) for pattern in self.strings)

    def wants(self, string: str, severity: str) -> bool:
        return self.severity in ("warning", severity) and self.covers(string)


class HomeAssistant(Section):
    discovery: bool = False
    discovery_prefix: OwnTopic = Field("homeassistant", min_length=1)
    state_topic: OwnTopic = Field("ivwatch/state", min_length=1)
