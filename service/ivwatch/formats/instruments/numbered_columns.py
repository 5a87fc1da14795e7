"""A laboratory's program that names its columns one a line, as `Input1: Voltage [V]`, and puts no heading over them."""

import itertools
import re
from collections.abc import Iterator

from ivwatch.formats.instruments.export import Export
from ivwatch.formats.table.labels.header import names_columns
from ivwatch.formats.table.labels.headings import CURRENTS, heading
from ivwatch.formats.table.rows import Row
from ivwatch.text.errors import Unreadable
from ivwatch.text.numbers import is_missing, is_reading

_LABEL = re.compile(r"[#%\s\"']*([^\W\d]+\.?)[ _]?#?(\d{1,2})[\s\"']*[:=,;|\t][\s:=,;|\"']*([^\W\d].{0,100})")


def convert(export: Export) -> Iterator[Row] | None:
    for word, run in itertools.groupby(export.top, lambda row: (label := _label(row)) and label[1].lower()):
        rows = list(run)
        labels = [label for row in rows if (label := _label(row))]
        numbers = [int(label[2]) for label in labels]
        names = [" ".join(re.sub(r"[,;|\"']", " ", label[3]).split()) for label in labels]
        roles = {heading(name).role for name in names}
        is_list = word and numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
        if is_list and "voltage" in roles and roles.intersection(CURRENTS):
            return _with_headings(export, rows, names)
    return None


def _label(row: Row) -> re.Match[str] | None:
    return _LABEL.fullmatch(row.text[:200].strip() or "\t".join(row.cells[:6]))


def _with_headings(export: Export, labels: list[Row], names: list[str]) -> Iterator[Row] | None:
    top, separator = export.top, export.rows.separator
    below = top[top.index(labels[-1]) + 1 :]
    first = next((row for row in below if _holds_readings(row)), None)
    if first is None or any(names_columns(row, separator) for row in below[: below.index(first)]):
        return None
    if len(first.cells) > len(names) or max(len(row.cells) for row in below) < len(names):
        raise Unreadable(
            f"line {labels[0].line} begins a list of {len(names)} columns, but line {first.line} has "
            f"{len(first.cells)} values. Put the columns' names in one line above the readings"
        )
    above = [row for row in top[: top.index(first)] if row not in labels]
    if separator == " ":  # spaces part the readings, and not the words above them
        above = [row._replace(cells=[row.text.strip()]) for row in above]
    return itertools.chain(above, [Row(first.line, []), Row(first.line, names)], export.from_row(first))


def _holds_readings(row: Row) -> bool:
    return (
        sum(map(is_reading, row.cells)) > 1
        and all(is_reading(cell) or is_missing(cell) for cell in row.cells[1:])
        and row.cells[0][:1] in "+-.0123456789"
    )
