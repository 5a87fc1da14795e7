"""What an address asks for. The pages and the API take the same parameters."""

import contextlib
import math
import re
from collections.abc import Mapping
from typing import NamedTuple, Self
from urllib.parse import urlencode

from ivwatch.store.reader import SELECTIONS
from ivwatch.text.times import parse_time

PAGE_SIZE, MOST_PAGE_SIZE = 50, 500
_MOST_PAGES = 1_000_000


class Refused(Exception):
    """A request that has no answer, with its HTTP status and a sentence for whoever made it."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status, self.message = status, message


class Listing(NamedTuple):
    """Which of the plant's strings to list. The fields are the parameters' names."""

    q: str = ""
    show: str = "all"
    page: int = 1
    per_page: int = PAGE_SIZE
    site: str = ""

    @classmethod
    def of(cls, query: Mapping[str, str]) -> Self:
        show = query.get("show", "all")
        if show not in SELECTIONS:
            raise Refused(400, f"show must be one of {', '.join(SELECTIONS)}.")
        page, size = _whole(query, "page", 1, _MOST_PAGES), _whole(query, "per_page", PAGE_SIZE, MOST_PAGE_SIZE)
        return cls(query.get("q", "").strip(" "), show, page, size, query.get("site", ""))

    @property
    def offset(self) -> int:
        return (self.page - 1) * self.per_page

    def link(self, path: str = "./", **changes: str | int) -> str:
        """To the first page unless told otherwise. Links are relative, so they work under a proxy's prefix."""
        wanted = self._asdict() | {"page": 1} | changes
        given = {name: value for name, value in wanted.items() if value != self._field_defaults[name]}
        return f"{path}?{urlencode(given, safe='/')}" if given else path

    def rows(self, **changes: str | int) -> str:
        """A link that leaves the strings in view, which on a phone are far down the page."""
        return f"{self.link('./', **changes)}#strings"


def string_link(name: str, time: float | None = None, path: str = "string") -> str:
    """The id goes in the query: in the path, a browser would take `..` or `%2e` for a folder."""
    return f"{path}?{urlencode({'id': name} | ({} if time is None else {'time': repr(time)}), safe='/')}"


def name_in(query: Mapping[str, str]) -> str:
    if "id" not in query:
        raise Refused(400, "Name the string, as in ?id=roof/inv1/s3.")
    return query["id"]


def time_in(query: Mapping[str, str]) -> float | None:
    if (text := query.get("time")) is None:
        return None
    with contextlib.suppress(ValueError):
        time = float(text) if re.fullmatch(r"-?[0-9.]+", text) else parse_time(text)
        if time is not None and math.isfinite(time):
            return time
    raise Refused(400, "time must be ISO 8601 or Unix seconds, as in 2026-06-01T12:00:00Z.")


def _whole(query: Mapping[str, str], name: str, default: int, most: int) -> int:
    text = query.get(name, str(default))
    if not re.fullmatch("[0-9]{1,9}", text) or not 1 <= int(text) <= most:
        raise Refused(400, f"{name} must be a whole number from 1 to {most:,}.")
    return int(text)
