"""A kink near Voc. The witness is `baseline` if that had one too."""

from pvcore.diagnosis.kinds.kind import Kind

KIND = Kind(
    "S-shape",
    "The curve has a kink near Voc",
    "Rule out shade, then trace each module",
    ("barrier", "shade"),
    lambda change: "The kink near Voc has deepened." if change.witness == "baseline" else change.seen,
)
