"""A slow loss that has passed the warranty's line, or is surely steeper than it."""

from pvcore.diagnosis.kinds.kind import Kind

KIND = Kind(
    "Degradation",
    "It is ageing too fast",
    "Compare the loss with the warranty",
    ("ageing", "pid", "cell_damage"),
    lambda change: change.seen,
)
