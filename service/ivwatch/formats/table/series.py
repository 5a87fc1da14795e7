"""Which columns make a curve."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivwatch.formats.table.clock import clock_of
from ivwatch.formats.table.columns import CONDITIONS, Column, best, describe
from ivwatch.formats.table.labels.facts import Fact, Facts
from ivwatch.formats.table.labels.headings import CURRENTS
from ivwatch.formats.table.labels.vocabulary import STRING_LEVEL
from ivwatch.formats.table.rows import Row
from ivwatch.formats.table.source import Readings, Source
from ivwatch.sweep import Floats
from ivwatch.text.errors import Unreadable
from ivwatch.text.numbers import is_number
from pvcore.limits import MIN_POINTS

_ADVICE = "Name them with --voltage-column and --current-column"
_MOST_SENSORS = 8  # of one quantity, that are compared


class Pair(NamedTuple):
    voltage: Column
    current: Column


class Circumstances:
    """The columns that say of which string a curve is, when it was taken, and in what weather."""

    def __init__(self, columns: Sequence[Column], source: Source, place: int = 0, of: int = 1) -> None:
        def own(found: list[Column]) -> list[Column]:
            """Curves that stand side by side may each have their own."""
            repeats = len({column.heading.text.rstrip("0123456789._ ") for column in found}) < len(found)
            share = len(found) // of if of > 1 and len(found) % of == 0 and (repeats or len(found) > 2) else 0
            return found[place * share : (place + 1) * share] if share else found

        times = own([column for column in columns if column.role == "time"])
        self.clock = clock_of(times, columns, source)
        self._source, self.conditions = source, dict[str, list[Column]]()
        for role in CONDITIONS:
            found = best(columns, role)
            self.conditions |= {role: [found[place]] if len(found) == of else found} if found else {}
        self._area = next(iter(best(columns, "area")), None)
        names = [column for column in columns if column.role == "string"]
        self.names, self._has_own_name = _one_for_each_level(own(names)), own(names) != names
        self._labels = own([column for column in columns if column.role == "curve"])

    def identify(self, readings: Readings, rows: Sequence[Row]) -> Readings:
        """Add the id and the time."""
        first = rows[0]
        parts = [cell for column in self.names if (cell := first.cell(column.index))]
        string = parts[-1] if parts and "/" in parts[-1] else "/".join(parts)
        texts = self.clock.texts(rows[:8]) if self.clock else []
        time = self.clock.time(next(filter(None, texts), ""), readings.facts) if self.clock else None
        label = "" if string and self._has_own_name else readings.label
        if not string and time is None:  # numbered sweeps with times are one string's history
            label = "/".join(filter(None, [*(first.cell(column.index) for column in self._labels), label]))
        return readings._replace(string=string or readings.string, label=label, time=time)

    def describe(self, readings: Readings, rows: Sequence[Row]) -> Readings:
        """Add the id, the time and the weather."""
        weather = {
            role: self._source.settle(role, [column.condition(rows) for column in columns[:_MOST_SENSORS]])
            for role, columns in self.conditions.items()
        }
        if self._area and is_number(cell := rows[0].cell(self._area.index)):
            readings = readings._replace(facts=readings.facts | Facts([Fact("area", cell, self._area.heading.unit)]))
        return self.identify(readings, rows)._replace(
            irradiance=weather.get("irradiance"), temperature=weather.get("temperature"), cells=weather.get("cells")
        )


def _one_for_each_level(columns: list[Column]) -> list[Column]:
    """An inverter's and a string's column make the id together. A module's then adds nothing to it."""
    by_level = {column.heading.rank: column for column in reversed(columns) if column.sample}
    if STRING_LEVEL in by_level:
        by_level.pop(STRING_LEVEL + 1, None)
    return [by_level[level] for level in sorted(by_level)]


def pairs_of(columns: list[Column], sample: Sequence[Row], facts: Facts, source: Source) -> list[Pair]:
    """Raises `Unreadable` where the table does not show them."""
    _name_the_unnamed(columns, sample, source)
    voltages = [column for column in columns if column.role == "voltage"]
    currents = [column for column in columns if column.role in CURRENTS]
    voltages, currents = _without_settings(voltages, currents), _without_settings(currents, voltages)
    if not (voltages and currents):
        if len(columns) > 2 * MIN_POINTS and not any(column.heading.text for column in columns):
            raise Unreadable("no row says what it holds. Start rows of voltages with V, and of currents with I")
        missing = " or ".join(name for name, found in (("voltage", voltages), ("current", currents)) if not found)
        raise Unreadable(f"no column is known to hold the {missing}. {describe(columns)}. {_ADVICE}")
    has_area = source.options.area is not None or facts.get("area") is not None
    pairs: dict[tuple[int, str], list[list[Column]]] = {}
    for voltage, current in _paired(_in_one_unit(voltages), currents, sample):
        # One curve may be there twice, in two units. The same unit twice is two curves.
        curves = pairs.setdefault((voltage.index, current.heading.label.casefold()), [])
        if curves and all(_form(current) != _form(other) for other in curves[-1]) and not current.given:
            curves[-1].append(current)
        else:
            curves.append([current])
    found = [
        Pair(columns[index], max(forms, key=lambda column: _certainty(column, has_area)))
        for (index, _), curves in pairs.items()
        for forms in curves
    ]
    is_bare = any(_form(pair.current) == ("current", None) for pair in found)
    if is_bare and not has_area and any(column.role == "density" for column in currents):
        source.note("the current has no unit, and is taken as A. Otherwise give --current-unit.")
    filled = [pair for pair in found if pair.current.sample or pair.voltage.sample]
    return sorted(filled or found, key=lambda pair: pair.current.index)


