"""An outdoor test stand that writes a file for each sweep: a row of names over one of values, a "Sensorlist", the
monitor cells, a row of results, and the points. Its temperatures are the monitor cells', not the module's."""

import itertools
from collections.abc import Iterator

from ivwatch.formats.instruments.export import Export, table_under
from ivwatch.formats.table.rows import Row


def convert(export: Export) -> Iterator[Row] | None:
    if not export.find("sensorlist") or not (header := export.find("u_raw")):
        return None
    stated: dict[str, str] = {}
    for names, values in itertools.pairwise(export.top):
        if names.cells[0].lower() in ("date", "pmax"):
            stated |= zip(map(str.lower, names.cells), values.cells, strict=False)
    keys = {"string": "module", "date": "date", "time": "time", "irradiance (W/m2)": "e0_pyr"}
    return table_under({key: stated.get(own, "") for key, own in keys.items()}, export.from_row(header))
