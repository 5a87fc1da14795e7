"""The kinds of alert. Each is one file with its evidence, its suspects and its words, and one line in `_FILES`."""

import importlib

from pvcore.diagnosis.kinds.kind import Kind

_FILES = (
    "series_resistance",
    "shunt_resistance",
    "ideality",
    "voltage_loss",
    "current_loss",
    "mismatch",
    "s_shape",
    "degradation",
    "unexplained",
    "no_output",
    "sensor",
    "bad_scans",
    "silent",
)
KINDS: dict[str, Kind] = {name: importlib.import_module(f"{__name__}.{name}").KIND for name in _FILES}
