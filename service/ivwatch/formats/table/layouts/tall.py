"""Tables with a point in each row: one curve, several below each other, or several side by side."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np

from ivwatch.formats.table.clock import calendar_part
from ivwatch.formats.table.columns import KEYS, Column
from ivwatch.formats.table.labels.facts import Facts, facts_above, facts_in
from ivwatch.formats.table.labels.header import MOST_ROWS_AROUND, Header, is_header, is_total
from ivwatch.formats.table.labels.headings import ELECTRICAL, heading
from ivwatch.formats.table.layouts.cuts import cuts_in
from ivwatch.formats.table.layouts.ids import adopt_ids
from ivwatch.formats.table.rows import Row, Rows, aligned_row, realigned
from ivwatch.formats.table.series import Circumstances, Pair, labels_of, spans_of
from ivwatch.formats.table.source import Readings, Source
from ivwatch.sweep import Floats, Rejected, Sweep
from ivwatch.text.errors import TooLarge, Unreadable, quoted
from ivwatch.text.numbers import is_missing, is_reading

_PLAIN_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+(?:[eE][-+]?\d+)?").fullmatch
_MOST_BESIDE = 100_000  # each curve looks through the other columns for its own
_MOST_EMPTY = 100_000  # cells of curves side by side, where they are also more than nine in ten
_MOST_KEYS = 32  # columns of ids that are watched for a change
_BATCH = 5000  # rows that are gathered before the finished sweeps among them are let go
_MOST_HELD = 1_600_000  # cells of unfinished sweeps where memory is short, at up to 90 bytes each
_CELLS_OF_A_ROW = 4  # what a row takes beside its cells


@dataclass(slots=True)
class _Group:
    """Rows with the same ids."""

    rows: list[Row] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)  # the rows before which the table was interrupted
    due: int = _BATCH
    too_large: bool = False


class TallTable:
    def __init__(self, header: Header, columns: list[Column], pairs: list[Pair], facts: Facts, source: Source) -> None:
        self._header, self._pairs, self._source, self.facts = header, pairs, source, facts
        source.check_count(len(pairs))
        self._labels, self._spans = labels_of(pairs, header.above), spans_of(pairs)
        self._own_facts = [
            facts_in(label.replace("_", "/")) | facts_in(pair.current.heading.text)
            for pair, label in zip(pairs, self._labels, strict=True)
        ]
        beside = [column for column in columns if column.role not in ELECTRICAL]
        adopt_ids(beside, header.sample, pairs[0].voltage, facts, source)
        beside = [column for column in beside if column.role != "other" or calendar_part(column) is not None]
        if len(pairs) * len(beside) > _MOST_BESIDE:
            raise TooLarge(
                f"{len(pairs):,} curves times {len(beside):,} other columns is past the limit of {_MOST_BESIDE:,}"
            )
        self._circumstances = [Circumstances(beside, source, place, len(pairs)) for place in range(len(pairs))]
        self._voltages = sorted({pair.voltage.index for pair in pairs})
        self._keys = [column.index for column in columns if column.role in KEYS and column.sample][:_MOST_KEYS]
        self._starts_with_number = columns[0].is_numeric and len(columns[0].sample) == len(header.sample)
        self._starts_with_number &= columns[0].role not in KEYS
        clock = self._circumstances[0].clock
        self._carried = self._keys + ([clock.date.index] if clock and clock.date and clock.of_day else [])
        self._sparse = {index for index in self._carried if len(columns[index].sample) <= len(header.sample) / 2}
        self._interleaved = _recur(header.sample, self._keys)
        times = [column.index for column in clock.columns] if clock and not clock.is_elapsed else []
        if times and _recur(header.sample, self._keys + times):
            self._keys, self._interleaved = self._keys + times, True
        self._ids = _picker(list(dict.fromkeys(self._keys + self._carried)))
        self._groups: dict[tuple[str, ...], _Group] = {}
        self._held = 0

    def read(self, rows: Rows) -> Iterator[Sweep | Rejected]:
        """Read to the table's end, and leave `rows` at what follows."""
        self._note_strays(self._header.between)
        key: tuple[str, ...] | None = None
        group, previous, width = _Group(), Row(0, []), max(self._carried + self._keys, default=0) + 1
        carried, key_of = _picker(self._carried), _picker(self._keys)
        model = aligned_row(self._header.sample) if rows.separator == " " else None
        for row in rows:
            row = row if model is None else realigned(row, model)
            if not self._is_point(row):
                between, goes_on = self._interruption(row, rows)
                if not goes_on:
                    break
                if stated := facts_above(between, rows.separator, self._source.key):
                    yield from self._finish()
                    self.facts, key = self.facts | stated, None
                group.breaks.append(len(group.rows))
                continue
            if self._keys or self._carried:
                if len(row.cells) < width or "" in carried(row.cells):
                    self._carry_down(row, previous, rows)
                previous = row
            own = key_of(row.cells)
            if own != key and key and group.rows and _alike(own, key) and self._respell(row, group, rows):
                own = key = key_of(row.cells)
            if own != key:
                if not self._interleaved:
                    yield from self._finish()
                key, group = own, self._groups.get(own) or self._groups.setdefault(own, _Group())
            if not group.too_large:
                group.rows.append(row)
                if len(group.rows) >= group.due:
                    yield from self._let_go(group)
                self._held += len(row.cells) + _CELLS_OF_A_ROW
                if self._held > _MOST_HELD and self._source.options.is_memory_short:
                    yield from self._make_room(row)
                elif model is None and not self._interleaved:
                    previous = self._take_run(row, group, rows)
        yield from self._finish()

    def _take_run(self, row: Row, group: _Group, rows: Rows) -> Row:
        """Most rows differ from the one above only in their readings, and need no other checks. Returns the last."""
        first, width, voltage, ids = row.cells[0], len(row.cells), self._voltages[0], self._ids
        if not group.rows or width <= voltage or not all(own := ids(row.cells)):
            return row

        def is_alike(cells: list[str]) -> object:
            is_point = len(cells) == width and (cells[0] == first or not cells[0][:1].isalpha())
            return is_point and ids(cells) == own and _PLAIN_NUMBER(cells[voltage])

        most = group.due - len(group.rows) - 1
        if self._source.options.is_memory_short:
            most = min(most, (_MOST_HELD - self._held) // (width + _CELLS_OF_A_ROW))
        run = rows.take(is_alike, max(most, 0))
        group.rows += run
        self._held += len(run) * (width + _CELLS_OF_A_ROW)
        return run[-1] if run else row

    def _is_point(self, row: Row) -> bool:
        cells = row.cells
        if not cells:
            return False
        if cells[0][:1].isalpha() and (is_total(row) or (self._starts_with_number and not is_missing(cells[0]))):
            return False
        if len(cells) > self._voltages[0] and _PLAIN_NUMBER(cells[self._voltages[0]]):
            return True
        voltages = [row.cell(index) for index in self._voltages]
        if any(map(is_reading, voltages)):
            return True
        currents = [row.cell(pair.current.index) for pair in self._pairs]
        return all(map(is_missing, voltages)) and any(map(is_reading, currents))

    def _carry_down(self, row: Row, previous: Row, rows: Rows) -> None:
        """An id may be written only where it changes."""
        row.cells.extend([""] * (max(self._carried + self._keys) + 1 - len(row.cells)))
        for index in self._carried:
            above = previous.cell(index)
            if not row.cells[index] and (index in self._sparse or next(rows.ahead(), row).cell(index) == above):
                row.cells[index] = above

    def _respell(self, row: Row, group: _Group, rows: Rows) -> bool:
        """A lone row that spells its id otherwise, as "farm" among "FARM", is no sweep of its own."""
        following = next(rows.ahead(), Row(0, []))
        is_lone = any(row.cell(index) != following.cell(index) for index in self._keys)
        stray, model = (row, group.rows[-1]) if is_lone else (group.rows[0], row)
        is_stray = (is_lone or len(group.rows) == 1) and not self._interleaved
        for index in self._keys if is_stray else ():
            stray.cells[index] = model.cells[index]
        return is_stray

    def _interruption(self, first: Row, rows: Rows) -> tuple[list[Row], bool]:
        """The rows that are no points, and whether points of this table follow them."""
        between: list[Row] = []
        for row in itertools.chain([first], rows):
            if self._is_point(row):
                rows.put_back([row])
                break
            if row.cells or (between and between[-1].cells) or not between:
                between += [] if self._is_gap(row) else [row]
            if row.cells and (is_header(row, self._header, rows.separator) or len(between) > MOST_ROWS_AROUND):
                return self._end(between, rows)
        else:
            below = facts_above(between, rows.separator, self._source.key)
            self.facts = below | self.facts if self._header.has_facts else self.facts | below
            return between, False
        written = [row for row in between if row.cells]
        if written and self._heads_something_else(written[-1]):
            return self._end(between, rows)
        self._note_strays(written)
        return between, True

    def _note_strays(self, rows: Sequence[Row]) -> None:
        for row in rows:
            if any(is_reading(row.cell(pair.current.index)) for pair in self._pairs) and not heading(row.cells[0]).role:
                self._source.note(f"line {row.line} is left out: it is no point ({quoted(' '.join(row.cells))}).")

    def _is_gap(self, row: Row) -> bool:
        """A row with no readings, such as one with only metadata beside the table."""
        cells = (row.cell(column.index) for pair in self._pairs for column in pair)
        return bool(row.cells) and all(map(is_missing, cells)) and not row.cells[0][:1].isalpha()

    def _heads_something_else(self, row: Row) -> bool:
        cells = [row.cell(column.index) for column in self._pairs[0]]
        is_text = all(cell and not is_reading(cell) and not is_missing(cell) for cell in cells)
        first = row.cells[0]
        is_remark = first.startswith(("#", "%", "//")) or first.endswith((":", "=")) or heading(first).role in KEYS
        if not is_text or is_remark or facts_above([row], None):
            return False
        return any(heading(cell).role or heading(cell).unit for cell in cells) or len(row.cells) == self._header.width

    def _end(self, between: list[Row], rows: Rows) -> tuple[list[Row], bool]:
        """What clings to this table, and is parted from the next by a blank line, is this one's."""
        blank = next((place for place, row in enumerate(between) if not row.cells), 0)
        footer = blank if not self._header.has_facts else 0
        self.facts |= facts_above(between[:footer], rows.separator, self._source.key)
        rows.put_back(between[footer:])
        return between, False

    def _finish(self) -> Iterator[Sweep | Rejected]:
        groups, self._groups, self._held = self._groups, {}, 0
        for group in groups.values():
            yield from self._sweeps(group.rows, group.breaks)

    def _make_room(self, last: Row) -> Iterator[Sweep | Rejected]:
        def held() -> int:
            return sum(len(row.cells) + _CELLS_OF_A_ROW for group in self._groups.values() for row in group.rows)

        for group in self._groups.values() if held() > _MOST_HELD / 2 else ():
            yield from self._let_go(group) if group.rows else ()
        self._held = held()
        if self._held > 0.9 * _MOST_HELD:  # or each further row would ask again
            raise TooLarge(
                f"at line {last.line}, the unfinished sweeps are past the collector's limit of {_MOST_HELD:,} cells. "
                "Write one sweep after another, or send the file with `ivwatch publish`"
            )

    def _let_go(self, group: _Group) -> Iterator[Sweep | Rejected]:
        try:
            voltage = self._pairs[0].voltage.of(group.rows, strict=False)
            done = cuts_in(voltage, self._marks(group.rows, group.breaks, self._circumstances[0]))[-1]
        except Unreadable:
            done = len(group.rows)
        yield from self._sweeps(group.rows[:done], group.breaks)
        group.rows, group.breaks = group.rows[done:], [row - done for row in group.breaks if row > done]
        most = self._source.options.limits.points
        group.due = min(max(2 * len(group.rows), _BATCH), max(most + 1, len(group.rows) + _BATCH // 2))
        if len(group.rows) > most:
            error = TooLarge(f"the sweep from line {group.rows[0].line} has more than limits.points, {most:,}")
            blank = self._circumstances[0].identify(_blank(self._pairs[0], self.facts), group.rows)
            yield self._source.refusal(blank, error)
            group.rows, group.too_large = [], True

    def _sweeps(self, rows: list[Row], breaks: list[int]) -> Iterator[Sweep | Rejected]:
        if not rows:
            return
        if (cells := len(rows) * len(self._pairs)) > max(_MOST_EMPTY, 10 * sum(len(row.cells) for row in rows)):
            raise TooLarge(f"the table's {cells:,} cells are nearly all empty, past the limit of {_MOST_EMPTY:,}")
        found: list[tuple[int, Sweep | Rejected]] = []
        shares, voltages = self.facts.shared_out(self._spans), dict[int, Floats]()
        for pair, label, own, facts, circumstances in zip(
            self._pairs, self._labels, self._own_facts, shares, self._circumstances, strict=True
        ):
            # With a date over each column, they are the history of one string.
            blank = _blank(pair, facts | own)._replace(label="" if own.get("date") else label)
            start = 0
            try:
                if pair.voltage.index not in voltages:
                    voltages[pair.voltage.index] = pair.voltage.of(rows)
                voltage, current = voltages[pair.voltage.index], pair.current.of(rows)
                # Beside a longer curve, or on a voltage grid that it shares, a curve leaves cells empty.
                written = np.array(pair.current.cells(rows), dtype=object) != ""
                written |= len(self._pairs) == 1 and not 0 < np.count_nonzero(written) <= len(rows) / 2
                cuts = cuts_in(np.where(written, voltage, np.nan), self._marks(rows, breaks, circumstances))
                for start, end in itertools.pairwise([*cuts, len(rows)]):
                    kept = start + np.flatnonzero(written[start:end])
                    readings = blank._replace(voltage=voltage[kept], current=current[kept])
                    found.append((start, self._source.sweep(circumstances.describe(readings, rows[start:end]))))
            except Unreadable as error:
                found.append((start, self._source.refusal(circumstances.identify(blank, rows[start:]), error)))
        yield from (item for _, item in sorted(found, key=lambda entry: entry[0]))

    def _marks(self, rows: list[Row], breaks: list[int], circumstances: Circumstances) -> dict[int, float | None]:
        marks: dict[int, float | None] = dict.fromkeys(breaks)
        for column, *_ in circumstances.conditions.values():
            marks |= dict.fromkeys(row for row, _ in _changes(column.cells(rows)))
        if (clock := circumstances.clock) and len(changes := _changes(clock.texts(rows))) > 1:
            times = [clock.time(text, self.facts) for _, text in changes]
            for (row, _), earlier, later in zip(changes[1:], times, times[1:], strict=False):
                marks[row] = abs(later - earlier) if isinstance(earlier, float) and isinstance(later, float) else 0.0
        return marks


def _picker(columns: list[int]) -> Callable[[list[str]], tuple[str, ...]]:
    """The first is repeated, since `itemgetter` gives no tuple for a single item."""
    return itemgetter(*columns, columns[0]) if columns else lambda _cells: ()


def _blank(pair: Pair, facts: Facts) -> Readings:
    return Readings(pair.voltage.heading, pair.current.heading, facts)


def _alike(one: tuple[str, ...], other: tuple[str, ...]) -> bool:
    folded = {tuple(unicodedata.normalize("NFKC", cell).casefold().rstrip(".") for cell in key) for key in (one, other)}
    return len(folded) == 1


def _changes(cells: list[str]) -> list[tuple[int, str]]:
    """Each row whose cell is new, with that cell. An empty cell changes nothing."""
    changes, last = [], ""
    for row, cell in enumerate(cells[:1] if cells.count(cells[0]) == len(cells) else cells):
        if cell != last and cell:
            changes.append((row, cell))
            last = cell
    return changes


def _recur(sample: Sequence[Row], columns: list[int]) -> bool:
    """Whether these columns come back to their earlier values after a row or two: the sweeps are interleaved."""
    keys = [tuple(row.cell(index) for index in columns) for row in sample]
    runs = [key for key, _ in itertools.groupby(keys) if all(key)] if columns else []
    return len(runs) > len(sample) / 4 and len(set(runs)) < 0.75 * len(runs)
