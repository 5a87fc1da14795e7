"""Finding where a table starts, and the headings of its columns."""

import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ivwatch.formats.options import FileOptions
from ivwatch.formats.table.labels.header_rows import are_units, as_text, completes, count_readings, merged, splittings
from ivwatch.formats.table.labels.headings import CURRENTS, Heading, heading, matches, unit_in
from ivwatch.formats.table.labels.vocabulary import TOTALS
from ivwatch.formats.table.rows import Row, Rows
from ivwatch.text.errors import Unreadable
from ivwatch.text.numbers import is_list, is_missing, is_number, is_reading, parse_number, split_pairs, with_unit
from ivwatch.text.times import has_date, is_clock
from pvcore.limits import MIN_POINTS

MOST_ROWS_AROUND = 2000  # of text above a table, or between two

_MOST_HEADER_ROWS = 12
_LIST_SAMPLE = 12  # rows
_SAMPLE_ROWS, _SAMPLE_CELLS = 600, 20_000
_GRID_PREFIX = re.compile(r"(?:[IJ]\w*? ?(?:@|at|_|\() ?)?(?:[VU] ?= ?)?|X(?=\d)")


class Header(NamedTuple):
    headings: list[Heading]
    sample: list[Row]  # the first rows of readings
    row: Row | None = None  # the one with the names
    above: Row | None = None  # it may name groups of columns
    between: tuple[Row, ...] = ()  # metadata between the names and the readings
    has_facts: bool = False

    @property
    def width(self) -> int:
        return len(self.headings)


def is_total(row: Row) -> bool:
    return row.cells[0].lower().rstrip(": ") in TOTALS


def is_header(row: Row, current: Header, separator: str | None) -> bool:
    """Whether this row, met among a table's readings, starts another table."""
    if current.row is not None and row.cells == current.row.cells:
        return True
    return any(_score(cells) >= 3 for cells in splittings(row, separator))


def names_columns(row: Row, separator: str | None) -> bool:
    return any(_score(cells) >= 2 and not is_reading(cells[-1]) for cells in splittings(row, separator) if cells[1:])


def named_header(row: Row, earlier: list[Row], rows: Rows, options: FileOptions) -> Header | None:
    """The header that `row` is, if it names a voltage or a current and readings follow."""
    names = [name for name in (options.voltage_column, *options.current_columns) if name and not name.isdecimal()]
    if not any(_score(cells, names) for cells in splittings(row, rows.separator)):
        return None
    following = list(itertools.islice(rows.ahead(), _MOST_HEADER_ROWS))
    width = next((len(later.cells) for later in following if count_readings(later.cells) > 1), 0)
    cells = max(splittings(row, rows.separator, width), key=lambda cells: (len(cells) == width, _score(cells, names)))
    if not (score := _score(cells, names)):
        return None
    shift = int(width == len(cells) + 1 and _are_row_names(following))
    anchors = [shift + k for k, cell in enumerate(cells) if _is_named(cell, names) or heading(cell).role == "voltage"]
    anchors = anchors or [shift + k for k, cell in enumerate(cells) if heading(cell).role in CURRENTS]
    start = next((place for place, later in enumerate(following) if _has_readings(later, anchors)), None)
    if start is None:
        return None
    below = following[:start]
    if any(
        not are_units(later.cells) and _score(as_text(later, rows.separator, width), names) >= score for later in below
    ):
        return None
    texts = [[""] * shift + cells]
    texts += [as_text(later, rows.separator, width) for later in below if not _is_metadata(later)]
    above = [each for each in earlier[-3:] if each.cells]
    upper = as_text(above[-1], rows.separator, width) if above else []
    if len(upper) > 1 and completes(upper, cells):
        texts.insert(int(are_units(upper)), upper)
        above.pop()
    sample = _sample(itertools.dropwhile(lambda later: later is not following[start], rows.ahead()), anchors)
    between = tuple(later for later in below if _is_metadata(later))
    return Header(merged(texts), sample, row, above[-1] if above else None, between)


def list_header(row: Row, rows: Rows) -> Header | None:
    """The header that `row` is, if cells below it hold whole sweeps."""
    if rows.separator == " " and '"' not in next(rows.ahead(), row).text:
        return None
    if any(is_reading(cell) or is_list(cell) for cell in row.cells[:200]):
        return None
    following = list(itertools.islice(rows.ahead(), _LIST_SAMPLE))
    first = next((place for place, later in enumerate(following) if any(map(is_list, later.cells[:200]))), None)
    if first is None or len(following[first].cells) > len(row.cells):
        return None
    # Rows before the first list are sweeps without readings, unless one of them is the header.
    if not all(any(map(_is_value, filter(None, later.cells[:200]))) for later in following[:first]):
        return None
    lists = [k for k, cell in enumerate(following[first].cells) if is_list(cell)]
    if not all(row.cells[k] for k in lists) or (len(lists) == 1 and not split_pairs(following[first].cells[lists[0]])):
        return None
    return Header(merged([row.cells]), following, row)


