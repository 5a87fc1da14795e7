"""The configuration: defaults, then a TOML file, then the environment, then flags."""

import difflib
import functools
import json
import os
import typing
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, Field, ValidationError, field_validator, model_validator
from pydantic_core import ErrorDetails

import pvcore
from ivwatch.config.collect import Collect
from ivwatch.config.mapping import Limits, Mapping, WeatherTopic, ZoneName
from ivwatch.config.modules import Module, check_designs, design_of, keys_of, warranty_of
from ivwatch.config.notifiers import HomeAssistant, Receiver
from ivwatch.config.sections import (
    Alias,
    Broker,
    Drift,
    Fitting,
    Http,
    Metrics,
    Retention,
    Section,
    Silence,
    Site,
    SiteRule,
    StringRule,
)
from ivwatch.errors import ConfigError
from ivwatch.patterns import PatternIndex
from ivwatch.text.errors import TooLarge
from ivwatch.text.settings import read_toml
from pvcore.degradation import Warranty
from pvcore.ids import place_of

__all__ = ["Config", "ConfigError", "load"]

Table = dict[str, Any]


def _default_state() -> Path:
    if folders := os.environ.get("STATE_DIRECTORY"):
        return Path(folders.split(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")) / "ivwatch"


class Config(Section):
    state: Path = Field(default_factory=_default_state)
    timezone: ZoneName = "UTC"
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    broker: Broker = Broker()
    http: Http = Http()
    fit: Fitting = Fitting()
    module: tuple[Module, ...] = ()
    string: tuple[StringRule, ...] = ()
    drift: Drift = Drift()
    silence: Silence = Silence()
    site: Site = Site()
    sites: tuple[SiteRule, ...] = ()
    alias: tuple[Alias, ...] = ()
    retention: Retention = Retention()
    metrics: Metrics = Metrics()
    limits: Limits = Limits()
    collect: Collect = Collect()
    mapping: tuple[Mapping, ...] = ()
    weather: tuple[WeatherTopic, ...] = ()
    notify: tuple[Receiver, ...] = ()
    home_assistant: HomeAssistant = HomeAssistant()

    @field_validator("notify")
    @classmethod
    def _check_receivers_differ(cls, receivers: tuple[Receiver, ...]) -> tuple[Receiver, ...]:
        if len({each.key for each in receivers}) < len(receivers):
            raise ValueError("two of them have the same name, or the same URL and filters: give each its own name")
        return receivers

    @field_validator("log_level", mode="before")
    @classmethod
    def _ignore_case(cls, level: object) -> object:
        return level.lower() if isinstance(level, str) else level

    @model_validator(mode="after")
    def _check_modules(self) -> Self:
        check_designs(self.module, self.string)
        for module in self.module:
            module.inherit_warranty(self.site)
        return self

    @model_validator(mode="after")
    def _check_aliases(self) -> Self:
        for place, alias in enumerate(self.alias, 1):
            if any(other.old == alias.old for other in self.alias[: place - 1]):
                raise ValueError(f"alias[{place}]: there is already an [[alias]] from {alias.old!r}")
            if self.aliased(alias.old).startswith(tuple(other.old for other in self.alias)):
                raise ValueError(f"alias[{place}]: what {alias.old!r} becomes would be renamed again without end")
        return self

    def aliased(self, string: str) -> str:
        """The id that its history goes under. The longest `from` applies, and then that of a later renaming."""
        for _ in self.alias:
            found = [alias for alias in self.alias if string.startswith(alias.old)]
            if not found:
                break
            alias = max(found, key=lambda each: len(each.old))
            string = alias.to + string.removeprefix(alias.old) or string
        return string

    @functools.cached_property
    def _site_rules(self) -> PatternIndex:
        return PatternIndex([rule.match for rule in self.sites])

    @functools.cached_property
    def _sites(self) -> dict[tuple[int, ...], Site]:
        return {(): self.site}

    def site_of(self, string: str) -> Site:
        """`[site]`, overlaid by each `[[sites]]` that matches, in the order of the file."""
        places = tuple(self._site_rules.places(string)) if self.sites else ()
        if places not in self._sites:
            rules = (self.sites[place].model_dump(exclude_unset=True, exclude={"match"}) for place in places)
            self._sites[places] = self.site.model_copy(update={k: v for rule in rules for k, v in rule.items()})
        return self._sites[places]

    def site_name(self, string: str) -> str | None:
        """What its site is called: the name in `[[sites]]`, or else its part of the id. Sites of one name are one."""
        places = self._site_rules.places(string) if self.sites else []
        return next((self.sites[k].name for k in reversed(places) if self.sites[k].name), place_of(string).site)

    def title_of(self, strings: Iterable[str]) -> str:
        """What to head a message or a report about them with. The name in `[site]` is that of the whole."""
        names = {self.site_name(string) for string in strings}
        own = names.pop() if len(names) == 1 else None
        return own if own and any(rule.name == own for rule in self.sites) else self.site.name

    @functools.cached_property
    def _rules(self) -> PatternIndex:
        """A plant may have a rule and a module for each string, and a sweep must not pay for them all."""
        return PatternIndex([rule.match for rule in self.string])

    @functools.cached_property
    def _modules(self) -> dict[str, Module]:
        return {module.name: module for module in self.module}

    def string_for(self, string: str) -> StringRule:
        """`[fit]`, overlaid by each `[[string]]` that matches, in the order of the file."""
        keys = self.fit.model_dump() | {"commissioned": self.site_of(string).commissioned}
        for place in self._rules.places(string):
            keys |= keys_of(self.string[place], self._modules, keys)
        return StringRule(match="*").model_copy(update=keys)

    def fitting_for(self, string: str) -> Fitting:
        rule = self.string_for(string)
        return Fitting.model_construct(model=rule.model, solver=rule.solver, cells_in_series=rule.cells_in_series)

    def design_of(self, string: str, time: float | None = None) -> "pvcore.Design | None":
        """How a string was planned, at its age at a Unix time or now. None if it has no `module`."""
        rule, site = self.string_for(string), self.site_of(string)
        if rule.module is None:
            return None
        module = self._modules[rule.module]
        return design_of(rule, module.datasheet if site is self.site else module.under(site), time)

    def nameplate_of(self, string: str) -> float | None:
        """W, if its module and their number are given."""
        design = self.design_of(string) if self.string and self.string_for(string).modules else None
        return design.p_mp if design else None

    def warranty_of(self, string: str) -> Warranty:
        rule = self.string_for(string)
        return warranty_of(self._modules.get(rule.module or ""), self.site_of(string), rule.commissioned)

    def fittings(self) -> list[tuple[str, str]]:
        """Every pair of model and solver that `fitting_for` could give."""
        pairs = {(self.fit.model, self.fit.solver)}
        for rule in self.string:
            given = rule.model_dump(exclude_unset=True)
            pairs |= {(given.get("model", model), given.get("solver", solver)) for model, solver in pairs}
        return sorted(pairs)


_VARIABLES = tuple(f"IVWATCH_{key.upper()}" for key in Config.model_fields)


def load(path: Path | str | None = None, overrides: Table | None = None, only: Collection[str] = ()) -> Config:
    """`overrides` has the shape of the file. None or an empty list in it stands for a flag that was not given.

    With `only`, the other sections keep their defaults and are not checked.
    """
    path = path or os.environ.get("IVWATCH_CONFIG") or None
    folder = Path(path).parent if path else Path()
    table = _read_file(Path(path)) if path else {}
    if isinstance(table.get("state"), str):
        table["state"] = folder / os.path.expanduser(table["state"])
    table = _overlay(_overlay(table, _read_environment()), overrides or {})
    if only:
        table = {key: value for key, value in table.items() if key in only or key not in Config.model_fields}
    try:
        return Config.model_validate(table, context={"folder": folder})
    except ValidationError as error:
        source = f"{path}: " if path else ""
        raise ConfigError("\n".join(source + _explain(detail) for detail in error.errors())) from None


def _read_file(path: Path) -> Table:
    try:
        table = read_toml(path)
    except OSError as error:
        raise ConfigError(f"cannot read the configuration {path}: {error.strerror}") from None
    except TooLarge as error:
        raise ConfigError(f"{path}: {error}") from None
    except ValueError as error:
        raise ConfigError(f'{path} is not valid TOML: {error}. Text goes in straight quotes: key = "text"') from None
    for section in ("broker", "http", "collect"):
        if isinstance(table.get(section), dict) and "password" in table[section]:
            raise ConfigError(
                f"{path}: {section}.password: keep passwords out of the configuration. "
                f"Use password_file, or the variable IVWATCH_{section.upper()}__PASSWORD"
            )
    return table


def _read_environment() -> Table:
    """IVWATCH_SECTION__KEY. Lists are JSON, but a single topic needs no brackets."""
    if not any(name.upper().startswith(_VARIABLES) for name in os.environ):
        return {}  # which spares a gateway the import
    from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsError

    source = EnvSettingsSource(
        typing.cast(type[BaseSettings], Config), env_prefix="IVWATCH_", env_nested_delimiter="__", env_ignore_empty=True
    )
    topics = source.env_vars.get("ivwatch_broker__topics")
    if topics and not topics.startswith("["):
        source.env_vars = {**source.env_vars, "ivwatch_broker__topics": json.dumps([topics])}
    for variable in source.env_vars:
        name = variable.removeprefix("ivwatch_")
        section = next((each for each in Config.model_fields if name.startswith(f"{each}_")), "")
        key = name[len(section) + 1 :]
        if name != variable and section in Config.model_fields and _section([section]) and key[:1].isalpha():
            raise ConfigError(f"{variable.upper()} needs two underscores: IVWATCH_{section.upper()}__{key.upper()}")
    try:
        return source()
    except SettingsError as error:
        raise ConfigError(f"{error}: write IVWATCH_SECTION__KEY=value, as in IVWATCH_BROKER__URL") from None


def _overlay(base: Table, changes: Table) -> Table:
    merged = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict):
            below = merged.get(key, {})
            merged[key] = _overlay(below, value) if isinstance(below, dict) else below
        elif value not in (None, (), []):
            merged[key] = value
    return merged


def _explain(error: ErrorDetails) -> str:
    where = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"]).lstrip(".")
    if error["type"] == "extra_forbidden":
        return f"{where}: unknown key. {_suggest([str(part) for part in error['loc'] if not isinstance(part, int)])}"
    if error["type"] == "model_type":
        return f"{where}: expected a section, such as [{error['loc'][0]}], with its keys on the lines below"
    if error["type"] == "tuple_type" and (len(error["loc"]) == 1 or _section([str(part) for part in error["loc"]])):
        return f"{where}: there can be several of these, so write [[{where}]] with two brackets"
    return f"{where}: {error['msg'].removeprefix('Value error, ')}".removeprefix(": ")


def _suggest(location: list[str]) -> str:
    *parents, key = location
    section = _section(parents)
    siblings = [field.alias or name for name, field in section.model_fields.items()] if section else []
    places = [parent for parent in Config.model_fields if (other := _section([parent])) and key in other.model_fields]
    known = places or key in Config.model_fields
    if close := difflib.get_close_matches(key.lower(), siblings, n=1, cutoff=0.8 if known else 0.6):
        return f"Did you mean {close[0]}?"
    if key in Config.model_fields:
        return "It belongs at the top of the file, before any section."
    if places:
        lists = [name for name in places if typing.get_origin(Config.model_fields[name].annotation) is tuple]
        return f"It belongs under {' or '.join(f'[[{name}]]' if name in lists else f'[{name}]' for name in places)}."
    return f"The keys here are {', '.join(siblings)}."


def _section(location: list[str]) -> type[BaseModel] | None:
    model: type[BaseModel] | None = Config
    for name in location:
        field = model.model_fields.get(name) if model else None
        model = next(_models_in(field.annotation), None) if field else None
    return model


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)
