"""The stored fits, days, alerts and curves as CSV."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from typing import TextIO

from ivwatch.documents import alert_document, iso_or_none
from ivwatch.outputs.grounds import PARTS
from ivwatch.store.reader import Reader
from ivwatch.store.records import NOT_FAULTS
from pvcore.drift import KINDS
from pvcore.ids import place_of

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
    "text", "currency", "changed_by",
)  # fmt: skip
_MEASURED = ("isc", "voc", "fill_factor", "pmp", "resistance_series", "resistance_shunt", "ideality")
_RATED = ("pmp", *PARTS)
_DAY_COLUMNS = (
    "string", "time", "sweeps", "usable_sweeps", *_MEASURED, *(f"stderr_{name}" for name in _MEASURED),
    "total_power_loss", "total_power_loss_lower", "total_power_loss_upper",
    *(f"loss_{kind}" for kind in KINDS if kind not in NOT_FAULTS), *(f"drift_{name}" for name in _RATED),
    *(f"rate_{name}{end}" for name in _RATED for end in ("", "_lower", "_upper")),
)  # fmt: skip
_CURVE_COLUMNS = ("string", "time", "irradiance_w_m2", "temperature_c", "voltage_v", "current_a")
# A spreadsheet may split on semicolons or tabs, whatever the quotes say, so a cell can begin after any of them.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@＝＋－＠']|^[\t\r\n])""")

PLACE = ("site", "inverter")
Rows = Iterator[dict[str, object]]


def write_csv(what: str, reader: Reader, names: Iterable[str], since: float, until: float, stream: TextIO) -> None:
    columns, rows = {
        "fits": (_FIT_COLUMNS, _fits),
        "days": (_DAY_COLUMNS, _days),
        "alerts": (_ALERT_COLUMNS, _alerts),
        "curves": (_CURVE_COLUMNS, _curves),
    }[what]
    # Curves can be read back, and the reader would then put the site and the inverter before the id a second time.
    writer = csv.DictWriter(stream, columns if what == "curves" else (*columns, *PLACE), extrasaction="ignore")
    writer.writeheader()
    for name in names:
        place = place_cells(name)
        writer.writerows(row | place for row in rows(reader, name, since, until))


def place_cells(name: str) -> dict[str, object]:
    return {column: as_text(part or "") for column, part in zip(PLACE, place_of(name), strict=False)}


def as_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running what follows. Dropping those that were added restores any id."""
    return _FORMULA.sub("'", text)


def _alerts(reader: Reader, name: str, since: float, until: float) -> Rows:
    """Those that were raised at any time in the period."""
    for alert in reader.alerts(name):
        if alert.start < until and (alert.end is None or alert.end >= since):
            words = {"string": as_text(name), "text": as_text(alert.text), "suspects": " ".join(alert.suspects)}
            words["currency"] = as_text(alert.currency)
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


def _days(reader: Reader, name: str, since: float, until: float) -> Rows:
    """Each day's own values at reference conditions, and the loss and the rates as they were known on it."""
    for day in reader.days(name, since=since, until=until):
        row: dict[str, object] = {"string": as_text(name), "time": iso_or_none(day.day)}
        row |= {"sweeps": day.sweeps, "usable_sweeps": day.usable_sweeps}
        for prefix, values in (
            ("", day.measured),
            ("stderr_", day.measured_error),
            ("loss_", day.power_loss),
            ("drift_", day.drift),
            ("rate_", day.rate_per_year),
        ):
            row |= {prefix + key: value for key, value in values.items()}
        if day.power_loss:
            row["total_power_loss"] = min(sum(day.power_loss.values()), 1.0)
        row["total_power_loss_lower"], row["total_power_loss_upper"] = day.total_loss_interval or (None, None)
        for key, ends in day.rate_interval.items():
            row[f"rate_{key}_lower"], row[f"rate_{key}_upper"] = ends
        yield row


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
