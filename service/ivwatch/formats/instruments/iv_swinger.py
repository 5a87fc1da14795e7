"""IV Swinger 2. Each run has a folder, named for its local time T: the curve is iv_swinger2_T.csv, and the readings of
the sensors are in run_info_T.txt. The other files are raw counts, plots and settings. Beside the runs the program keeps
its own logs and settings, and the runs that calibrate its bias battery."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from ivwatch.formats.instruments.export import Export, table_under
from ivwatch.formats.table.rows import Row
from ivwatch.text.decoding import payload_text

_STAMP = r"(\d\d)(\d\d)(\d\d)_(\d\d)_(\d\d)_(\d\d)"
_CURVE = re.compile(rf"iv_swinger2?_({_STAMP})\.csv(?:\.gz)?", re.IGNORECASE)
_BY_PRODUCT = re.compile(rf"(?:\w*adc_pairs|run_info|sensor_info|plt_\w+?)_{_STAMP}.*", re.IGNORECASE)
_ITS_OWN = re.compile(r"battery|logs|overlays|.*\.cfg|pv_spec.*\.csv", re.IGNORECASE)
_SIGNATURE = re.compile(rf"iv_swinger2.*\.cfg|{_STAMP}", re.IGNORECASE)
_TEMPERATURE = re.compile(r"Temperature at sensor #\d+ is (-?\d+(?:\.\d+)?) degrees")
_IRRADIANCE = re.compile(r"Irradiance: (\d+(?:\.\d+)?) W")
_NO_SENSOR = (-127.0, 85.0)  # what a DS18B20 reads when it is cut off, and when it has just been powered
_LONGEST_INFO = 10_000  # bytes


def is_by_product(path: Path) -> bool:
    """Whether the program wrote this file or folder, and it is no run's curve."""
    if _BY_PRODUCT.fullmatch(path.name) or (_ITS_OWN.fullmatch(path.name) and _is_its_folder(path.parent)):
        return True
    is_in_run = re.fullmatch(_STAMP, run := path.parent.name) and os.path.exists(
        path.with_name(f"iv_swinger2_{run}.csv")
    )
    return bool(is_in_run) and not _CURVE.fullmatch(path.name)


def is_model_curve(path: Path) -> bool:
    """A model's curve is saved as a run, but has no raw counts. One that has left its run's folder cannot be told."""
    name = _CURVE.fullmatch(path.name)
    if not name or path.parent.name != name[1] or not path.name.lower().startswith("iv_swinger2"):
        return False
    return not any(path.parent.glob("*adc_pairs*"))


def lacks_companion(path: Path) -> bool:
    """Whether it is a run's curve, and the file of the sensors' readings is not beside it."""
    return bool((name := _CURVE.fullmatch(path.name)) and not _info(path, name[1]))


def convert(export: Export) -> Iterator[Row] | None:
    if not (name := _CURVE.fullmatch(export.path.name)):
        return None
    stamp, year, month, day, *clock = name.groups()
    facts = {"string": _string(export), "time": f"20{year}-{month}-{day} {':'.join(clock)}"}
    info = _info(export.path, stamp)
    if irradiance := _IRRADIANCE.search(info):
        facts["irradiance (W/m2)"] = repr(round(float(irradiance[1]), 2))
    for sensor, reading in enumerate(_TEMPERATURE.findall(info), 1):
        if float(reading) not in _NO_SENSOR:
            facts[f"temperature {sensor} (C)"] = reading
    return table_under(facts, export.rows)


def folder_of(name: str) -> str:
    """The folders in a file's name, without that of its run."""
    return "/".join(part for part in name.split("/")[:-1] if not re.fullmatch(_STAMP, part))


def _is_its_folder(folder: Path) -> bool:
    """Elsewhere `Battery` or `logs` may hold anyone's sweeps."""
    try:
        with os.scandir(folder) as entries:
            return folder.name.lower() == "iv_swinger2" or any(
                entry.is_file() or os.path.exists(Path(entry, f"iv_swinger2_{entry.name}.csv"))
                for entry in entries
                if _SIGNATURE.fullmatch(entry.name)
            )
    except OSError:
        return False


def _string(export: Export) -> str:
    """The runs in one folder are the history of one string, which is named after it."""
    run = export.path.resolve().parent
    return folder_of(export.source.name) or (run.parent.name if re.fullmatch(_STAMP, run.name) else "") or "iv_swinger2"


def _info(curve: Path, stamp: str) -> str:
    for name in ("run_info", "sensor_info"):  # early versions wrote the latter
        if (path := curve.with_name(f"{name}_{stamp}.txt")).is_file():
            with path.open("rb") as file:
                return payload_text(file.read(_LONGEST_INFO))
    return ""
