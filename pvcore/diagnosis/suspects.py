"""Rank the physical causes that fit a change, by how it behaves in time and who shares it."""

from typing import NamedTuple

from pvcore.diagnosis.kinds import KINDS
from pvcore.diagnosis.results import Cause

_LONG_SHOT = 0.04  # of the likeliest suspect's odds; a rarer one is left out
_MOST = 4


class Circumstances(NamedTuple):
    """What one curve cannot show. None is unknown."""

    sudden: bool | None = None
    """It came within days, and not over months."""
    shared: bool | None = None
    """Most like strings have it too."""
    some_hours: bool | None = None
    """It keeps to certain hours or seasons."""
    intermittent: bool | None = None
    """It comes and goes, at no set hours."""
    washes_off: bool | None = None
    """It has grown slowly and then gone overnight before."""
    freezing: bool | None = None


# How often each suspect meets each circumstance, in their order. These are judgements, not counts.
_HABITS = {
    "connector": (0.6, 0.03, 0.02, 0.4, 0.02, 0.2),
    "ageing": (0.02, 0.9, 0.01, 0.01, 0.01, 0.2),
    "pid": (0.1, 0.4, 0.02, 0.03, 0.03, 0.2),
    "cell_damage": (0.7, 0.1, 0.02, 0.05, 0.01, 0.2),
    "bypass_diode": (0.97, 0.03, 0.02, 0.05, 0.01, 0.2),
    "missing_module": (0.99, 0.02, 0.01, 0.01, 0.01, 0.2),
    "lost_parallel_string": (0.99, 0.03, 0.01, 0.05, 0.01, 0.2),
    "open_string": (0.99, 0.02, 0.01, 0.05, 0.01, 0.2),
    "inverter": (0.99, 0.98, 0.02, 0.1, 0.01, 0.2),
    "shade": (0.5, 0.4, 0.6, 0.15, 0.02, 0.3),
    "soiling": (0.3, 0.6, 0.03, 0.05, 0.6, 0.15),
    "snow": (0.97, 0.6, 0.05, 0.3, 0.2, 0.99),
    "barrier": (0.4, 0.3, 0.02, 0.03, 0.01, 0.2),
    "sensor": (0.6, 0.8, 0.1, 0.1, 0.1, 0.2),
    "tracer": (0.8, 0.7, 0.03, 0.3, 0.01, 0.2),
}
SUSPECTS = tuple(_HABITS)


def rank_suspects(cause: Cause | str, circumstances: Circumstances | None = None) -> tuple[str, ...]:
    """Likeliest first, by Bayes's rule. For a bare kind, each of its suspects starts half as likely as the last."""
    odds = {s: 0.5**k for k, s in enumerate(KINDS[cause].suspects)} if isinstance(cause, str) else dict(cause.odds)
    for suspect in odds:
        for fact, habit in zip(circumstances or Circumstances(), _HABITS[suspect], strict=True):
            odds[suspect] *= 1.0 if fact is None else habit if fact else 1.0 - habit
    if circumstances and not circumstances.freezing and circumstances.shared is False and len(odds) > 1:
        odds.pop("snow", None)  # it falls on all the strings, and nothing says that it was cold
    ranked = sorted(odds, key=lambda suspect: -odds[suspect])[:_MOST]
    return tuple(suspect for suspect in ranked if odds[suspect] > _LONG_SHOT * odds[ranked[0]])
