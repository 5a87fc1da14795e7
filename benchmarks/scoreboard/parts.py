"""What a part of the scoreboard is, and which cases belong to each set."""

import zlib
from collections.abc import Callable
from typing import NamedTuple


class Part(NamedTuple):
    cases: Callable
    """From the options to pairs of a row and a case."""
    play: Callable
    """From a row, a case and the options to the scores and a line on what happened.

    The scores give each measure's count, and what it is out of.
    """


class Set(NamedTuple):
    seed: int
    modules: tuple[str, ...]
    """The real cracked ones."""
    onsets: tuple[int, ...]
    """The days of a real outdoor series on which an added fault begins."""


SETS = {"tuning": Set(20, ("a", "f"), (21, 36)), "reporting": Set(40, ("c", "h", "209"), (25, 42))}


def seeds(row, count, options):
    """A row's own, so that no other row changes them. A smaller scale takes the first of them."""
    first = 1_000_000 * SETS[options.set].seed + zlib.crc32(row.encode()) % 1000 * 1000 + 1
    return range(first, first + max(round(options.scale * count), 1))


def thinned(cases, options):
    """Real cases cannot be multiplied, so a scale only leaves some out."""
    return cases[:: max(round(1.0 / options.scale), 1)]
