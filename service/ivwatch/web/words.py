"""What the pages call things."""

import dataclasses
import re
from collections.abc import Collection
from typing import Any, NamedTuple

from ivwatch.store import reader
from ivwatch.store.records import Rejection, StoredAlert
from pvcore.diagnosis import ADVICE as ADVICE
from pvcore.diagnosis import KINDS as KINDS

AT_REFERENCE = "at 1000\u00a0W/m² and 25\u00a0°C"

CONDITIONS = {name: name.capitalize() for name in reader.CONDITIONS}
CONDITIONS |= {"suspected": "Likely fault", "unknown": "Not judged", "ok": "OK"}
SHOWN = CONDITIONS | {"all": "All", "alerting": "Alerting", "stale": "Not judged of late", "unused": "Unused"}
SHOWN = {name: name.replace("_", " ").capitalize() for name in (*ADVICE, "every")} | {"pid": "PID"} | SHOWN
SHOWN |= {name: kind.cause for name, kind in KINDS.items()}

HEALTHY = {
    "baseline": "Healthy, in the same weather",
    "peers": "A sound peer, scaled to this string",
    "datasheet": "The datasheet, scaled to this string",
}

MODULE_FAULTS = ("ageing", "pid", "cell_damage", "bypass_diode", "barrier")
"""The suspects that lie within the modules."""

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
    "nNsVth": Quantity("Diode voltage", "V", 0.12),
    "saturation_current": Quantity("Saturation current", "A", 1.0),
}
_NAMES = re.compile(r"\b(?:resistance_s(?:eries|hunt)|nNsVth|fill_factor|saturation_current|ideality(?=_))(?:_\d)?\b")


def quantity(name: str) -> Quantity:
    """Also of a richer model's numbered parameters, such as `ideality_2`."""
    stem, _, diode = name.rpartition("_")
    if diode.isdigit() and stem in QUANTITIES:
        return QUANTITIES[stem]._replace(label=f"{QUANTITIES[stem].label}, diode {diode}")
    return QUANTITIES.get(name) or Quantity(name, "", 0.1)


def plain(text: str) -> str:
    """With the names that programs use put into words."""
    return _NAMES.sub(lambda name: quantity(name[0]).label.lower(), text).replace("`", "")


def seen(evidence: str) -> str:
    """Without what it says of the cost, which a page gives once, from the status."""
    return plain(re.sub(r"\s*It costs [\d.,]+ [%W].*?\.(?=\s|$)", "", evidence))


def ending(alert: StoredAlert) -> str:
    """Of one that is over or recovering. The date of its end may follow."""
    if alert.end is None:
        return "and no longer seen in the latest sweeps"
    if alert.changed_by:
        return "closed by a change of baseline on"
    return "closed with no recovery measured on" if alert.recovered is None else "and gone by"


def in_order(names: Collection[str]) -> list[str]:
    """nNsVth is left out: at one temperature it is the ideality over again."""
    ordered = [name for name in QUANTITIES if name in names] + sorted(set(names) - QUANTITIES.keys())
    return [name for name in ordered if not name.startswith("nNsVth")]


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
