"""Numbers as instruments and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ivwatch.text.errors import Unreadable, quoted
from ivwatch.text.units import Unit, unit_named

_MISSING = re.compile(
    r"|[-–—_.?*#]+|[-+]?(?:nan|inf(?:inity)?|∞)|n[./]?[ad]\.?|<na>|nat|null|none|nil|missing|unknown|unavailable"
    r"|undefined|=na\(\)|#[a-z/0¡¿ ]+[!?]?|-?1\.#[a-z]+0*|o\.?l\.?|ovf|over(?:flow|load|range)?|err(?:or)?|k\.a\.|\\n",
    re.IGNORECASE,
)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "\u200b": None})
_TYPOGRAPHY |= {ord(plain) + 0xFEE0: plain for plain in "0123456789+-.,"}  # the full-width forms
_EXPONENT = r"(?:[eEdD][-+]?\d{1,3})?"
_PLAIN = re.compile(rf"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+){_EXPONENT}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_TO_PYTHON = str.maketrans(",dD", ".ee")
NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|\b(?:nan|NaN|NA|null|None)\b")
_LIST_SEPARATOR = re.compile(r"\s*;\s*|\s*,\s*|\s+")
_WRAPPING = re.compile(r"""[\[\](){}'"]|(?:np\.)?(?:array|float\d\d)\(|, *dtype=\w+|^c\(""")  # of Python and R
_NUMBER_THEN_UNIT = re.compile(r"([-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?)\s?([^\d\s.,+-].{0,12})")


class AmbiguousNumber(Unreadable):
    """A number such as 1,234."""


def is_missing(text: str) -> bool:
    return len(text) < 20 and _MISSING.fullmatch(text) is not None and text != "nA"


def _bare(text: str) -> str:
    """Without typographic signs, or the wrapping that makes a spreadsheet keep a number as text."""
    text = (text if text.isascii() else text.translate(_TYPOGRAPHY)).strip().removeprefix("=").strip("'\"")
    if text[:1] == "(" and text[-1:] == ")":
        return "-" + text[1:-1]
    return "-" + text[:-1] if text[-1:] == "-" and len(text) > 1 else text


def is_number(text: str) -> bool:
    if len(text) > 400:
        return False
    return bool(_PLAIN.fullmatch(text) or _PLAIN.fullmatch(bare := _bare(text)) or _GROUPED.fullmatch(bare))


def with_unit(text: str) -> tuple[str, Unit, str] | None:
    """The number, the unit and the unit's name in a cell such as `0.52 V`."""
    if len(text) > 48 or not (parts := _NUMBER_THEN_UNIT.fullmatch(text)) or not is_number(parts[1]):
        return None
    return (parts[1], unit, parts[2]) if (unit := unit_named(parts[2].strip("()[]"))) else None


def is_reading(text: str) -> bool:
    return bool(text) and (is_number(text) or with_unit(text) is not None)


def exact_text(value: float) -> str:
    """Never of the form 1.234, which a reader of text has to doubt."""
    text = repr(value)
    return text + "0" if _EITHER.fullmatch(text) else text


def parse_number(text: str, decimal: str | None = ".") -> float:
    """The value, or NaN for "no reading". `decimal` settles a form such as 1,234, and None refuses it."""
    bare = _bare(text[:401])
    if either := _EITHER.fullmatch(bare):
        if decimal is None:
            raise AmbiguousNumber(
                f"{quoted(text)} may be {bare.replace(',', '.')} or {bare.replace(either[1], '')}. "
                "Give the decimal mark with --decimal"
            )
        return float(bare.replace(either[1], "." if either[1] == decimal else ""))
    if len(text) <= 400 and _PLAIN.fullmatch(bare):
        return float(bare.translate(_TO_PYTHON))
    if grouped := _GROUPED.fullmatch(bare):
        return float(bare.replace(grouped[1], "").replace(",", "."))
    if is_missing(text.strip()):
        return math.nan
    raise Unreadable(f"{quoted(text)} is not a number")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that these cells can only be using as decimal marks."""
    marks = set()
    for cell in cells:
        bare = _bare(cell if cell[-1:].isdigit() else (with_unit(cell) or (cell,))[0])
        if _EITHER.fullmatch(bare) or not is_number(bare):
            continue
        mark = max(".,", key=bare.rfind)
        if mark in bare:
            marks.add(mark if bare.count(mark) == 1 else ".,".replace(mark, ""))
    return marks


def could_be_thousands(cells: Iterable[str]) -> bool:
    """Whether a column without a clear decimal mark runs like 500, 750, 1.000, 1.250."""
    return any(cell.lstrip("-+").isdigit() and len(cell.lstrip("-+")) == 3 for cell in cells)


def json_number(value: Any, decimal: str | None = ".") -> float:
    """A JSON value as a float: NaN for null, and for a word such as "n/a"."""
    if value is None:
        return math.nan
    if isinstance(value, str):
        if decimal == "." and (either := _EITHER.fullmatch(value.strip())) and either[1] == ",":
            raise Unreadable(f"{quoted(value)} may have a decimal comma or a thousands comma. Write a decimal point")
        return parse_number(value, decimal)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise Unreadable(f"{quoted(value)} is not a number")
    return float(value) if abs(value) < 1e300 else math.nan


def split_list(text: str) -> list[str]:
    """The items of a list written as text: `[1.5, 2]`, `1.5 2` or `1,5;2`."""
    text = " ".join(_WRAPPING.sub("", text).split()).rstrip(",;")
    if ";" in text or "|" in text:
        return [item.strip() for item in re.split("[;|]", text)]
    if " " in text and ", " not in text:
        return text.split()
    return _LIST_SEPARATOR.split(text) if text else []


def split_pairs(text: str) -> list[list[str]] | None:
    """The firsts and the seconds in `0*8.1#0.5*8.0` or `[[0, 8.1], [0.5, 8.0]]`, and the thirds if there are any."""
    numbers, between = NUMBER.findall(text), [part.strip() for part in NUMBER.split(text)[1:-1]]
    for size in (2, 3):
        separators = [set(between[place::size]) for place in range(size)]
        if not len(numbers) % size and all(len(own) == 1 for own in separators) and separators[0] != separators[-1]:
            return [numbers[place::size] for place in range(size)]
    return None


def is_list(text: str) -> bool:
    """Whether a cell holds a run of readings: little but digits, in more places than a date or an address has."""
    if len(text) < 15:
        return False
    start = _WRAPPING.sub("", text[:400])
    words = set(re.findall(r"[^\W\d]{2,}", start[:-20]))  # the keys of objects, and "nan"
    is_other = len(words) > 3 or re.search(r"\d([-/])\d+\1\d|^(?:\d+\.){4}", start)
    return len(NUMBER.findall(start)) > 7 and not is_other


def json_numbers(values: list[Any], name: str) -> NDArray[np.float64]:
    kinds = set(map(type, values))
    if kinds <= {float, type(None)}:
        return np.array(values, dtype=np.float64)
    decimal = "," if str in kinds and decimal_marks(v for v in values[:200] if isinstance(v, str)) == {","} else "."
    numbers = np.empty(len(values))
    for k, value in enumerate(values):
        try:
            numbers[k] = json_number(value, decimal)
        except Unreadable as error:
            raise Unreadable(f"point {k + 1} of {name}: {error}") from None
    return numbers
