"""One file or payload: what was asked for, what has been learnt of it, and how its readings become a sweep."""

import math
import re
import shlex
from collections.abc import Callable, Sequence
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np

from ivwatch.config.mapping import Mapping
from ivwatch.formats.options import FileOptions
from ivwatch.formats.table.labels.facts import Fact, Facts
from ivwatch.formats.table.labels.headings import DOUBTFUL, Heading, as_given, heading, matches
from ivwatch.formats.values import cell_count, check_points, checked_id, to_celsius, weather_reading
from ivwatch.sweep import Floats, Rejected, Sweep
from ivwatch.text.errors import TooLarge, Unreadable, quoted
from ivwatch.text.numbers import parse_number
from ivwatch.text.times import AmbiguousDate, date_order, has_clock, parse_time, zone_named
from ivwatch.text.units import CURRENT_UNITS, VOLTAGE_UNITS, Unit, given_unit
from pvcore.physics import MAX_IRRADIANCE, ZERO_CELSIUS, is_possible_temperature

_MILLIAMPERES_PER_CM2 = Unit("density", 1e-3)
_PREFIXES = {1.0: "", 1e-3: "m", 1e-6: "µ"}
_AGREEMENT = 1.5  # within this factor, a curve's Isc or Voc is the one that the file states
_MOST_NOTES = 20
_BARE_SUN = re.compile(r"\bsuns?\b(?![)\]])", re.IGNORECASE)
_NIGHT_OFFSET = -30.0  # W/m²; the most that ISO 9060 lets a pyranometer read below zero
_HOTTEST_MODULE = 100.0  # °C; a higher number without a unit is as likely to be kelvin or Fahrenheit
_SAME_TEMPERATURE = 10.0  # K between two sensors on one module
_SAME_IRRADIANCE = 0.1  # of it, between two sensors in one plane, beyond their offsets
_SAME_TIME = 600.0  # s from the start of a measurement to its end


class Stated(NamedTuple):
    """An irradiance, a temperature or a number of cells, under its heading or key."""

    name: str
    rank: int
    value: float | None


class Readings(NamedTuple):
    """One sweep as the table has it. Without a value here, the facts are asked."""

    voltage_heading: Heading
    current_heading: Heading
    facts: Facts
    voltage: Floats = np.empty(0)
    current: Floats = np.empty(0)
    string: str | None = None
    label: str = ""  # tells it from the other curves of this string or file
    time: float | Unreadable | None = None
    irradiance: float | None = None
    temperature: float | None = None
    cells: float | None = None


