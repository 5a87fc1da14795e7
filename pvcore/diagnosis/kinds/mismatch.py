"""Some cells give less current than the rest. The witness is the hours at which that shows."""

from pvcore.diagnosis.kinds.kind import Kind

KIND = Kind(
    "Mismatch",
    "The curve has steps",
    "Look for shade or a cracked cell",
    ("shade", "cell_damage"),
    lambda change: f"{change.seen} It shows {change.witness}." if change.witness else change.seen,
)
