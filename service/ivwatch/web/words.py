"""What the pages call things."""

import dataclasses
import re
from collections.abc import Collection
from typing import Any, NamedTuple

from ivwatch.store.records import Rejection
from pvcore.diagnosis import ADVICE as ADVICE
from pvcore.diagnosis import KINDS as KINDS
from pvcore.drift import Alert

AT_REFERENCE = "at 1000\u00a0W/m² and 25\u00a0°C"

CONDITIONS = {name: name.capitalize() for name in ("critical", "warning", "silent", "recovering", "learning")}
CONDITIONS["ok"] = "OK"

MODULE_FAULTS = ("ageing", "pid", "cell_damage", "bypass_diode", "barrier")
"""The suspects that lie within the modules."""

_FOUND_ON = {"degradation": "Fast ageing", "unexplained": "An unexplained loss", "bad_scans": "Scans keep failing"}

UNTRACKED_FLAGS = ("s_shaped", "unstable_light", "clipped", "straight_tail")
FLAGS = {
    "stepped": "has steps",
    "s_shaped": "has a kink near Voc",
    "unstable_light": "was taken in changing light",
    "clipped": "is cut off at the instrument's limit of current",
    "straight_tail": "ends in a straight line that the instrument drew",
    "hysteresis": "differs between its two directions (their mean is used)",
    "low_light": "was taken in low light",
    "poor_fit": "fits the model poorly",
}


class Quantity(NamedTuple):
    label: str
    unit: str
    least_span: float
    """A chart covers at least this share of the value, so that a healthy string's noise looks as small as it is."""


QUANTITIES = {
    "pmp": Quantity("Maximum power", "W", 0.06),
    "resistance_series": Quantity("Series resistance", "Ω", 0.4),
    "resistance_shunt": Quantity("Shunt resistance", "Ω", 1.0),
    "ideality": Quantity("Ideality", "", 0.12),
    "voc": Quantity("Open-circuit voltage", "V", 0.04),
    "photocurrent": Quantity("Photocurrent", "A", 0.06),
    "fill_factor": Quantity("Fill factor", "", 0.04),
    "nNsVth": Quantity("nNsVth", "V", 0.12),
}


def quantity(name: str) -> Quantity:
    """Also of a richer model's numbered parameters, such as `ideality_2`."""
    stem, _, diode = name.rpartition("_")
    if diode.isdigit() and stem in QUANTITIES:
        return QUANTITIES[stem]._replace(label=f"{QUANTITIES[stem].label}, diode {diode}")
    return QUANTITIES.get(name) or Quantity(name, "", 0.1)


def check(alert: Alert) -> str:
    """What to do about it, in a few words."""
    return ADVICE[alert.suspects[0]].check if alert.suspects else KINDS[alert.kind].check


def found_on(kind: str) -> str:
    """A kind's headline, in a form that "on" and the names of strings can follow."""
    return _FOUND_ON.get(kind, KINDS[kind].finding)


def ending(alert: Alert) -> str:
    """Of one that is over or recovering. The date of its end may follow."""
    if alert.end is None:
        return "and no longer seen in the latest sweeps"
    return "closed with no recovery measured on" if alert.recovered is None else "and gone by"


def in_order(names: Collection[str]) -> list[str]:
    return [name for name in QUANTITIES if name in names] + sorted(set(names) - QUANTITIES.keys())


def circuit_names(parameters: Any) -> list[str]:
    """The parameters of a fit that tell of a string's health: its resistances and idealities."""
    names = (field.name for field in dataclasses.fields(parameters))
    return in_order([name for name in names if name.startswith(("resistance", "ideality"))])


def alike(rejections: list[Rejection]) -> list[list[Rejection]]:
    """Grouped where only their numbers differ."""
    groups: dict[tuple[str | None, str], list[Rejection]] = {}
    for each in rejections:
        groups.setdefault((each.string, re.sub(r"[\d.]+", "", each.message)), []).append(each)
    return list(groups.values())
