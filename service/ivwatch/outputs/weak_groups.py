"""What a bypass fit found, in words, for the terminal, the plots and the page."""

from pvcore import Fit


def weak_groups(fit: Fit) -> list[str]:
    """A few words for each group, with `?` after what is not determined. None for a fit of another model."""
    return [
        f"{group.substrings:.1f}{'?' * (f'substrings_{number}' in fit.undetermined)} substrings at "
        f"−{100.0 * min(group.current_loss, 1.0):.0f}{'?' * (f'current_loss_{number}' in fit.undetermined)} % current"
        for number, group in enumerate(getattr(fit.parameters, "groups", ()), 1)
    ]


def weak_group_sentences(fit: Fit) -> list[str]:
    found = fit.parameters
    if not found.groups:
        if "groups" in fit.undetermined:
            return ["One diode misses this curve, and no weak group of cells explains it."]
        return ["The curve shows no weak group of cells."]
    sentences = [_sentence(fit, number) for number in range(1, len(found.groups) + 1)]
    if "groups" in fit.undetermined:
        return [*sentences, "This does not explain the whole curve, so the figures are rough."]
    return [*sentences, "The other parameters are those of the healthy cells."]


def _sentence(fit: Fit, number: int) -> str:
    group = fit.parameters.groups[number - 1]
    span, lack, cost = (
        f"{name}_{number}" not in fit.undetermined for name in ("substrings", "current_loss", "power_loss")
    )
    if not (span or lack):
        return "Some cells give less current than the rest" + (
            f", which costs {100.0 * group.power_loss:.1f} % of the power."
            if cost
            else ". This curve cannot show how much."
        )
    if not span:
        where = "Part of the string"
    elif fit.parameters.breakdown:
        where = f"A weak group that breaks down at {100.0 * group.voltage_share:.0f} % of the voltage"
    else:
        whole = group.substrings / group.voltage_share
        where = f"A weak group of {group.substrings:.1f} substrings in about {whole:.0f}"
    gives = f"gives {100.0 * min(group.current_loss, 1.0):.0f} % less current" if lack else "gives less current"
    return f"{where} {gives}" + (f", and costs {100.0 * group.power_loss:.1f} % of the power." if cost else ".")
