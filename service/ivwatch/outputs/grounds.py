"""What a string's drift and rates rest on, and why a rate is missing, in the same words everywhere."""

from collections.abc import Iterable, Mapping

PARTS = {"photocurrent": "current", "voc": "voltage", "fill_factor": "fill factor"}
"""Those of the power."""

WITNESSES = {
    "pyranometer": "the pyranometer",
    "thermometer": "the thermometer",
    "peers": "the strings beside it",
    "curves": "the curves alone",
}


def witnesses(rests_on: Mapping[str, str]) -> str:
    """A sentence for each part. Empty if the tracker has not said."""
    sentences = []
    for name, part in PARTS.items() if rests_on else ():
        if witness := rests_on.get(name):
            blind = ", which cannot show a loss that they share" * (witness == "peers")
            sentences.append(f"The {part} rests on {WITNESSES[witness]}{blind}.")
        else:
            sentences.append(f"Nothing shows whether the {part} has changed.")
    return " ".join(sentences)


def missing_rates(rate_notes: Mapping[str, str], names: Iterable[str]) -> dict[str, list[str]]:
    """Each reason once, with those of the names that it holds for."""
    reasons: dict[str, list[str]] = {}
    for name in names:
        if name in rate_notes:
            reasons.setdefault(rate_notes[name], []).append(name)
    return reasons