def labels_of(pairs: list[Pair], above: Row | None) -> list[str]:
    """A name for each curve: from its heading, from the row above the headings, or else its number."""
    if len(pairs) == 1:
        return [""]
    own = [pair.current.heading.label or pair.voltage.heading.label for pair in pairs]
    options = [own]
    if above is not None:
        groups = [next(filter(None, above.cells[pair.current.index :: -1]), "") for pair in pairs]
        options += [groups, [f"{group} {label}".strip() for group, label in zip(groups, own, strict=True)]]
    options.append([pair.current.heading.text for pair in pairs])
    unique = (labels for labels in options if all(labels) and len(set(labels)) == len(labels))
    return [label.replace("/", "_") for label in next(unique, [str(k + 1) for k in range(len(pairs))])]


def spans_of(pairs: list[Pair]) -> list[range]:
    """The columns over which each curve's own metadata may stand."""
    shared = len({pair.voltage.index for pair in pairs}) < len(pairs)
    starts = [pair.current.index if shared else min(pair.voltage.index, pair.current.index) for pair in pairs]
    ends = [*starts[1:], starts[-1] + (starts[-1] - starts[-2] if len(starts) > 1 else 1)]
    return [range(start, end) for start, end in zip(starts, ends, strict=True)]


def looks_like_current(voltage: Floats, values: Floats) -> bool:
    """Whether the values start on a plateau, as a lit device's current does and its power does not."""
    known = np.isfinite(voltage) & np.isfinite(values) & (values != 0.0)
    distance, size = np.abs(voltage[known]), np.abs(values[known])
    if distance.size < 4:
        return False
    start, later = (
        np.median(size[np.argsort(np.abs(distance - at))[: 1 if distance.size < 20 else 3]])
        for at in (0.0, distance.min() + 0.2 * np.ptp(distance))
    )
    return bool(0.4 * start < later < 1.1 * start)


def _form(column: Column) -> tuple[object, ...]:
    return column.role, column.heading.unit


def _certainty(column: Column, has_area: bool) -> int:
    if column.role == "current":
        return 4 if column.heading.unit else 1
    return (3 if column.heading.unit else 2) if has_area or column.heading.unit else 0


def _without_settings(columns: list[Column], partners: list[Column]) -> list[Column]:
    """What was set gives way to what was measured, unless it has a partner of its own."""
    labels = {partner.heading.label.casefold() for partner in partners} - {""}
    kept = [column for column in columns if column.heading.rank >= 0 or column.heading.label.casefold() in labels]
    return kept or columns


def _in_one_unit(voltages: list[Column]) -> list[Column]:
    first = voltages[0]
    twice = len(voltages) == 2 and voltages[1].index == first.index + 1 and _form(voltages[1]) != _form(first)
    return [first] if twice and voltages[1].heading.label == first.heading.label else voltages


def _paired(voltages: list[Column], currents: list[Column], sample: Sequence[Row]) -> list[Pair]:
    if len(voltages) == 1:
        return [Pair(voltages[0], current) for current in currents]
    by_label = {voltage.heading.label.casefold(): voltage for voltage in voltages}
    if len(by_label) == len(voltages) and all(current.heading.label.casefold() in by_label for current in currents):
        return [Pair(by_label[current.heading.label.casefold()], current) for current in currents]
    if len(voltages) == len(currents):
        return list(map(Pair, voltages, currents))
    pairs, voltage = [], None
    for column in sorted([*voltages, *currents], key=lambda c: c.index, reverse=currents[0].index < voltages[0].index):
        if column.role != "voltage" and voltage is not None:
            pairs.append(Pair(voltage, column))
            continue
        if voltage is not None and not (pairs and pairs[-1].voltage is voltage):
            one, other = voltage.of(sample, strict=False), column.of(sample, strict=False)
            if np.any(np.abs(one - other) > 0.05 * np.nanmax(np.abs(other), initial=0.0)):
                raise Unreadable(f"both {voltage.name} and {column.name} may be the voltage. Give --voltage-column")
            column = max(column, voltage, key=lambda each: each.heading.rank)
        voltage = column
    return pairs


