"""Tables in which each row has its own voltages and currents: in numbered columns, in two lists, or as pairs."""

import itertools
import re
from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from ivwatch.formats.table.columns import Column, columns_of
from ivwatch.formats.table.labels.facts import Facts
from ivwatch.formats.table.labels.header import Header, is_header, is_total
from ivwatch.formats.table.labels.headings import ELECTRICAL, Heading, heading
from ivwatch.formats.table.layouts.ids import adopt_ids_of_rows
from ivwatch.formats.table.layouts.wide import along, row_sweep
from ivwatch.formats.table.rows import Row, Rows
from ivwatch.formats.table.series import Circumstances, Pair, labels_of, pairs_of
from ivwatch.formats.table.source import Readings, Source
from ivwatch.formats.values import check_points
from ivwatch.sweep import Floats, Rejected, Sweep
from ivwatch.text.errors import TooLarge, Unreadable
from ivwatch.text.numbers import NUMBER, is_missing, is_reading, split_list, split_pairs
from pvcore.limits import MIN_POINTS

_LONGEST_POINT = 60  # characters, as in {"voltage": 31.123456789, "current": 8.123456789}

Cells = tuple[list[str], list[str]]
Curve = tuple[Pair, str, Callable[[Row], Cells]]  # its columns, its label, and how to take it from a row


class RowTable:
    def __init__(
        self, header: Header, columns: list[Column], curves: list[Curve], facts: Facts, source: Source
    ) -> None:
        self.facts, self._header, self._curves, self._source = facts, header, curves, source
        adopt_ids_of_rows([c for c in columns if c.role not in ELECTRICAL], header.sample, facts, source)
        self._around = Circumstances(columns, source)

    def read(self, rows: Rows) -> Iterator[Sweep | Rejected]:
        for row in rows:
            if not row.cells or is_total(row) or (row.cells[0].startswith("#") and len(row.cells) == 1):
                continue
            if not any(map(is_reading, row.cells[:60])) and is_header(row, self._header, rows.separator):
                rows.put_back([row])
                return
            for pair, label, take in self._curves:
                blank = Readings(pair.voltage.heading, pair.current.heading, self.facts, label=label)
                try:
                    voltages, currents = cells = take(row)
                    if len(voltages) != len(currents):
                        raise Unreadable(f"line {row.line} has {len(voltages)} voltages but {len(currents)} currents")
                    yield row_sweep(row, blank, pair, cells, self._around, self._source)
                except Unreadable as error:
                    yield self._source.refusal(self._around.identify(blank, [row]), error)


def numbered_curves(pairs: list[Pair], sample: list[Row], source: Source) -> list[Curve]:
    """The curve of columns such as v1, v2, …, i1, i2, …. There is none if they are curves side by side."""
    if len({pair.voltage.index for pair in pairs}) < MIN_POINTS:
        return []
    voltages = np.array([pair.voltage.of(sample[:200], strict=False) for pair in pairs[:: len(pairs) // 50 + 1]])
    if _typical_range(voltages.T) <= _typical_range(voltages):
        return []

    def take(row: Row) -> Cells:
        return [row.cell(v.index) for v, _ in pairs], [row.cell(i.index) for _, i in pairs]

    sides = ([cell for row in sample[:10] for cell in take(row)[side][:40]] for side in (0, 1))
    return [(Pair(*(along(cells, own.heading, source) for cells, own in zip(sides, pairs[0], strict=True))), "", take)]


def listed_curves(columns: list[Column], sample: list[Row], facts: Facts, source: Source) -> list[Curve]:
    """The curves in cells that hold lists. The lists of one row are set up as columns, and told apart as those are."""
    lists = [column for column in columns if column.holds_lists]
    if not lists or any(c.given and c.role in ELECTRICAL and not c.holds_lists for c in columns):
        return []
    fullest = max(sample, key=lambda row: len(set(re.findall(r"[\d.]+", row.cell(lists[-1].index)[:4000]))))
    if is_packed := len(lists) == 1:
        if not (parts := split_pairs(cell := fullest.cell(lists[0].index))):
            return []
        keys = _names_in(cell, len(parts)) or [Heading(f"value {k + 1} of each point") for k in range(len(parts))]
    else:
        keys = [column.heading for column in lists]

    def items(row: Row, places: tuple[int, ...]) -> list[list[str]]:
        if max(len(row.cell(column.index)) for column in lists) > _LONGEST_POINT * (
            most := source.options.limits.points
        ):
            raise TooLarge(f"a list in line {row.line} has more than limits.points, {most:,}")
        if not is_packed:
            return [split_list(row.cell(lists[place].index)) for place in places]
        cell = row.cell(lists[0].index)
        if len(halves := split_pairs(cell) or []) != len(keys) and NUMBER.search(cell) and not is_missing(cell):
            raise Unreadable(f"in line {row.line}, {lists[0].name} does not hold pairs of numbers")
        return [halves[place] if halves else [] for place in places]

    own = items(fullest, tuple(range(len(keys))))
    check_points(max(map(len, own)), source.options.limits)
    points = [Row(fullest.line, list(cells)) for cells in itertools.zip_longest(*own, fillvalue="")]
    inner = columns_of(keys, points[:: len(points) // 400 + 1], source, optional=())
    pairs = pairs_of(inner, points, facts, source)
    for column in lists:
        column.become("other")

    def taking(pair: Pair) -> Callable[[Row], Cells]:
        return lambda row: cast(Cells, tuple(items(row, (pair.voltage.index, pair.current.index))))

    return [(pair, label, taking(pair)) for pair, label in zip(pairs, labels_of(pairs, None), strict=True)]


def _names_in(text: str, count: int) -> list[Heading]:
    """From the start of `V*I#0*8.1#…`, or of `[{"u": 0, "i": 8.1}, …`."""
    words = re.findall(r"(?<![\d.])[^\W\d]+(?: ?[(\[][^\W\d][^()\[\]]*[)\]])?", text[:200])
    names = [heading(word) for word in words[:count]]
    return names if len(names) == count and sum(name.role in ELECTRICAL for name in names) == 2 else []


def _typical_range(table: Floats) -> float:
    """Of the values in a row."""
    return float(np.median([np.ptp(known) for row in table if (known := row[np.isfinite(row)]).size] or [0.0]))
