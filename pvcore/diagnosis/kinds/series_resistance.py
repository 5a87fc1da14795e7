"""A resistance in the string's path. The change is in ohms."""

from pvcore.diagnosis.kinds.kind import Kind

KIND = Kind(
    "Series resistance",
    "Series resistance has risen",
    "Check connectors and fuse holders",
    ("connector", "cell_damage"),
    lambda change: f"Series resistance is {change.now:.3g} Ω, up from {change.before:.3g} Ω.",
    lambda _: (
        "Likely causes: a loose or corroded connector, a failing fuse holder, cracked solder bonds. Look for hot "
        "connectors and junction boxes with a thermal camera, under load."
    ),
)
