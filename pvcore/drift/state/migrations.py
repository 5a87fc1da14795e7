"""Older states, brought up to date. Each step works on the plain tree, so it needs none of the classes of its day."""

from collections.abc import Callable
from typing import Any

from pvcore.diagnosis import KINDS

# Version 1 stored a class as its place here, and its fields in this order. Those marked `_` are gone.
_VERSION_1 = (
    "Entry generation calendar profile _standard alerts pending packed",
    "Calendar open closed_first closed_last held leap_from leap_to",
    "OpenDay first last count slot sweeps dark_hours dark_irradiance dark_temperature",
    "Profile first last sweeps full_sun output hours",
    "Standard circuit cells since by_thermometer",
    "Diode photocurrent junction nNsVth series conductance",
    "Track _generation learning trend richer comparison sensors shade _kinks output _watches history _defects "
    "_standard profile pending brightest last_usable unusable_days",
    "Learning days full_sun dim_days",
    "Trust thermometer pyranometer _curves teach_curves teach_sensors",
    "Trend anchor surface determined scale _distorted_knee _flawed_days",
    "Anchor photocurrent junction nNsVth series conductance kelvin cells cells_given _step_limit barrier",
    "Surface recent moments scatter base learnt_days ready idle",
    "RecentDays ring conditions wander least_wander count level",
    "Richer model surface determined absent_days",
    "Comparison pairs recent idle unlike _lost _compared_today",
    "Pair generation learning usual",
    "Sensors thermometer pyranometer",
    "Sensor state value repeats least most",
    "Misshapen hours days today share loss _depth",
    "Output usual_hours today daylight freezing hours",
    "Watch run alert _first_loss",
    "Alert string kind severity start end text power_loss watts",
    "History start last width bins lasting_error",
    "Defect loss certain text nNsVth",
    "Closed total _usable_sweeps _bright _metered",
)


def _from_version_1(tree: Any) -> Any:
    if isinstance(tree, dict):
        return {key: _from_version_1(item) for key, item in tree.items()}
    if not isinstance(tree, list):
        return tree
    tag, *items = map(_from_version_1, tree)
    if isinstance(tag, str):
        return [tag, *items]
    name, *names = _VERSION_1[tag].split()
    fields = dict(zip(names, items, strict=True))
    _RESHAPE.get(name, id)(fields)
    return [name.replace("Misshapen", "Shade"), {key: value for key, value in fields.items() if key[0] != "_"}]


def _alert(fields: dict[str, Any]) -> None:
    evidence, marker, advice = fields["text"].partition("Likely causes:")
    fields |= {"suspects": ["t", *KINDS[fields["kind"]].suspects], "onset": fields["start"]}
    fields |= {"evidence": evidence.strip(), "advice": marker + advice}


def _watch(fields: dict[str, Any]) -> None:
    if fields["alert"]:  # it has been steady, at the loss that it last had
        alert = fields["alert"][1]
        fields |= {
            "onset": alert["start"],
            "size": alert["power_loss"] or 0.0,
            "weight": 1.0,
            "seen": 30.0,
            "longest": 30,
        }


def _track(fields: dict[str, Any]) -> None:
    watches, defects = fields["_watches"], {kind: defect[1] for kind, defect in fields["_defects"].items()}
    for kind, watch in watches.items():
        watch[1]["inborn"] = kind in defects and defects[kind]["certain"]
    remarks = [
        f"It was worse than its peers on its first days. {d['text']}" for d in defects.values() if not d["certain"]
    ]
    start = fields["history"][1]["start"]
    fields |= {"accepted": fields["_generation"] > 0, "ledger": ["Ledger", {"watches": watches}]}
    fields |= {"remarks": ["t", *remarks], "since": start if start == start else None}


def _comparison(fields: dict[str, Any]) -> None:
    """It had a third quantity."""
    recent = fields["recent"][1]
    recent |= {name: array[:2].copy() for name, array in recent.items()}
    fields["idle"] = fields["idle"][:3]


_RESHAPE: dict[str, Callable[[dict[str, Any]], object]] = {
    "Alert": _alert,
    "Watch": _watch,
    "Track": _track,
    "Comparison": _comparison,
    "Closed": lambda fields: fields.update(sweeps=["l"]),  # they are in the trend already
}
MIGRATIONS = (_from_version_1,)
"""Step k takes version k + 1 to the next. A new field with a default needs none. Never change a released step."""
