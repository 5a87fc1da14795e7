"""The stored fits as CSV."""

import csv
import math
from collections.abc import Iterable, Iterator
from typing import TextIO

from ivwatch.documents import iso_or_none
from ivwatch.store.reader import Reader
from ivwatch.store.records import StoredSweep

_COMMON = ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth", "ideality")
_RICHER = (
    *(f"{name}_{diode}" for name in ("saturation_current", "nNsVth", "ideality") for diode in (1, 2, 3)),
    "resistance_shunt_1",
    "resistance_shunt_2",
)
_PARAMETERS = (*_COMMON, *_RICHER)
COLUMNS = (
    "string", "time", "irradiance_w_m2", "temperature_c", *_COMMON, "rmse", "isc", "voc", "pmp",
    "flags", "undetermined", "model", "solver", "cells_in_series", "assumed",
    *(f"stderr_{name}" for name in _COMMON), *_RICHER, *(f"stderr_{name}" for name in _RICHER),
)  # fmt: skip
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠", "'")


def write_csv(reader: Reader, names: Iterable[str], since: float, until: float, stream: TextIO) -> None:
    writer = csv.DictWriter(stream, COLUMNS)
    writer.writeheader()
    for name in names:
        writer.writerows(_rows(name, reader.sweeps(name, since=since, until=until)))


def as_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the cell. Dropping one restores any id."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r", "\n")) else text


def _rows(name: str, sweeps: Iterable[StoredSweep]) -> Iterator[dict[str, object]]:
    text = as_text(name)
    for sweep in sweeps:
        fit = sweep.fit
        assert fit is not None
        row: dict[str, object] = {
            "string": text,
            "time": iso_or_none(sweep.time),
            "irradiance_w_m2": sweep.irradiance,
            "temperature_c": sweep.temperature,
            "rmse": fit.rmse,
            "isc": sweep.isc,
            "voc": sweep.voc,
            "pmp": sweep.pmp,
            "flags": " ".join(fit.flags),
            "undetermined": " ".join(fit.undetermined),
            "model": fit.model,
            "solver": fit.solver,
            "cells_in_series": fit.cells_in_series,
            "assumed": " ".join(fit.assumed),
        }
        for prefix, values in (("", fit.parameters), ("stderr_", fit.stderr)):
            for parameter in _PARAMETERS:
                if math.isfinite(value := getattr(values, parameter, math.nan)):
                    row[prefix + parameter] = value
        yield row
