"""From the rows at the top of a table to one heading for each column."""

import itertools
import re
from collections.abc import Iterator

from ivwatch.formats.table.labels.headings import ELECTRICAL, Heading, heading, unit_in
from ivwatch.formats.table.rows import Row, split
from ivwatch.text.numbers import is_missing, is_reading

_TOKEN = re.compile(r"[^\s(\[]*[(\[][^()\[\]]*[)\]]\S*|\S+")


def count_readings(cells: list[str]) -> int:
    return sum(map(is_reading, cells[:200]))


def are_units(cells: list[str]) -> bool:
    return any(map(unit_in, cells)) and all(
        unit_in(cell) or is_missing(cell.strip("[]() ")) or cell.startswith(("[", "(")) for cell in cells
    )


def as_text(row: Row, separator: str | None, width: int) -> list[str]:
    return max(splittings(row, separator, width), key=lambda cells: len(cells) == width)


def splittings(row: Row, separator: str | None, width: int = 0) -> Iterator[list[str]]:
    """The ways to part a row into headings, the likeliest first. They need not be separated as the readings are."""
    if separator != " ":
        yield row.cells
    if row.text and (separator == " " or len(row.cells) == 1) and len(row.text) < 20_000:
        text = (row.text if separator == " " else row.cells[0]).strip().lstrip("#%!/ ")
        for other in "\t;,":
            if other in text:
                yield split(text, other)
        if '"' in text:
            yield split(text, " ")
        if "  " in text:
            yield re.split(r"\s{2,}", text)
        words = _joined(_TOKEN.findall(text), width)
        if separator == " " or len(words) == width or (not width and len(words) <= 4):
            yield words


def _joined(words: list[str], width: int) -> list[str]:
    """Join the words of `Voltage (V) Current density (mA/cm2)` into as many headings as there are columns."""
    if len(words) == width:
        return words
    cells: list[str] = []
    for word in words:
        before = heading(cells[-1]) if cells else None
        follows = word in ("/", "in", "en") or word.startswith(("(", "[", "/"))
        follows |= bool(cells) and cells[-1].endswith((" /", " in", " en"))
        follows |= bool(before and before.role and not before.unit and unit_in(word) and len(cells[-1]) > 1)
        if cells and follows:
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    place = 0
    while width and len(cells) > width and place < len(cells) - 1:
        one, other = heading(cells[place]), heading(cells[place + 1])
        is_whole = one.unit or (one.role in ELECTRICAL and other.role != "density" and other.role is not None)
        if is_whole:
            place += 1
        else:
            cells[place : place + 2] = [f"{cells[place]} {cells[place + 1]}"]
    return cells


def _bracketed(cell: str, among_units: bool) -> str:
    is_unit = unit_in(cell) and cell[0] not in "([" and (among_units or len(cell) > 1 or cell.isupper())
    return f"({cell})" if is_unit else cell


def completes(upper: list[str], cells: list[str]) -> bool:
    """Whether the row above the names belongs to them: it has their units, or says what unknown names are."""
    if count_readings(upper) or upper[0].endswith((":", "=")):
        return False
    roles = [(heading(top).role, heading(name).role) for top, name in zip(upper, cells, strict=False) if name]
    if are_units(cells) or are_units(upper):
        is_metadata = any(top not in (None, "string", *ELECTRICAL) and name in ELECTRICAL for top, name in roles)
        return len(upper) >= len(cells) > 1 and not is_metadata
    return not upper[0] and any(top in ELECTRICAL and name in (None, "string") for top, name in roles)


def merged(texts: list[list[str]]) -> list[Heading]:
    headings, group = [], ""
    texts = texts[:1] + [[_bracketed(cell, are_units(row)) for cell in row] for row in texts[1:]]
    for name, *rest in itertools.zip_longest(*texts, fillvalue=""):
        parts = [cell for cell in rest if not is_missing(cell.strip("[]() "))]
        # A merged cell has its text only in its first column.
        if not name and parts and heading(parts[0]).role in (None, "string"):
            name = group
        group = name if heading(name).role in ELECTRICAL else ""
        headings.append(heading(" ".join(filter(None, [name, *parts]))))
    return headings
