"""`[[module]]`, and the design that it makes with the keys of `[[string]]`."""

import calendar
import time as clock
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, Self

from pydantic import Field, PrivateAttr, model_validator

from ivwatch.config.sections import File, Section, Site, StringRule
from pvcore import Datasheet, Design
from pvcore.datasheet import check_units
from pvcore.degradation import Warranty
from pvcore.limits import MAX_CELLS

_COPPER = 0.019  # Ω·mm²/m, of stranded wire at about 40 °C
_YEAR = 365.25 * 86400.0
_MOST_YEARS = 60.0  # a sweep's wrong clock must not make a design impossible
_NOT_VALUES = {"name", "file", "row"}
_OPTIONAL = {"substrings", "tolerance_percent", "first_year_loss_percent", "yearly_loss_percent"}


class Module(Section):
    """The values of `pvcore.Datasheet`. Those given here replace the file's."""

    name: str = Field(min_length=1)
    file: File | None = None
    row: str | None = None
    i_sc: float | None = None
    v_oc: float | None = None
    i_mp: float | None = None
    v_mp: float | None = None
    cells_in_series: int | None = None
    alpha_sc_percent: float | None = None
    beta_voc_percent: float | None = None
    gamma_pmp_percent: float | None = None
    substrings: int | None = None
    tolerance_percent: float | None = None
    first_year_loss_percent: float | None = None
    yearly_loss_percent: float | None = None
    _datasheet: Datasheet = PrivateAttr()
    _sheets: dict[tuple[float, float], Datasheet] = PrivateAttr(default_factory=dict)  # by the terms

    @model_validator(mode="after")
    def _read(self) -> Self:
        values = self.model_dump(exclude=_NOT_VALUES, exclude_none=True)
        if self.file:
            try:
                self._datasheet = Datasheet.read(self.file, self.row or self.name, **values)
            except OSError as error:
                raise ValueError(f"cannot read {self.file}: {error.strerror}") from None
        elif self.row:
            raise ValueError("row names a module in a table, so give the table's file too")
        elif missing := [key for key in type(self).model_fields if key not in {*values, *_NOT_VALUES, *_OPTIONAL}]:
            raise ValueError(f"give {', '.join(missing)} from the datasheet, or the file of a PAN or a CEC table")
        else:
            self._datasheet = Datasheet(**values, name=self.name)
        check_units(self._datasheet, values)
        return self

    @property
    def datasheet(self) -> Datasheet:
        return self._datasheet

    def inherit_warranty(self, site: Site) -> None:
        self._datasheet = self.under(site)

    def under(self, site: Site) -> Datasheet:
        """The site's terms stand where it has none of its own."""
        terms = warranty_of(self, site, None)
        # A new plant is held to the datasheet's usual terms, which are stricter than the line for an alert.
        yearly = 100 * terms.per_year if terms.stated else Datasheet.yearly_loss_percent
        first = 100 * terms.first_year
        if (first, yearly) not in self._sheets:
            sheet = replace(self._datasheet, first_year_loss_percent=first, yearly_loss_percent=yearly)
            self._sheets[first, yearly] = sheet
        return self._sheets[first, yearly]


def warranty_of(module: Module | None, site: Site, commissioned: date | None) -> Warranty:
    first, yearly = (module.first_year_loss_percent, module.yearly_loss_percent) if module else (None, None)
    per_year = site.warranty_per_year if yearly is None else yearly / 100
    return Warranty(
        site.warranty_first_year if first is None else first / 100,
        Warranty().per_year if per_year is None else per_year,
        calendar.timegm(commissioned.timetuple()) if commissioned else None,
        per_year is not None,
    )


def check_designs(modules: Sequence[Module], rules: Sequence[StringRule]) -> None:
    names: dict[str, Module] = {}
    for place, module in enumerate(modules, 1):
        if names.setdefault(module.name, module) is not module:
            raise ValueError(f"module[{place}]: there is already a [[module]] named {module.name!r}")
    for place, rule in enumerate(rules, 1):
        if rule.module is not None and rule.module not in names:
            known = f"choose from {', '.join(map(repr, names))}" if names else "add one"
            raise ValueError(f"string[{place}].module: there is no [[module]] named {rule.module!r}: {known}")
    # Any rule's length may meet any other's module and cable, so `design_of` bounds what these checks let through.
    longest = max((rule.modules or 1 for rule in rules), default=1)
    for place, rule in enumerate(rules, 1):
        for module in [names[rule.module]] if rule.module else modules[:1]:
            try:
                Design(module.datasheet, rule.modules or longest, cable=_cable(rule))
            except ValueError as error:
                raise ValueError(f"string[{place}]: {error}") from None


def keys_of(rule: StringRule, modules: Mapping[str, Module], earlier: dict[str, Any]) -> dict[str, Any]:
    """What a rule sets. A new module or length also sets the cell count, and a cable replaces one of either form."""
    keys = rule.model_dump(exclude_unset=True)
    name, length = (keys.get(key, earlier.get(key)) for key in ("module", "modules"))
    if keys.keys() & {"module", "modules"} and name and length:
        keys.setdefault("cells_in_series", modules[name].datasheet.cells_in_series * length)
    if "cable_metres" in keys:
        keys["cable_ohms"] = None
    return keys


def design_of(rule: StringRule, module: Datasheet, time: float | None) -> Design:
    years = 0.0
    length, cable = min(rule.modules or 1, MAX_CELLS // module.cells_in_series), _cable(rule)
    cable = cable and min(cable, 0.99 * length * module.v_mp / module.i_mp)
    if rule.commissioned:
        years = ((clock.time() if time is None else time) - calendar.timegm(rule.commissioned.timetuple())) / _YEAR
    age = min(max(years, 0.0), _MOST_YEARS)
    return Design(module, length, rule.parallel or 1, cable, age)


def _cable(rule: StringRule) -> float | None:
    if rule.cable_ohms is None and rule.cable_metres is not None:
        return 2.0 * _COPPER * rule.cable_metres / rule.cable_mm2
    return rule.cable_ohms
