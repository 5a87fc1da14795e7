"""Some cells give less current than the rest. The ratio is the share of the light in which that shows."""

from pvcore.diagnosis.kinds.kind import Kind

KIND = Kind(
    "Mismatch",
    "The curve has steps",
    "Look for shade or a cracked cell",
    ("shade", "cell_damage"),
    lambda change: f"The curve has steps day after day, in {100 * change.ratio:.0f} % of the light.",
    lambda _: (
        "Likely causes: shade from plants or structures, droppings, leaves, or a cracked cell. Look at the string"
        " in sunshine, and for hot cells with a thermal camera."
    ),
)
