"""HT Instruments' workbooks, such as the I-V600's. The sheet `samples` has the rows VOpc, IOpc and POpc of each test.
The sheet `full` has a block of keys and values for each test, in the language of the instrument."""

import itertools
from collections import Counter
from collections.abc import Iterator

from ivwatch.formats.instruments.export import Export, listed
from ivwatch.formats.table.labels.headings import DOUBTFUL, heading
from ivwatch.formats.table.rows import Row, Rows
from ivwatch.text.numbers import is_missing, is_number, parse_number
from ivwatch.text.times import has_date

Block = dict[str, str]

_MARKERS = ("marcador", "marker", "marcatore", "marqueur", "markierung")
_WIDEST = 40  # cells of a block
_AGREEMENT = 0.03  # between a curve's ends and the Voc and Isc of its block


def convert(export: Export) -> Iterator[Row] | None:
    sheets = {name.strip().lower(): sheet for name, sheet in export.sheets.items()}
    samples = sheets["samples"]() if "samples" in sheets else export.rows
    if not any(row.cells[0].lower() == "vopc" for row in itertools.islice(samples.ahead(), 8)):
        return None
    summary = sheets.get("full") or sheets.get("min")
    return _table(export, samples, _blocks(summary()) if summary else [])


def _table(export: Export, samples: Rows, blocks: list[Block]) -> Iterator[Row]:
    written = (row for row in samples if row.cells)
    curves = [(v, i) for v, i in itertools.pairwise(written) if (v.cells[0] + i.cells[0]).lower() == "vopciopc"]
    dates = [value for block in blocks for value in block.values() if has_date(value)]
    # With dashes, the instrument writes the day first.
    export.source.learn_dates(dates, "dmy" if all("-" in date for date in dates) else None)
    yield Row(0, ["string", "time", "irradiance (W/m2)", "temperature (C)", "voltage (V)", "current (A)"])
    stated = [_stated_ends(block) for block in blocks]
    for place, (voltages, currents) in enumerate(curves):
        ends = [max(map(_number, filter(is_number, row.cells[1:])), default=0.0) for row in (voltages, currents)]
        # The tests are in one order on both sheets, but some have no curve.
        own = [place] if len(blocks) == len(curves) and _agree(stated[place], ends) else []
        own = own or [k for k, each in enumerate(stated) if any(each) and _agree(each, ends)]
        if len(own) != 1 and blocks:
            export.source.note(f"no one test has the Voc and Isc of row {voltages.line}, so it has no time or weather.")
        facts = _facts(blocks[own[0]] if len(own) == 1 else {})
        yield listed(voltages.line, facts, voltages.cells[1:], currents.cells[1:])


def _blocks(sheet: Rows) -> list[Block]:
    """Each starts with the first key that the sheet repeats."""
    rows = [row.cells[:_WIDEST] for row in sheet if row.cells]
    counts = Counter(next(filter(None, cells), "") for cells in rows)
    start = next((key for key, count in counts.items() if count > 1), None)
    blocks: list[Block] = [{}] if start is None else []
    for cells in rows:
        if next(filter(None, cells), "") == start:
            blocks.append({})
        for key, value, further in zip(cells, cells[1:], [*cells[2:], ""], strict=False) if blocks else ():
            if key[:1].isalpha():
                blocks[-1].setdefault(key, further if not value and further[:1].isdigit() else value)
    return blocks


def _facts(block: Block) -> list[str]:
    def first(role: str) -> str:
        found = (value for key, value in block.items() if (own := heading(key)).role == role and own.rank > DOUBTFUL)
        return next(found, "")

    markers = [value for key, value in block.items() if key.lower().startswith(_MARKERS) and not is_missing(value)]
    weather = (first(role) for role in ("irradiance", "temperature"))
    # Below the sensor's range, the instrument writes "<100".
    return ["/".join(markers), first("time"), *("" if value.startswith(("<", ">")) else value for value in weather)]


def _stated_ends(block: Block) -> list[float]:
    """Voc and Isc as measured, or 0."""
    values = {key.lower().replace(" ", "")[:7]: value for key, value in block.items() if is_number(value)}
    return [_number(values.get(key, "0")) for key in ("voc@opc", "isc@opc")]


def _agree(stated: list[float], ends: list[float]) -> bool:
    return all(abs(end - own) <= _AGREEMENT * end for own, end in zip(stated, ends, strict=True) if own)


def _number(cell: str) -> float:
    return parse_number(cell, "," if "," in cell else ".")
