"""Dates and times, as Unix seconds."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from ivwatch.text.errors import Unreadable, quoted
from ivwatch.text.numbers import is_missing, is_number, parse_number

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EARLIEST, _LATEST = -6.2e10, 2.5e11  # the years 5 and 9892, which any zone can still show
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_MONTH_NAMES = (
    "jan ene jän gen", "feb fév fev", "mar mär mrz", "apr abr avr", "may mai mag", "jun juin giu", "jul juil lug",
    "aug ago aoû", "sep set", "oct okt ott out", "nov", "dec dez dic déc",
)  # fmt: skip
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "edt": -4, "mdt": -6, "pdt": -7}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
_CLOCK = re.compile(
    r"(?<![\d:])(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?![\d:])(?: ?([ap])\.? ?m\b\.?)?(?: ?(?:uhr|h)\b)?"
    r" ?((?:utc|gmt)?[-+]\d\d?(?::?\d\d)?$|[a-z]{1,4}\b)?"
)
_FILE_NAME_CLOCK = re.compile(r"(?<=\d)[ t_](\d\d)[-._h](\d\d)[-._m](\d\d)s?(?=z?$)")
_ZONE_IN_BRACKETS = re.compile(r"\(((?:utc|gmt)(?:[-+][\d:]+)?)\).*")
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[ t_-]?([0-2]\d)([0-5]\d)([0-5]\d)?)?")
_NUMERIC_DATE = re.compile(r"(\d{1,4}) ?([-/.年]) ?(\d\d?) ?[-/.月] ?(\d{1,4})[日.]?")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:$|[T ]\d\d(?::|$))|\d{8}T")


class AmbiguousDate(Unreadable):
    """A date such as 01/02/2024."""


def zone_named(name: str | tzinfo) -> tzinfo:
    if isinstance(name, tzinfo):
        return name
    if name.upper() in ("UTC", "Z"):
        return UTC
    try:
        if offset := _OFFSET.fullmatch(name):
            return timezone(int(offset[1] + "1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"there is no time zone {name!r}: write it like Europe/Madrid, UTC or +01:00") from None


def iso_time(seconds: float) -> str:
    return (_EPOCH + timedelta(seconds=seconds)).isoformat().replace("+00:00", "Z")


def parse_time(value: Any, zone: tzinfo = UTC, order: str | None = None) -> float | None:
    """Read ISO 8601, Unix time in s, ms, µs or ns, or a date as people write it. None stands for no time.

    `order` is `dmy`, `mdy` or `ymd`, for dates that do not show theirs.
    """
    if isinstance(value, str):
        seconds = _from_text(value.strip(), zone, order)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        seconds = _from_text(str(value), zone, order) if 1.9e13 < value < 2.1e13 else _from_unix(value)
    elif value is None:
        return None
    else:
        seconds = math.inf
    if seconds is not None and not _EARLIEST < seconds < _LATEST:
        raise _not_a_time(value)
    return seconds


def from_spreadsheet_days(days: float, zone: tzinfo) -> float:
    return (_SPREADSHEET_EPOCH + timedelta(seconds=round(days * 86_400))).replace(tzinfo=zone).timestamp()


def has_date(text: str) -> bool:
    """Whether this is written like a date, be it a possible one or not."""
    rest = _CLOCK.sub(" ", text[:80].lower())
    return bool(_NUMERIC_DATE.search(rest) or (_named_month(rest) and len(re.findall(r"\d+", rest)) == 2))


def has_clock(text: str) -> bool:
    return _CLOCK.search(text[:80]) is not None or _FILE_NAME_CLOCK.search(text[:80].lower()) is not None


def is_clock(text: str) -> bool:
    return _CLOCK.fullmatch(_plain(text)) is not None


def may_be_duration(text: str) -> bool:
    """Whether it is a time like 00:00:30, as a delay is written."""
    return text.startswith(("00:", "0:")) and is_clock(text)


def date_order(texts: Iterable[str]) -> str | None:
    """The order of day and month, if some of these dates show it and none disagrees."""
    orders = set()
    for text in texts:
        if (date := _NUMERIC_DATE.search(text[:80])) and len(date[1]) <= 2:
            orders |= {order for order, day in (("dmy", date[1]), ("mdy", date[3])) if int(day) > 12}
    return orders.pop() if len(orders) == 1 else None


def _not_a_time(value: Any) -> Unreadable:
    return Unreadable(f"{quoted(value)} is not a time. Write it like 2026-06-01T12:00:00Z, or in Unix seconds")


def _from_unix(number: float) -> float | None:
    for per_second in (1, 10**3, 10**6, 10**9):
        if abs(number) < 10**11 * per_second:
            return number / per_second
    return None if number != number else math.inf


def _plain(text: str) -> str:
    return _ZONE_IN_BRACKETS.sub(r"\1", " ".join(text.lower().strip("'\"=").split()))


def _from_text(text: str, zone: tzinfo, order: str | None) -> float | None:
    try:
        if _ISO_DATE.match(text):
            try:
                moment = datetime.fromisoformat(text)
            except ValueError:
                moment = _written_out(text, order)
        elif is_missing(text):
            return None
        elif compact := _COMPACT.fullmatch(text.lower().removesuffix(".0")):
            if len(text) == 10:
                return _from_unix(float(text))
            year, month, day, hour, minute, second = (int(part or 0) for part in compact.groups())
            moment = datetime(year, month, day, hour, minute, second)
        elif is_number(text):
            if re.fullmatch(r"\d[.,]\d{1,6}E\+\d\d", text):
                raise Unreadable(f"a spreadsheet has rounded the time to {quoted(text)}. Save it with all its digits")
            return _from_unix(parse_number(text))
        else:
            moment = _written_out(text, order)
        return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    except Unreadable:
        raise
    except (ValueError, OverflowError):
        raise _not_a_time(text) from None


def _written_out(text: str, order: str | None) -> datetime:
    if len(text) > 80:
        raise ValueError(text)
    rest = _FILE_NAME_CLOCK.sub(r" \1:\2:\3", _plain(text))
    since_midnight, zone = timedelta(), None
    if clock := _CLOCK.search(rest):
        hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
        if hour > (12 if clock[4] else 24) or minute > 59 or second >= 61:
            raise ValueError(text)
        if clock[4]:
            hour = hour % 12 + 12 * (clock[4] == "p")
        since_midnight = timedelta(hours=hour, minutes=minute, seconds=second)
        if clock[5]:
            zone = timezone(timedelta(hours=_ZONES[clock[5]])) if clock[5] in _ZONES else _offset(clock[5])
        rest = f"{rest[: clock.start()].removesuffix('t')} {rest[clock.end() :]}"
    return datetime(*_date(rest.strip(" ,_-@"), text, order), tzinfo=zone) + since_midnight


def _offset(text: str) -> tzinfo:
    if not _OFFSET.fullmatch(text):
        raise ValueError(text)
    return zone_named(text)


def _named_month(text: str) -> int | None:
    # The last one: a weekday comes first, and Spanish "martes" starts like March.
    months = [_MONTHS.get(word[:4]) or _MONTHS.get(word[:3]) for word in re.findall(r"[^\W\d_]{3,}", text)]
    return next((month for month in reversed(months) if month), None)


def _date(text: str, original: str, order: str | None) -> tuple[int, int, int]:
    if date := _NUMERIC_DATE.fullmatch(re.sub(r"^[^\W\d]+\.?,? ", "", text)):
        first, second, third = int(date[1]), int(date[3]), int(date[4])
        if len(date[1]) == 4 or (order == "ymd" and len(date[4]) <= 2):
            return _year(first), second, third
        if len(date[4]) == 2 and date[2] == "-" and order is None:
            raise AmbiguousDate(f"{quoted(original)} does not show which number is the year")
        order = order if order in ("dmy", "mdy") else date_order([text])
        if order is None and date[2] != "." and first != second:
            raise AmbiguousDate(f"{quoted(original)} may have the day or the month first")
        return (_year(third), first, second) if order == "mdy" else (_year(third), second, first)
    month = _named_month(text)
    day, year = map(int, re.findall(r"\d+", text))
    if month is None:
        raise ValueError(text)
    return (day, month, year) if day > 31 else (_year(year), month, day)


def _year(number: int) -> int:
    return number if number > 99 else number + (2000 if number < 70 else 1900)
