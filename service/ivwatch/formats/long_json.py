"""JSON that is too long to parse at once, since its values take up to fifty times the memory of its text.

The text is held, and each list of lists or objects in it is parsed an element at a time, whenever it is gone through.
"""

import re
from collections.abc import Iterator
from typing import Any

from ivwatch.formats.messages.json_payload import parse_json
from ivwatch.text.errors import TooLarge, Unreadable, quoted

# Bytes of values at once. With the text, and the collector's own 65 MB, that is within the collector's cap of 300 MB.
MOST_PARSED = 100_000_000
_BYTES = {",": 40, '"': 45, "[": 90, "{": 200}  # what each brings along in CPython: a number, half a text, a container
_SURELY_SMALL = MOST_PARSED // (max(_BYTES.values()) + 4)  # characters
_DEEPEST = 20  # objects around a long list

_TEXT = r'"(?:[^"\\]++|\\.)*+"'
_TO_A_BRACKET = re.compile(rf'(?:[^"\[\]{{}}]++|{_TEXT})*+([\[\]{{}}])', re.DOTALL)
_PLAIN_VALUE = re.compile(rf'{_TEXT}|[^\s,"\[\]{{}}]++', re.DOTALL)
_KEY = re.compile(rf"({_TEXT})\s*:\s*")
_GAP = re.compile(r"[\s,\x1e]*")
_OF_CONTAINERS = re.compile(r"\[\s*[\[{]")


def is_small(text: str) -> bool:
    return len(text) < _SURELY_SMALL or _cost(text, 0, len(text)) <= MOST_PARSED


def end_of_value(text: str, start: int) -> int | None:
    """None if the text ends first."""
    if text[start : start + 1] not in ("[", "{"):
        value = _PLAIN_VALUE.match(text, start)
        return value.end() if value else None
    depth, place = 0, start
    while bracket := _TO_A_BRACKET.match(text, place):
        depth, place = depth + (1 if bracket[1] in "[{" else -1), bracket.end()
        if not depth:
            return place
    return None


class LongList:
    """The values that follow each other between two places of a text."""

    def __init__(self, text: str, start: int, end: int, budget: float) -> None:
        self._text, self._start, self._end = text, start, end
        self.budget = budget  # bytes for each value, beside the objects around the list

    def __iter__(self) -> Iterator[Any]:
        text, place = self._text, self._start
        while (start := _after_gap(text, place)) < self._end:
            place = _end(text, start)
            if (
                _cost(text, start, place) <= min(self.budget, MOST_PARSED) / 4
            ):  # its neighbour may still be in use, and a table of it
                yield _parsed(text, start, place)
            else:
                yield _Skeleton(text, self.budget).of(start, place)


class _Skeleton:
    """A value with its lists of lists or objects left as text."""

    def __init__(self, text: str, budget: float) -> None:
        self._text, self._left, self._lists = text, budget, list[LongList]()

    def of(self, start: int, end: int) -> Any:
        value = self._value(start, end, 0)
        for each in self._lists:
            each.budget = self._left
        return value

    def _value(self, start: int, end: int, depth: int) -> Any:
        text = self._text
        if _OF_CONTAINERS.match(text, start):
            self._spend(2 * _BYTES["{"])
            self._lists.append(LongList(text, start + 1, end - 1, self._left))
            return self._lists[-1]
        if text[start] != "{" or depth > _DEEPEST:
            self._spend(_cost(text, start, end))
            return _parsed(text, start, end)
        members, place = {}, start + 1
        while (place := _after_gap(text, place)) < end - 1:
            if not (key := _KEY.match(text, place)):
                raise _not_json(text, place)
            self._spend(_BYTES["{"] + len(key[1]))
            place = _end(text, key.end())
            members[parse_json(key[1])] = self._value(key.end(), place, depth + 1)
        return members

    def _spend(self, cost: int) -> None:
        self._left -= cost
        if self._left < 0:
            raise TooLarge(
                f"the JSON's values would take more than the collector's limit of {MOST_PARSED:,} bytes of memory. "
                "Write a sweep a line, or send the file with `ivwatch publish`"
            )


def _cost(text: str, start: int, end: int) -> int:
    copies = 2 if text.isascii() else 8  # as text, and as the parser's UTF-8
    return copies * (end - start) + sum(size * text.count(sign, start, end) for sign, size in _BYTES.items())


def _after_gap(text: str, place: int) -> int:
    return _GAP.match(text, place).end()  # type: ignore[union-attr]


def _end(text: str, start: int) -> int:
    if (end := end_of_value(text, start)) is None:
        raise _not_json(text, start)
    return end


def _parsed(text: str, start: int, end: int) -> Any:
    try:
        return parse_json(text[start:end])
    except TooLarge:
        raise
    except Unreadable:
        raise _not_json(text, start) from None


def _not_json(text: str, place: int) -> Unreadable:
    line = text.count("\n", 0, place) + 1
    return Unreadable(f"{quoted(text[place : place + 100])} in line {line} is not JSON, or is cut short")