class Source:
    """`tell` receives each note once. `all_dates` finds the order of day and month in the whole file, if it has to.
    A payload has a `zone`, and the scales and units of its mapping's `weather`."""

    def __init__(
        self,
        name: str,
        options: FileOptions,
        tell: Callable[[str], None],
        all_dates: Callable[[], str | None] = lambda: None,
        *,
        zone: tzinfo = UTC,
        weather: Mapping | None = None,
    ) -> None:
        self.name, self.options, self.zone = name, options, zone_named(options.timezone or zone)
        self._weather = weather
        self._tell, self._notes = tell, set[str]()
        self._all_dates: Callable[[], str | None] | None = all_dates
        self._date_order = options.date_order
        self._inferred: dict[str, Unit] = {}
        self._named = [(role, name) for role, names in options.named().items() for name in names]

    def key(self, text: str) -> Heading:
        """What a key of the metadata says, unless an option names it."""
        roles = (role for role, name in self._named if role not in ("voltage", "current") and matches(text, name))
        return as_given(heading(text), role) if (role := next(roles, None)) else heading(text)

    def note(self, text: str, kind: str | None = None) -> None:
        if (kind or text) not in self._notes and len(self._notes) < _MOST_NOTES:
            self._notes.add(kind or text)
            self._tell(text)

    def check_count(self, sweeps: int) -> None:
        """A payload may hold only so many."""
        if self._weather and sweeps > (most := self.options.limits.sweeps_per_message):
            raise TooLarge(f"the message holds more sweeps than limits.sweeps_per_message, which is {most:,}")

    def learn_dates(self, texts: Sequence[str], usual: str | None = None) -> None:
        self._date_order = self._date_order or date_order(texts) or usual

    def time(self, text: str, zone: tzinfo | None = None) -> float | Unreadable | None:
        try:
            return parse_time(text, zone or self.zone, self._date_order)
        except AmbiguousDate as error:
            if self._all_dates is None:
                return Unreadable(f"{error}. Give --date-order")
            self._date_order, self._all_dates = self._date_order or self._all_dates(), None
            return self.time(text, zone)
        except Unreadable as error:
            return error

    def condition(self, role: str, value: float, unit: Unit | None) -> float | None:
        """An irradiance in W/m², a temperature in °C or a number of cells."""
        if not math.isfinite(value):
            return None
        if (mapping := self._weather) and (
            role in mapping.scale.model_fields_set or (role == "temperature" and mapping.temperature_unit != "C")
        ):
            return weather_reading(value, role, mapping)
        if role != "temperature":
            value *= unit.factor if unit else 1.0
            if role == "irradiance" and value < _NIGHT_OFFSET:
                self._doubt(role, f"an irradiance of {value:g} W/m² is impossible", "Give --irradiance-column")
                return None
            return value
        if scale := self.options.temperature_unit or (unit and unit.scale):
            return to_celsius(value, scale)
        if is_possible_temperature(value - ZERO_CELSIUS):
            self.note(f"a temperature of {value:g} has no unit, and is taken as kelvin.", "kelvin")
            return to_celsius(value, "K")
        if value > _HOTTEST_MODULE:
            readings = f"{value:g} °C, or {value:g} kelvin, which is {value - ZERO_CELSIUS:g} °C"
            self._doubt(role, f"a temperature without a unit may be {readings}", "Give --temperature-unit")
            return None
        return value

    def settle(self, role: str, stated: Sequence[Stated]) -> float | None:
        """The first of the values that a file has for one thing, if it surely is that thing and the others agree."""
        if not (known := [(each, each.value) for each in stated if each.value is not None]):
            return None
        first, value = known[0]
        option = f"--{role}-column {shlex.quote(first.name)}"
        if first.rank == DOUBTFUL:
            self._doubt(role, f"{quoted(first.name)} may not be the module's {role}", f"If it is, give {option}")
            return None
        if role == "irradiance" and value > MAX_IRRADIANCE and _BARE_SUN.search(first.name):
            self._doubt(role, f"{quoted(first.name)} is too high to be in suns", "Put its unit in brackets after it")
            return None
        leeway = {"temperature": _SAME_TEMPERATURE, "irradiance": _SAME_IRRADIANCE * abs(value) - _NIGHT_OFFSET}
        for other, rival in known[1:] if role in leeway else ():
            if abs(rival - value) > leeway[role]:
                choice = f"Choose one, as with {option}" if other.name != first.name else f"Give --{role}"
                self._doubt(role, f"{quoted(first.name)} and {quoted(other.name)} disagree", choice)
                return None
        return value

    def _doubt(self, role: str, why: str, advice: str) -> None:
        if getattr(self.options, role) is None:
            self.note(f"the {role} is left out: {why}. {advice}.", advice)

    def string(self, readings: Readings) -> str:
        stated = readings.facts.get("string")
        string = readings.string or self.options.string or (stated.value if stated else self.name)
        string = f"{string}/{readings.label}" if readings.label else string
        return checked_id(string, self.options.limits)

    def refusal(self, readings: Readings, error: Unreadable) -> Rejected:
        try:
            string = self.string(readings)
        except Unreadable:
            string = None
        return Rejected(string, readings.time if isinstance(readings.time, float) else None, error.reason, f"{error}.")

    def sweep(self, readings: Readings) -> Sweep | Rejected:
        try:
            check_points(readings.voltage.size, self.options.limits)
            with np.errstate(all="ignore"):
                voltage = readings.voltage * self._volts(readings)
                current = readings.current * self._amperes(readings)
            irradiance, temperature, cells = (
                self._stated(role, readings.facts) if (own := getattr(readings, role)) is None else own
                for role in ("irradiance", "temperature", "cells")
            )
            count = None if cells is None or self.options.cells else cell_count(cells)
            return Sweep(self.string(readings), self._when(readings), voltage, current, irradiance, temperature, count)
        except Unreadable as error:
            return self.refusal(readings, error)

    def area(self, facts: Facts) -> float | None:
        """In cm²."""
        if self.options.area or not (fact := facts.get("area")) or not (area := self._number(fact)):
            return self.options.area
        if len({each.value for each in facts.best("area")}) > 1:
            self.note(f"it states several areas, and {fact.value} is taken. Otherwise give --area.")
        if fact.unit is None:
            self.note(f"the area of {fact.value} has no unit, and is taken as cm². Otherwise give --area.")
        return abs(area)

    def _when(self, readings: Readings) -> float | None:
        time = readings.time
        if time is None:
            time = self._stated_time(readings.facts)
        if not isinstance(time, Unreadable):
            return time
        if self.options.needs_time:
            raise time
        self.note(f"the time is left out: {time}.", "time")
        return None

    def _stated_time(self, facts: Facts) -> float | Unreadable | None:
        dates, clocks = facts.best("date"), facts.best("clock")
        stamps = [(date, date.value) for date in dates if has_clock(date.value)]
        if not stamps and len({date.value for date in dates}) == 1:
            doubts = [date for date in dates if date.rank == DOUBTFUL]
            stamps = [([*doubts, clock][0], f"{dates[0].value} {clock.value}") for clock in clocks]
        if not (stamps := stamps or [(date, date.value) for date in dates]):
            return None
        first, time = stamps[0][0], self.time(stamps[0][1])
        option = f"--time-column {shlex.quote(first.key)}"
        if first.rank == DOUBTFUL:
            return Unreadable(f"{quoted(first.key)} may not be when the sweep was taken. If it is, give {option}")
        for other, rival in ((fact, self.time(text)) for fact, text in stamps if fact.key != first.key):
            if isinstance(time, float) and isinstance(rival, float) and abs(rival - time) > _SAME_TIME:
                return Unreadable(f"{quoted(first.key)} and {quoted(other.key)} disagree. Choose one, as with {option}")
        return time

    def _number(self, fact: Fact, *, scaled: bool = True) -> float | None:
        # 1,000 W/m² is a thousand, but 1,000 cm² or 5,123 A has decimals.
        grouped = fact.role in ("irradiance", "cells") and (fact.unit is None or fact.unit.factor == 1.0)
        mark = "," if ("," in fact.value) != grouped else "."
        value = parse_number(fact.value, self.options.decimal or mark)
        if grouped and value > MAX_IRRADIANCE and fact.role == "irradiance":
            value = parse_number(fact.value, self.options.decimal or ".,".replace(mark, ""))
        value *= fact.unit.factor if fact.unit and scaled else 1.0
        return value if math.isfinite(value) else None

    def _stated(self, role: str, facts: Facts) -> float | None:
        values = [(fact, self._number(fact, scaled=False)) for fact in facts.best(role)]
        if not values and (unread := facts.get(f"unread {role}")):
            self._doubt(role, f"{quoted(unread.value)} is not understood", f"Give --{role}")
        return self.settle(
            role,
            [Stated(f.key, f.rank, self.condition(role, value, f.unit)) for f, value in values if value is not None],
        )

    def _volts(self, readings: Readings) -> float:
        if self.options.voltage_unit:
            return given_unit(self.options.voltage_unit, VOLTAGE_UNITS).factor
        key, facts = readings.voltage_heading, readings.facts
        if unit := key.unit or _declared("voltage_unit", facts) or self._inferred.get(f"V {key.text}"):
            return unit.factor
        stated = self._number(fact) if (fact := facts.get("voc")) and fact.unit else None
        if stated or readings.current_heading.role == "density":
            highest = float(np.abs(readings.voltage[np.isfinite(readings.voltage)]).max(initial=0.0))
            if highest > (200.0 * abs(stated) if stated else 100.0):
                why = "the Voc that the file states" if stated else "a cell's current density"
                self.note(f"the voltage has no unit, and is taken as mV to suit {why}. Otherwise give --voltage-unit.")
                self._inferred[f"V {key.text}"] = Unit("voltage", 1e-3)
                return 1e-3
        return 1.0

    def _amperes(self, readings: Readings) -> float:
        key, facts = readings.current_heading, readings.facts
        if self.options.current_unit:
            unit = given_unit(self.options.current_unit, CURRENT_UNITS)
        else:
            unit = key.unit or _declared("current_unit", facts) or self._infer_current(readings)
        if key.unit and not self.options.current_unit:
            self._compare_with_stated(readings, unit)
        if unit.quantity == "current":
            return unit.factor
        if (area := self.area(facts)) is None:
            self.note("the current is a density and no area is given, so results are for 1 cm². Give --area.")
        return unit.factor * (area or 1.0)

    def _compare_with_stated(self, readings: Readings, unit: Unit) -> None:
        for stated in self._stated_currents(readings.facts, False):
            ratio = _at_short_circuit(readings.voltage, readings.current) * unit.factor / stated.factor
            if stated.quantity == unit.quantity and any(1 / _AGREEMENT < ratio * k < _AGREEMENT for k in (1e3, 1e-3)):
                self.note("the table and the Isc that the file states differ a thousandfold. Check --current-unit.")

    def _infer_current(self, readings: Readings) -> Unit:
        """The unit that makes the curve's Isc the one that the file states; else A, or mA/cm² for a density."""
        key, facts = readings.current_heading, readings.facts
        if known := self._inferred.get(f"I {key.text}"):
            return known
        for stated in self._stated_currents(facts, key.role == "density"):
            shown = _at_short_circuit(readings.voltage, readings.current)
            for factor, prefix in _PREFIXES.items():
                if stated.factor / _AGREEMENT < shown * factor < stated.factor * _AGREEMENT:
                    unit = self._inferred[f"I {key.text}"] = Unit(stated.quantity, factor)
                    if unit not in (Unit("current"), _MILLIAMPERES_PER_CM2) or unit.quantity != key.role:
                        name = f"{prefix}A{'/cm²' * (unit.quantity == 'density')}"
                        self.note(f"the current has no unit, and is taken as {name} to suit what the file states.")
                    return unit
        if key.role == "density":
            self.note(f"{quoted(key.text)} has no unit, and is taken as mA/cm². Otherwise give --current-unit.", "J")
            return _MILLIAMPERES_PER_CM2
        return Unit("current")

    def _stated_currents(self, facts: Facts, is_density: bool) -> list[Unit]:
        """Each Isc that the file states or implies, in A or A/cm²."""
        found = []
        for role in ("isc", "jsc"):
            if (fact := facts.get(role)) and fact.unit and (value := self._number(fact)):
                found.append(Unit(fact.unit.quantity, abs(value)))
        if found and (area := self.area(facts)):
            found += [Unit("current", each.factor * area) for each in found if each.quantity == "density"]
            found += [Unit("density", each.factor / area) for each in found[:1] if each.quantity == "current"]
        return [each for each in found if each.quantity == "density" or not is_density]


def _declared(role: str, facts: Facts) -> Unit | None:
    return fact.unit if (fact := facts.get(role)) else None


def _at_short_circuit(voltage: Floats, current: Floats) -> float:
    known = np.isfinite(voltage) & np.isfinite(current) & (current != 0.0)
    nearest = np.argsort(np.abs(voltage[known]))[:3]
    return float(np.median(np.abs(current[known][nearest]))) if nearest.size else 0.0
