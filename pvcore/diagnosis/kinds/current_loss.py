"""Less current from all the modules alike. The witness is what tells that from cloud."""

from pvcore.diagnosis.kinds.kind import Kind

_WITNESSES = {
    "peers": " That is against its peers.",
    "sensor": " With no peer to compare, an irradiance sensor that reads high would look the same.",
    "sensor and peers": " Its peers are as low, so the curves cannot tell it from a sensor that reads high.",
    "": "",
}

KIND = Kind(
    "Low current",
    "Current is low",
    "Check the glass for dirt",
    ("soiling", "ageing"),
    lambda change: change.seen + _WITNESSES[change.witness],
)
