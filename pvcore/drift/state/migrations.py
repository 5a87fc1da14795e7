"""Older states, brought up to date. Each step works on the plain tree, so it needs none of the classes of its day."""

from typing import Any

from pvcore.diagnosis import KINDS

# Version 1 stored a class as its place here, and its fields in this order.
_VERSION_1 = (
    "Entry generation calendar profile standard alerts pending packed",
    "Calendar open closed_first closed_last held leap_from leap_to",
    "OpenDay first last count slot sweeps dark_hours dark_irradiance dark_temperature",
    "Profile first last sweeps full_sun output hours",
    "Standard circuit cells since by_thermometer",
    "Diode photocurrent junction nNsVth series conductance",
    "Track generation learning trend richer comparison sensors steps kinks output watches history defects standard "
    "profile pending brightest last_usable unusable_days",
    "Learning days full_sun dim_days",
    "Trust thermometer pyranometer curves teach_curves teach_sensors",
    "Trend anchor surface determined scale distorted_nNsVth flawed_days",
    "Anchor photocurrent junction nNsVth series conductance kelvin cells cells_given step_limit barrier",
    "Surface recent moments scatter base learnt_days ready idle",
    "RecentDays ring conditions wander least_wander count level",
    "Richer model surface determined absent_days",
    "Comparison pairs recent idle unlike lost compared_today",
    "Pair generation learning usual",
    "Sensors thermometer pyranometer",
    "Sensor state value repeats least most",
    "Misshapen hours days today share loss depth",
    "Output usual_hours today daylight freezing hours",
    "Watch run alert first_loss",
    "Alert string kind severity start end text power_loss watts",
    "History start last width bins lasting_error",
    "Defect loss certain text nNsVth",
    "Closed sweeps usable_sweeps bright metered",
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
    if name == "Alert":
        evidence, marker, advice = fields["text"].partition("Likely causes:")
        suspects = ["t", *KINDS[fields["kind"]].suspects]
        fields |= {"suspects": suspects, "evidence": evidence.strip(), "advice": marker + advice}
    return [name, fields]


MIGRATIONS = (_from_version_1,)
"""Step k takes version k + 1 to the next. A new field with a default needs none. Never change a released step."""
