"""The stored fits, alerts and curves as CSV."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from typing import TextIO

from ivwatch.documents import alert_document, iso_or_none
from ivwatch.store.reader import Reader

_COMMON = ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth", "ideality")
_RICHER = (
    *(f"{name}_{diode}" for name in ("saturation_current", "nNsVth", "ideality") for diode in (1, 2, 3)),
    "resistance_shunt_1",
    "resistance_shunt_2",
)
_PARAMETERS = (*_COMMON, *_RICHER)
_FIT_COLUMNS = (
    "string", "time", "irradiance_w_m2", "temperature_c", *_COMMON, "rmse", "isc", "voc", "pmp",
    "flags", "undetermined", "model", "solver", "cells_in_series", "assumed",
    *(f"stderr_{name}" for name in _COMMON), *_RICHER, *(f"stderr_{name}" for name in _RICHER),
)  # fmt: skip
_ALERT_COLUMNS = (
    "string", "kind", "severity", "state", "onset", "start", "end", "suspects", "power_loss", "watts", "recovered",
    "energy_lost_kwh", "energy_basis", "money_lost", "yearly_kwh", "yearly_basis", "yearly_cost", "acknowledged",
    "text",
)  # fmt: skip
_CURVE_COLUMNS = ("string", "time", "irradiance_w_m2", "temperature_c", "voltage_v", "current_a")
# A spreadsheet may split on semicolons or tabs, whatever the quotes say, so a cell can begin after any of them.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@＝＋－＠']|^[\t\r\n])""")

Rows = Iterator[dict[str, object]]


def write_csv(what: str, reader: Reader, names: Iterable[str], since: float, until: float, stream: TextIO) -> None:
    columns, rows = {
        "fits": (_FIT_COLUMNS, _fits),
        "alerts": (_ALERT_COLUMNS, _alerts),
        "curves": (_CURVE_COLUMNS, _curves),
    }[what]
    writer = csv.DictWriter(stream, columns, extrasaction="ignore")
    writer.writeheader()
    for name in names:
        writer.writerows(rows(reader, name, since, until))


def as_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running what follows. Dropping those that were added restores any id."""
    return _FORMULA.sub("'", text)


def _alerts(reader: Reader, name: str, since: float, until: float) -> Rows:
    """Those that were raised at any time in the period."""
    for alert in reader.alerts(name):
        if alert.start < until and (alert.end is None or alert.end >= since):
            words = {"string": as_text(name), "text": as_text(alert.text), "suspects": " ".join(alert.suspects)}
            yield alert_document(alert) | words | {"acknowledged": str(alert.acknowledged).lower()}


def _curves(reader: Reader, name: str, since: float, until: float) -> Rows:
    """The points as they came, to the seven digits that are stored. `fit` and `replay` read this form back."""
    for sweep in reader.curves(name, since, until):
        assert sweep.voltage is not None and sweep.current is not None
        shared: dict[str, object] = {
            "string": as_text(name),
            "time": iso_or_none(sweep.time),
            "irradiance_w_m2": sweep.irradiance,
            "temperature_c": sweep.temperature,
        }
        for volts, amperes in zip(sweep.voltage.tolist(), sweep.current.tolist(), strict=True):
            yield shared | {"voltage_v": f"{volts:.7g}", "current_a": f"{amperes:.7g}"}


def _fits(reader: Reader, name: str, since: float, until: float) -> Rows:
    text = as_text(name)
    for sweep in reader.sweeps(name, since=since, until=until):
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
