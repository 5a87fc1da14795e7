"""What every kind of alert supplies."""

from collections.abc import Callable
from typing import NamedTuple


class Change(NamedTuple):
    """What was seen. Each kind says what it takes the values to be."""

    before: float = 0.0
    now: float = 0.0
    ratio: float = 1.0
    witness: str = ""
    seen: str = ""
    """The diagnosis's own sentence."""


class Kind(NamedTuple):
    cause: str  # its name among the causes of a loss
    finding: str  # its headline
    check: str  # what to do, short enough for a row of a table
    suspects: tuple[str, ...]  # the physical causes that fit, likeliest first
    evidence: Callable[[Change], str]
    advice: Callable[[Change], str] | None = None  # in place of its suspects' own


def percent(ratio: float) -> str:
    return f"{abs(100 * (ratio - 1.0)):.1f} %"
