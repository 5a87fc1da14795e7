"""Recombination, which rounds the knee."""

from pvcore.diagnosis.kinds.kind import Kind

KIND = Kind(
    "Recombination",
    "Recombination has risen",
    "Image the cells, and check the earthing",
    ("pid", "ageing", "cell_damage"),
    lambda change: change.seen,
)
