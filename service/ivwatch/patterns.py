"""Choosing strings by id or by shell pattern."""

import fnmatch
import re
from collections.abc import Sequence

_WILD = re.compile(r"[*?\[\]]")


def matches(string: str, pattern: str) -> bool:
    """Whether `pattern` is this id, or a shell pattern that covers it."""
    return string == pattern or fnmatch.fnmatchcase(string, pattern)


def matching(names: Sequence[str], patterns: Sequence[str]) -> list[str]:
    """Those that match any pattern, or all if there is none. A pattern that is one of the ids stands for it alone."""
    exact = set(patterns).intersection(names)
    loose = set(patterns) - exact
    return [name for name in names if not patterns or name in exact or any(matches(name, each) for each in loose)]


class PatternIndex:
    """Finds the patterns that match an id without trying each, by the plain text with which they begin and end."""

    def __init__(self, patterns: Sequence[str]) -> None:
        self._patterns = patterns
        self._places: dict[tuple[str, str], list[int]] = {}
        for place, pattern in enumerate(patterns):
            plain = _WILD.split(pattern)
            self._places.setdefault((plain[0], plain[-1]), []).append(place)
        self._lengths = {(len(start), len(end)) for start, end in self._places}

    def places(self, string: str) -> list[int]:
        """In the order of the patterns."""
        keys = {(string[:start], string[max(len(string) - end, 0) :]) for start, end in self._lengths}
        found = (place for key in keys for place in self._places.get(key, ()))
        return sorted(place for place in found if matches(string, self._patterns[place]))
