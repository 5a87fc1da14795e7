"""Leakage across the cells. The change is in siemens, unless only some modules leak."""

from pvcore.diagnosis.kinds.kind import Change, Kind


def _evidence(change: Change) -> str:
    if not change.now:
        return change.seen
    before = f"{1.0 / change.before:,.0f} Ω" if change.before > 0.05 * change.now else "no measurable leakage"
    return f"Shunt resistance is {1.0 / change.now:,.0f} Ω, down from {before}."


KIND = Kind(
    "Shunt leakage",
    "Shunt resistance has fallen",
    "Check the insulation, and for PID",
    ("pid", "cell_damage", "soiling"),
    _evidence,
)
