"""Sandia's series of curves for fitting a module, as in pvlib's PVsyst_demo.csv. Nothing in it is labelled.

    cells in series, Isc per kelvin, Voc per kelvin, description
    curves, points

Each curve then has three rows: Isc, Imp, Vmp, Voc, irradiance, cell temperature and effective irradiance; its voltages;
and its currents.
"""

from collections.abc import Iterator

from ivwatch.formats.instruments.export import Export, listed
from ivwatch.formats.table.rows import Row
from ivwatch.text.numbers import is_number

_SUMMARY = 7  # values


def convert(export: Export) -> Iterator[Row] | None:
    for module, counts, summary in zip(export.top[:12], export.top[1:], export.top[2:], strict=False):
        is_module = len(module.cells) > 3 and module.cells[0].isdecimal() and all(map(is_number, module.cells[:3]))
        is_counts = len(counts.cells) == 2 and all(map(str.isdecimal, counts.cells))
        if is_module and is_counts and len(summary.cells) == _SUMMARY and all(map(is_number, summary.cells)):
            return _table(
                export,
                module.cells[0],
                (row for row in export.from_row(summary) if row.cells and not row.cells[0].startswith("#")),
            )
    return None


def _table(export: Export, cells: str, rows: Iterator[Row]) -> Iterator[Row]:
    yield Row(0, ["irradiance (W/m2)", "temperature (C)", "cells", "voltage (V)", "current (A)"])
    for summary in rows:
        voltages, currents = next(rows, None), next(rows, None)
        if len(summary.cells) != _SUMMARY or voltages is None or currents is None:
            export.source.note(
                f"line {summary.line} does not start the three rows of a curve, so the rest is left out."
            )
            return
        yield listed(voltages.line, [*summary.cells[4:6], cells], voltages.cells, currents.cells)
