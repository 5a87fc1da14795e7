"""No current in daylight. The witness is what the string's peers give."""

from pvcore.diagnosis.kinds.kind import Kind

_PEERS = {
    "lit": ", while its peers do",
    "dark": ". Nor do its peers, so suspect what they share: the inverter, the main isolator, or snow",
    "": ". With no peer to compare, thick snow would look the same",
}


KIND = Kind(
    "No output",
    "No current in daylight",
    "Check the fuse and the isolator",
    ("open_string", "inverter", "snow"),
    lambda change: f"The string gives no current in daylight{_PEERS[change.witness]}.",
    lambda _: (
        "Likely causes: a blown fuse, an open connector or isolator, or a lead off the tracer. Check the fuse and"
        " measure Voc at the combiner."
    ),
)
