"""Where a string is. Its id ends with the string, the part before that is the inverter, and the rest is the site."""

import re
from typing import Any, NamedTuple


class Place(NamedTuple):
    site: str | None
    inverter: str | None
    string: str


def place_of(string_id: str) -> Place:
    *above, string = string_id.split("/")
    return Place("/".join(above[:-1]) or None, above[-1] if above else None, string)


def group_of(string_id: str) -> str:
    """The id of its inverter. Strings that share it are peers, and so are all whose ids name none."""
    return string_id.rpartition("/")[0]


def in_order(string_id: str) -> list[Any]:
    """A key by which s2 comes before s10."""
    return [(len(part), part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", string_id))]
