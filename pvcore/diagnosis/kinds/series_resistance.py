"""A resistance in the string's path. The change is in ohms, unless it is in one of parallel strings."""

from pvcore.diagnosis.kinds.kind import Change, Kind


def _evidence(change: Change) -> str:
    return f"Series resistance is {change.now:.3g} Ω, up from {change.before:.3g} Ω." if change.now else change.seen


KIND = Kind(
    "Series resistance",
    "Series resistance has risen",
    "Check connectors and fuse holders",
    ("connector", "cell_damage"),
    _evidence,
)