def _name_the_unnamed(columns: list[Column], sample: Sequence[Row], source: Source) -> None:
    """Where headings do not name both quantities, tell them by their values, and say so."""
    voltages = [column for column in columns if column.role == "voltage"]
    # A lone A may be the unit, or the first of the curves A, B and C.
    currents = [column for column in columns if column.role in CURRENTS and column.heading.text != "A"]
    if voltages and currents:
        return
    varying = [c for c in columns if c.is_numeric and len(set(c.sample)) > 2]
    unknown = [c for c in varying if c.role is None]
    others = [c for c in varying if c.role not in ("voltage", *CURRENTS) and not _counts_points(c)]
    if len(others) == 1 and not unknown and len(voltages + currents) == 1 and not others[0].given:
        # Of two columns, the second may be headed by anything, such as j_sc or a file's name: its values decide.
        known, other = (column.of(sample, strict=False) for column in (*voltages, *currents, *others))
        unknown = others if (looks_like_current(known, other) if voltages else looks_like_current(other, known)) else []
    unknown = [c for c in unknown if not c.is_counter] if len(unknown) + len(voltages + currents) > 2 else unknown
    values = {column.index: column.of(sample, strict=False) for column in [*unknown, *voltages]}
    if voltages:
        before = {c.index: max((v for v in voltages if v.index < c.index), key=lambda v: v.index, default=voltages[0])
                  for c in unknown}  # fmt: skip
        alone = len(unknown) == 1 and not any(column.role in CURRENTS for column in columns)
        chosen = [c for c in unknown if alone or looks_like_current(values[before[c.index].index], values[c.index])]
        roles = dict.fromkeys((column.index for column in chosen), "current")
    elif currents:
        roles = {unknown[0].index: "voltage"} if len(unknown) == 1 and not _counts_points(unknown[0]) else {}
    else:
        roles = _by_shape({column.index: values[column.index] for column in unknown})
    for index, role in roles.items():
        columns[index].become(role)
    if roles:
        said = ", ".join(f"{columns[index].name} as the {role}" for index, role in list(roles.items())[:4])
        source.note(f"no heading says so, but ivwatch reads {said}{', …' * (len(roles) > 4)}. Otherwise: {_ADVICE}.")


def _counts_points(column: Column) -> bool:
    """A log of the current has the number or the time of each reading beside it, and no voltage."""
    return column.is_counter or column.heading.text == "t"


def _by_shape(values: dict[int, Floats]) -> dict[int, str]:
    """Two columns; or those two with their product and quotient."""
    if len(values) in (3, 4):
        for one, other in itertools.combinations(values, 2):
            with np.errstate(all="ignore"):
                derived = [values[one] * values[other], values[one] / values[other], values[other] / values[one]]
            rest = [values[index] for index in values if index not in (one, other)]
            if _in_proportion(rest[0], derived[0]) and (
                len(rest) == 1 or any(_in_proportion(rest[1], each) for each in derived)
            ):
                return _by_shape({one: values[one], other: values[other]})
    if len(values) != 2:
        return {}
    first, second = values
    exchanged = _flatness(values[second], values[first]) > _flatness(values[first], values[second]) + 0.15
    return {first: "current", second: "voltage"} if exchanged else {first: "voltage", second: "current"}


def _in_proportion(one: Floats, other: Floats) -> bool:
    with np.errstate(all="ignore"):
        ratio = np.abs(one / other)
    ratio = ratio[np.isfinite(ratio) & (ratio != 0.0)]
    return ratio.size > 3 and bool(np.median(np.abs(ratio / np.median(ratio) - 1.0)) < 0.01)


def _flatness(x: Floats, y: Floats) -> float:
    """How well `y` passes for the current: it is flatter at first than the voltage is, and `x` is spread evenly."""
    known = np.isfinite(x) & np.isfinite(y) & ((x != 0.0) | (y != 0.0))
    x, y = x[known], y[known]
    if x.size < 4 or not np.ptp(x) or not (start := y[np.argmin(np.abs(x))]):
        return 0.0
    lit = (y / start > 0.0) & (x * np.sign(x[np.argmax(np.abs(x))] or 1.0) >= 0.0)
    steps = np.abs(np.diff(x))
    even = np.mean(np.abs(steps - np.median(steps)) <= 0.1 * np.median(steps)) if np.median(steps) else 0.0
    if lit.sum() < 4:
        return float(even)
    order = np.argsort(np.abs(x[lit]))
    distance, share = np.abs(x[lit])[order], (y[lit] / start)[order]
    return float(0.3 * even + 5.0 * min(np.interp(0.5 * distance[-1], distance, share), 1.0))
