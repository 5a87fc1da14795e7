"""A laboratory's program for a sun simulator ("SuSi") and a multiplexer of cells a to f. It writes its settings, then a
table of results with a column for each curve, then the curves side by side. The date at the top is when it saved."""

import re
from collections.abc import Iterator

from ivwatch.formats.instruments.export import Export, listed
from ivwatch.formats.table.rows import Row
from ivwatch.text.numbers import split_list

_CURVE = re.compile(r"Voltage \(V\)_(([a-z])?.*)", re.IGNORECASE)


def convert(export: Export) -> Iterator[Row] | None:
    header = export.find("voltage (v)_")
    if not header or not export.find("sun%", "susi intensity") or not export.find("power density"):
        return None
    return _table(export, header)


def _table(export: Export, header: Row) -> Iterator[Row]:
    def values(key: str) -> list[str]:
        return row.cells[1:] if (row := export.find(key)) else []

    names = {k: name for k, cell in enumerate(header.cells) if (name := _CURVE.fullmatch(cell))}
    areas = split_list(",".join(values("cell area")))
    judged = next((row.cells[1:] for row in export.top if not row.cells[0]), [name[1] for name in names.values()])
    times, temperatures = (dict(zip(judged, values(key), strict=False)) for key in ("time", "temperature("))
    light, base = "".join(values("power density")[:1]), export.source.options.string or export.source.name
    points = [row for row in export.from_row(header) if row.cells][1:]
    yield Row(0, ["string", "time", "irradiance (mW/cm2)", "temperature (C)", "area (cm2)", "V (V)", "J (mA/cm2)"])
    for column, name in names.items():
        cell = ord((name[2] or "a").lower()) - ord("a")
        area = areas[0] if len(set(areas)) == 1 else "".join(areas[cell : cell + 1])
        time, temperature = times.get(name[1], ""), temperatures.get(name[1], "")
        string = f"{base}/{name[1]}" if len(names) > 1 else base
        facts = [string, time, "" if name[1].lower().endswith("dark") else light, temperature, area]
        own = [row for row in points if row.cell(column)]
        yield listed(header.line, facts, [row.cell(column) for row in own], [row.cell(column + 1) for row in own])
