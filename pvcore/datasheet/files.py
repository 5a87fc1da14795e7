"""A datasheet's values, from PVsyst's PAN file or from a row of the CEC's table."""

import codecs
import contextlib
import csv
import difflib
import io
import itertools
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pvcore import physics
from pvcore.datasheet.coefficients import beta_of_pvsyst

NEEDED = (
    "i_sc", "v_oc", "i_mp", "v_mp", "cells_in_series", "alpha_sc_percent", "beta_voc_percent", "gamma_pmp_percent"
)  # fmt: skip

MODELLED_BETA = "modelled_beta"  # given beside them, if a PAN file has the values of its diode

# The CEC's whole table has 5 MB, in 21,000 lines of 300 characters.
_LARGEST_FILE, _MOST_LINES, _LONGEST_LINE = 20_000_000, 100_000, 10_000
# For each of a datasheet's values, its names in the file, as `_plain` writes them.
_PAN = dict(zip(NEEDED, ("isc", "voc", "imp", "vmp", "ncels", "muisc", "muvocspec", "mupmpreq"), strict=True))
_PAN |= {"substrings": "ndiode", "tolerance_percent": "pnomtollow"}
_PAN_DIODE = {name: name.lower() for name in ("Gamma", "muGamma", "NCelS", "Isc", "Voc", "muISC")}
_CEC = dict(
    zip(NEEDED, ("iscref", "vocref", "impref", "vmpref", "ns", "alphasc", "betaoc", "gammar gammapmp"), strict=True)
)
_CEC_UNITS = {"alphasc": "a/", "betaoc": "v/", "gammar": "%/", "gammapmp": "%/"}  # for each K or °C
_MOST_TITLE_LINES = 50
_LEAST_CELL_VOC = 0.45  # V: below it, the file has counted half cells or strips, and not the cells in series


def read(path: str | os.PathLike[str], name: str | None) -> dict[str, Any]:
    """Those of `Datasheet`'s arguments that the file gives."""
    with open(path, "rb") as file:
        data = file.read(_LARGEST_FILE + 1)
    if len(data) > _LARGEST_FILE:
        raise ValueError(f"{path} is past the limit of {_LARGEST_FILE:,} bytes, so it is no table of modules")
    encoding = _encoding_of(data)
    start, lines = data[:4000].decode(encoding, "replace"), _lines(data, encoding)
    try:
        if re.search(r"PVObject_\s*=\s*pvModule", start, re.IGNORECASE):
            return _of_pan(lines)
        for line in itertools.islice(lines, _MOST_TITLE_LINES) if "\0" not in start else ():
            if "iscref" in _plain(line):
                return _of_table(line, lines, name)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
    if "\0" in start:
        raise ValueError(f"{path} is not text. If it is an old, binary PAN file, save it again from a newer PVsyst")
    raise ValueError(f"{path} is neither a PAN file nor a CEC table with the column I_sc_ref")


def _encoding_of(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    try:
        data.decode()
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def _lines(data: bytes, encoding: str) -> Iterator[str]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding, "replace")
    for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE), ""), 1):
        if number > _MOST_LINES or len(line) == _LONGEST_LINE:
            raise ValueError(
                f"it is past the limit of {_MOST_LINES:,} lines, or of {_LONGEST_LINE:,} characters in one"
            )
        yield line


def _of_pan(lines: Iterable[str]) -> dict[str, Any]:
    fields: dict[str, str] = {}
    for line in lines:
        key, _, value = line.partition("=")
        fields.setdefault(key.strip().lower(), value.strip())
    reference = _numbers(fields, {"GRef": "gref", "TRef": "tref"})
    if (reference.get("GRef", 1000.0), reference.get("TRef", 25.0)) != (1000.0, 25.0):
        raise ValueError("its values are not at 1000 W/m² and 25 °C")
    values = _in_percent(_numbers(fields, _PAN), 1e-3)  # from mA/K and mV/K
    if "tolerance_percent" in values:
        values["tolerance_percent"] = abs(values["tolerance_percent"])
    if "substrings" in values:
        values["substrings"] = max(round(values["substrings"]), 1)
    with contextlib.suppress(KeyError, ValueError, ArithmeticError):  # it is only a stand-in
        values[MODELLED_BETA] = beta_of_pvsyst(_numbers(fields, _PAN_DIODE), fields.get("technol", ""))
    return values | {"name": f"{fields.get('manufacturer', '')} {fields.get('model', '')}".strip()}


def _of_table(heading: str, lines: Iterable[str], name: str | None) -> dict[str, Any]:
    rows = csv.reader(itertools.chain([heading], lines), delimiter=max(",;\t", key=heading.count))
    titles = [_plain(title) for title in next(rows)]
    column = titles.index("name") if "name" in titles else 0  # pandas leaves its index with no title
    # A row is kept as one text, since its cells would take twenty times the memory.
    named = {
        row[column].strip(): "\0".join(row) for row in rows if any(row[column + 1 :] + row[:column]) and row[column:]
    }
    named.pop("[0]", None)  # SAM's own names for the columns
    for title, unit in zip(titles, named.pop("Units", "").split("\0"), strict=False):
        if unit.strip() and not unit.strip().lower().startswith(_CEC_UNITS.get(title, "")):
            raise ValueError(
                f"its {title} is in {unit[:20]}, and not in {_CEC_UNITS[title].upper()}K as in SAM's table"
            )
    if not named:
        raise ValueError("it lists no module")
    found = [name] if name in named else [known for known in named if name is None or _plain(known) == _plain(name)]
    if len(found) != 1:
        words = [_plain(word) for word in re.split(r"[\s_]+", name or "")]
        alike = found or [known for known in named if all(word in _plain(known) for word in words)]
        alike = alike[:3] or difflib.get_close_matches(name or "", named, 3)
        hint = f", such as {', '.join(map(repr, alike))}" if alike else ""
        raise ValueError(f"name one of its {len(named):,} modules{hint}" + (f", and not {name!r}" if name else ""))
    fields = dict(zip(titles, map(str.strip, named[found[0]].split("\0")), strict=False))
    return _in_percent(_numbers(fields, _CEC), 1.0) | {"name": found[0]}


def _plain(name: str) -> str:
    """pvlib writes a name with underscores for its spaces and signs."""
    return re.sub(r"[\W_]", "", name).lower()


def _numbers(fields: Mapping[str, str], names: Mapping[str, str]) -> dict[str, Any]:
    values = {}
    for key, titles in names.items():
        for title in filter(fields.get, titles.split()):
            try:
                values[key] = float(fields[title].replace(",", "."))
            except ValueError:
                values[key] = math.nan
            if not math.isfinite(values[key]):
                raise ValueError(f"its {title} is {fields[title][:40]!r}, which is not a number")
    return values


def _in_percent(values: dict[str, Any], unit: float) -> dict[str, Any]:
    """Both formats give the coefficients of Isc and Voc in absolute units, and may count half cells."""
    for coefficient, whole in (("alpha_sc_percent", "i_sc"), ("beta_voc_percent", "v_oc")):
        if (absolute := values.pop(coefficient, None)) is not None and values.get(whole):
            values[coefficient] = 100.0 * unit * absolute / values[whole]
    if (cells := values.get("cells_in_series")) is not None:
        if 0.0 < values.get("v_oc", 0.0) < _LEAST_CELL_VOC * cells:
            cells /= max(round(cells / physics.estimate_cells(values["v_oc"])), 1)
        values["cells_in_series"] = round(cells)
    return values
