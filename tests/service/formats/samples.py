"""Curves from pvlib, and ways to write them down."""

import json
from datetime import UTC, datetime

import numpy as np
import openpyxl
from pvlib import pvsystem

from ivwatch.formats.files import FileOptions, read_files
from ivwatch.sweep import Sweep

RESISTANCE_SERIES = 0.35
NOON = datetime(2026, 6, 15, 12, tzinfo=UTC).timestamp()


def module(photocurrent=8.0, points=40, modules=1):
    """Volts and amperes of 60-cell modules in series, to four decimals."""
    circuit = (photocurrent, 2e-9, RESISTANCE_SERIES * modules, 400.0 * modules, 1.7 * modules)
    voltage = np.linspace(0.0, pvsystem.v_from_i(0.0, *circuit), points)
    return voltage.round(4), pvsystem.i_from_v(voltage, *circuit).round(4) + 0.0


def cell():
    """Volts and mA/cm² of a laboratory cell, with its photocurrent negative."""
    voltage = np.linspace(-0.1, 0.66, 39)
    return voltage.round(4), (-1e3 * pvsystem.i_from_v(voltage, 0.033, 1e-9, 1.0, 2000.0, 0.036)).round(4)


V, I = module()  # noqa: E741
V2, I2 = module(5.0)
V3, I3 = module(3.0, points=30)
CELL_V, CELL_J = cell()


def lines(template, v=V, i=I, **more):
    """A line for each point. Besides v and i, the template may use n (from 1), p, mv, ma and any array in `more`."""
    columns = {"v": v, "i": i, "n": np.arange(1, len(v) + 1), "p": (v * i).round(4)}
    columns |= {"mv": (v * 1e3).round(1), "ma": (i * 1e3).round(1)} | more
    return "".join(
        template.format(**{name: values[k] for name, values in columns.items()}) + "\n" for k in range(len(v))
    )


def joined(values, separator=","):
    return separator.join(map(str, values))


def commas(text):
    return text.replace(".", ",")


def message(**fields):
    return json.dumps({"voltage_v": V.tolist(), "current_a": I.tolist()} | fields)


def read(folder, content, name="roof.csv", **options):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return list(read_files([path], FileOptions(**options)))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def assert_curves(items, *curves):
    assert [item for item in items if not isinstance(item, Sweep)] == []
    assert len(items) == len(curves)
    for sweep, (voltage, current) in zip(items, curves, strict=True):
        known = np.isfinite(sweep.voltage + sweep.current)
        np.testing.assert_allclose(sweep.voltage[known], voltage, rtol=1e-9, atol=1e-12)
        np.testing.assert_allclose(sweep.current[known], current, rtol=1e-9, atol=1e-12)
