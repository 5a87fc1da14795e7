"""Leakage across the cells. The change is in siemens."""

from pvcore.diagnosis.kinds.kind import Change, Kind


def _evidence(change: Change) -> str:
    before = f"{1.0 / change.before:,.0f} Ω" if change.before > 0.05 * change.now else "no measurable leakage"
    return f"Shunt resistance is {1.0 / max(change.now, 1e-12):,.0f} Ω, down from {before}."


KIND = Kind(
    "Shunt leakage",
    "Shunt resistance has fallen",
    "Check the insulation, and for PID",
    ("pid", "cell_damage", "soiling"),
    _evidence,
    lambda _: (
        "Likely causes: potential-induced degradation, shunted cells, or uneven dirt. Check the insulation "
        "resistance, and image the modules at the negative end by electroluminescence."
    ),
)
