"""Less current from all the cells alike. The ratio is that of the photocurrent."""

from pvcore.diagnosis.kinds.kind import Kind, percent

_WITNESSES = {
    "peers": "against its peers",
    "sensor": "for the light. With no peer to compare, an irradiance sensor that reads high would look the same",
}


KIND = Kind(
    "Low current",
    "Current is low",
    "Check the glass for dirt",
    ("soiling", "ageing"),
    lambda change: f"Photocurrent is low by {percent(change.ratio)} {_WITNESSES[change.witness]}.",
    lambda _: "Likely causes: soiling, or browned or delaminated encapsulant. Look at the glass, and clean it.",
)
