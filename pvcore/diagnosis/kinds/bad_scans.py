"""The scans keep failing. That is evidence about the scanner, so it has no loss and no price."""

from pvcore.diagnosis.kinds.kind import Kind

KIND = Kind(
    "Bad scans",
    "Its scans keep failing",
    "Check the scanner's range and firmware",
    ("tracer",),
    lambda change: f"Its scans keep failing, so it cannot be judged. {change.seen}",
    lambda _: "Check the instrument's current range, its firmware and its leads, and scan again in weaker light.",
)
