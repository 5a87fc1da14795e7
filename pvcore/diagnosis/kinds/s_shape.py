"""A kink near Voc. The ratio is the share of the light in which it shows, unless the baseline had one too."""

from pvcore.diagnosis.kinds.kind import Change, Kind


def _evidence(change: Change) -> str:
    if change.witness == "baseline":
        return "The kink near Voc has deepened."
    return f"The curve has a kink near Voc day after day, in {100 * change.ratio:.0f} % of the light."


KIND = Kind(
    "S-shape",
    "The curve has a kink near Voc",
    "Rule out shade, then trace each module",
    ("barrier", "shade"),
    _evidence,
    lambda _: (
        "Likely causes: a barrier at the cells' contacts, or deep shade on part of the string. Rule out shade, "
        "then trace the modules one by one."
    ),
)
