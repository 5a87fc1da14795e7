"""Cells that no longer add their voltage. The change is that of Voc."""

from pvcore.diagnosis.kinds.kind import Kind, percent

_WITNESSES = {
    "peers": "against its peers",
    "sensor": "for the temperature; the shape of the curve confirms it",
    "shape": "by the shape of the curve alone, with no sensor or peer to confirm it",
}


KIND = Kind(
    "Low voltage",
    "Voltage is low",
    "Check the bypass diodes",
    ("bypass_diode", "missing_module"),
    lambda seen: f"Voc is low by {percent(seen.ratio)} ({seen.before - seen.now:.3g} V) {_WITNESSES[seen.witness]}.",
    lambda _: (
        "Likely causes: a shorted bypass diode, or a module that is missing or bypassed. Look for a warm junction"
        " box or an evenly warm third of a module, and count the modules."
    ),
)