def unnamed_header(row: Row, earlier: list[Row], rows: Rows) -> Header | None:
    """The header of a table that starts at `row`, and has no heading that is known."""
    anchors = [k for k, cell in enumerate(row.cells[:64]) if is_reading(cell)]
    if len(anchors) < 2:
        return None
    first = [row, *itertools.islice(rows.ahead(), MIN_POINTS - 1)]
    keys = {cell for each in first if not _is_value(cell := next(filter(None, each.cells), ""))}
    if len(first) < MIN_POINTS or len(keys) > 2 or not all(_has_readings(each, anchors[:2]) for each in first):
        return None
    width, texts = len(row.cells), list[list[str]]()
    for above in reversed([each for each in earlier[-3:] if each.cells]):
        cells = as_text(above, rows.separator, width)
        if count_readings(cells) or not width <= len(cells) <= width + 8:
            break
        texts.insert(0, cells)
        if not are_units(cells):
            break
    return Header(merged(texts), _sample(itertools.chain([row], rows.ahead()), anchors[:2]))


def label_of(row: Row, grid: dict[int, str]) -> str | None:
    """The role that the cell before a run of numbers gives them."""
    return heading(row.cell(min(grid) - 1)).role if min(grid) else None


def grid_of(row: Row) -> dict[int, str] | None:
    """The voltages by column, if the row is labelled so or is a run of them, as heads a table of a sweep a row."""
    if len(row.cells) < MIN_POINTS:
        return None
    grid = {}
    for index, cell in enumerate(row.cells):
        if cell and not is_number(cell) and len(cell) < 40 and (prefix := _GRID_PREFIX.match(cell)):
            cell = cell[prefix.end() :].removesuffix(")")
        if is_number(cell) or ((reading := with_unit(cell)) and reading[1].quantity == "voltage"):
            grid[index] = cell
        elif index - len(grid) > 40:
            return None
    if len(grid) < MIN_POINTS or max(grid) - min(grid) >= len(grid):
        return None
    if label_of(row, grid) == "voltage":
        return grid
    values = np.array([parse_number((with_unit(c) or (c,))[0], "," if "," in c else ".") for c in grid.values()])
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        runs = max(np.mean(steps > 0.0), np.mean(steps < 0.0)) > 0.9
        return grid if runs and np.abs(values).min() < 0.6 * np.abs(values).max() else None


def check_decimal_commas(header: Header, separator: str | None) -> None:
    """1,5,2,5 under two headings must not be read as 1 and 5."""
    if separator != "," or header.width < 2:
        return
    longer = [row for row in header.sample if len(row.cells) > header.width and all(row.cells)]
    split_up = [row for row in longer if row.cells[-1].isdigit() and not any("." in cell for cell in row.cells[-4:])]
    if len(split_up) > len(header.sample) / 2:
        raise Unreadable(
            f"line {split_up[0].line} has {len(split_up[0].cells)} values under {header.width} headings. If its commas "
            "are also decimal marks, save the file with semicolons between the columns"
        )


def _is_metadata(row: Row) -> bool:
    """Of a row between the names and the readings, which otherwise continues the names."""
    return count_readings(row.cells) > 0 or (len(row.cells) == 1 and re.search(r"\w ?[:=] ", row.cells[0]) is not None)


def _is_value(cell: str) -> bool:
    return is_reading(cell) or is_missing(cell) or has_date(cell) or is_clock(cell)


def _has_readings(row: Row, anchors: list[int]) -> bool:
    if is_number(row.cell(anchors[0])):
        return True
    cells = [row.cell(index) for index in anchors[:200]]
    if any(is_reading(cell) or is_list(cell) for cell in cells):
        return True
    is_keyed = row.cells[0][:1].isalpha() and not is_missing(row.cells[0])
    return all(map(is_missing, cells)) and count_readings(row.cells) > 0 and not is_keyed


def _sample(rows: Iterable[Row], anchors: list[int]) -> list[Row]:
    sample, size, misses = [], 0, 0
    for row in rows:
        if _has_readings(row, anchors) and not is_total(row):
            sample.append(row)
            size, misses = size + len(row.cells), 0
        elif (misses := misses + 1) > 3 or (not any(map(_is_value, row.cells[:200])) and len(row.cells) > 1):
            break
        if len(sample) >= _SAMPLE_ROWS or (size > _SAMPLE_CELLS and len(sample) >= 2 * MIN_POINTS):
            break
    return sample


def _is_named(cell: str, names: Iterable[str]) -> bool:
    return any(matches(cell, name) for name in names)


def _score(cells: list[str], names: Iterable[str] = ()) -> int:
    """2 for naming a voltage and 1 for a current; 4 for a name that an option gives."""
    named = dict.fromkeys(cell for before, cell in itertools.pairwise(["", *cells]) if not _is_unit_of(before, cell))
    texts = [cell for cell in named if cell and not is_reading(cell)]
    roles = {heading(text).role for text in (texts if len(texts) <= 100 else texts[:50] + texts[-50:])}
    given = any(_is_named(text, names) for text in texts)
    return 4 * given + 2 * ("voltage" in roles) + any(role in roles for role in CURRENTS)


def _is_unit_of(before: str, cell: str) -> bool:
    return 0 < len(cell) < 8 and is_number(before) and unit_in(cell) is not None


def _are_row_names(rows: list[Row]) -> bool:
    """R writes each row's number, with no heading over it."""
    return [row.cells[0] for row in rows[:3]] == ["1", "2", "3"] and any("." in row.text for row in rows)
