"""No current in daylight. The witness is what the string's peers give, and whether it is too warm for snow."""

from pvcore.diagnosis.kinds.kind import Kind

_PEERS = {
    "lit": ", while its peers do",
    "dark": ". Nor do its peers, so suspect what they share",
    "dark and warm": ". Nor do its peers, in sunshine and with no snow, so suspect what they share",
    " and warm": ", in sunshine and with no snow",
    "site": ", while another inverter of the site does",
    "itself": " at times, between sweeps that are sound",
    "": ". With no peer to compare, thick snow would look the same",
}

KIND = Kind(
    "No output",
    "No current in daylight",
    "Check the fuse and the isolator",
    ("open_string", "inverter", "snow"),
    lambda change: f"The string gives no current in daylight{_PEERS[change.witness]}.",
)
