"""Power that is surely lost, and that no cause accounts for."""

from pvcore.diagnosis.kinds.kind import Kind

KIND = Kind(
    "Unexplained",
    "It loses power, and no cause fits",
    "Look the string over, and trace its modules",
    ("cell_damage", "shade", "tracer"),
    lambda change: change.seen,
)
