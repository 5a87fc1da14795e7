"""Solmetric's PV Analyzer (Fluke). Above the points it writes what its sensors read, and what its model assumed."""

from collections.abc import Iterator

from ivwatch.formats.instruments.export import Export, table_under
from ivwatch.formats.table.rows import Row

_MEASURED = ("array location", "measurement date", "measurement time", "irradiance (", "temperature thermocouple")


def convert(export: Export) -> Iterator[Row] | None:
    if not export.find("array location") or not (start := export.find("iv measurements")):
        return None
    # A key that an option names is passed on too, such as "Cell Temperature used in model".
    given = [name.lower() for names in export.source.options.named().values() for name in names]
    rows = (
        row for row in export.top if row.line < start.line and row.cells[0].lower().startswith((*_MEASURED, *given))
    )
    return table_under({row.cells[0]: row.cell(1) for row in rows}, export.from_row(start))
