"""Numbers, times and ids as the pages print them. What is unknown is a dash."""

import math
import re
from datetime import datetime, tzinfo

UNKNOWN = "–"
_SPACE = "\N{NO-BREAK SPACE}"
_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n"), (1e-12, "p"))
# Control characters, and those that are invisible or that reorder the text around them.
_HIDDEN = re.compile("[\0-\x1f\x7f-\x9f\u200b\u200e\u200f\u2028-\u202e\u2066-\u2069\ufeff]")
_AGES = ((86_400, 2, "days"), (3600, 1, "h"), (60, 1, "min"))
_LATEST = 253_370_764_800.0  # the year 9999


def visible(text: str) -> str:
    """Spell those characters out, so that an id cannot hide part of itself or disturb its row."""
    return _HIDDEN.sub(lambda match: ascii(match[0])[1:-1], text)


def lines(text: str, most: int | None = None) -> str:
    """A person's words keep their line breaks. Lines past the `most` are run together."""
    kept = [visible(line) for line in text.splitlines()]
    return "\n".join(kept if most is None else [*kept[: most - 1], " ".join(kept[most - 1 :])]).strip()


def amount(value: float | None, unit: str = "", digits: int = 3) -> str:
    """With an SI prefix if there is a unit: `9.80 kΩ`."""
    if value is None or math.isnan(value):
        return UNKNOWN
    if math.isinf(value):
        return "∞"
    value = float(f"{value:.{digits}g}")  # first, or 999.7 would miss its prefix
    scale, prefix = next((each for each in _PREFIXES if unit and abs(value) >= each[0]), (1.0, ""))
    scaled = value / scale
    if 1e-3 <= abs(scaled) < 1e6:
        number = f"{scaled:.{max(0, digits - 1 - math.floor(math.log10(abs(scaled)) + 1e-9))}f}"
    else:
        number = f"{scaled:.{digits}g}"
    return f"{number}{_SPACE}{prefix}{unit}".rstrip(_SPACE).replace("-", "−")


def percent(ratio: float | None, decimals: int = 1, sign: str = "") -> str:
    if ratio is None:
        return UNKNOWN
    decimals = 0 if abs(ratio) >= 0.9995 else decimals
    sign = sign if round(100 * ratio, decimals) else ""
    return f"{100 * ratio:{sign}z,.{decimals}f}{_SPACE}%".replace("-", "−")


def change(ratio: float | None, decimals: int = 1) -> str:
    return percent(ratio, decimals, "+")


def decimal(value: float | None, decimals: int) -> str:
    return UNKNOWN if value is None else f"{value:z.{decimals}f}".replace("-", "−")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def local(time: float, zone: tzinfo) -> datetime:
    """A wrong clock can give any number."""
    return datetime.fromtimestamp(min(max(time, 0.0), _LATEST), zone)


def date(time: float | None, zone: tzinfo) -> str:
    if time is None:
        return UNKNOWN
    moment = local(time, zone)
    return f"{moment.day} {moment:%b %Y}".replace(" ", _SPACE)


def minute(time: float | None, zone: tzinfo) -> str:
    return UNKNOWN if time is None else f"{date(time, zone)}, {local(time, zone):%H:%M}"


def age(seconds: float) -> str:
    for length, least, unit in _AGES:
        if seconds >= least * length:
            return f"{int(seconds // length):,}{_SPACE}{unit} ago"
    return "just now"


def unbroken(text: str) -> str:
    """Keep each number on one line with its unit."""
    return re.sub(r"(?<=\d) (?=%|°C|[ΩVWK]\b)", _SPACE, text)


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + "." * (not text.endswith((".", "?")))
