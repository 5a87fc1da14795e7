"""Recombination, which rounds the knee. The ratio is that of the ideality."""

from pvcore.diagnosis.kinds.kind import Change, Kind, percent


def _evidence(change: Change) -> str:
    assumed = " (the voltage that this takes is assumed, since no sensor or peer measures it)"
    return (
        f"The ideality is up by {percent(change.ratio)}, which rounds the knee{assumed * (change.witness == 'shape')}."
    )


KIND = Kind(
    "Recombination",
    "Recombination has risen",
    "Image the cells, and check the earthing",
    ("pid", "ageing", "cell_damage"),
    _evidence,
    lambda _: (
        "Likely causes: recombination from potential-induced degradation, from light and heat (LeTID), or at "
        "cracks. In a long string, light shade on one substring looks much the same. Rule that out, then image "
        "the modules by electroluminescence and check the earthing."
    ),
)
