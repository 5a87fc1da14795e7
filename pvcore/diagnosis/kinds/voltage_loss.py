"""Cells that no longer add their voltage. The witness is what tells that from warmth."""

from pvcore.diagnosis.kinds.kind import Kind

_WITNESSES = {
    "peers": "That is against its peers.",
    "sensor": "That is for the temperature, and the shape of the curve bears it out.",
    "sensor and peers": "That is for the temperature, and its peers are as low.",
    "": "That is by the shape of the curve alone, with no sensor or peer to confirm it.",
}

KIND = Kind(
    "Low voltage",
    "Voltage is low",
    "Check the bypass diodes",
    ("bypass_diode", "missing_module"),
    lambda change: f"{change.seen} {_WITNESSES[change.witness]}",
)
