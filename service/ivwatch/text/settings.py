"""Files of settings in TOML."""

import itertools
import logging
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from ivwatch.text.decoding import payload_text
from ivwatch.text.errors import TooLarge

log = logging.getLogger(__name__)

_DEEPEST = 32  # levels. The parser recurses on brackets, and its cost grows with the square of a key's parts.
_LARGEST = 2_000_000  # bytes: enough for a rule for each of 20,000 strings
_TEXT_OR_REMARK = re.compile(
    r'''"""(?:[^"\\]|\\.|"(?!""))*+"*|\'{3}.*?(?:\'{3,}|\Z)|"(?:[^"\\\n]|\\.)*+"?|\'[^\'\n]*+\'?|#[^\n]*''', re.DOTALL
)
_LONG_KEY = re.compile(rf"(?:\.[\w \t-]*+){{{_DEEPEST}}}")
_BEFORE_ANY_QUOTE = re.compile(r"""^[^"'\n]*""", re.MULTILINE)
_SETTING_WITH_ACCENTS = re.compile(r"^(?!\s*#).*[^\x00-\x7f].*", re.MULTILINE)


def read_toml(path: Path) -> dict[str, Any]:
    """Raises `OSError`, `TooLarge`, or another `ValueError` if it is not TOML."""
    with path.open("rb") as file:
        data = file.read(_LARGEST + 1)
    if len(data) > _LARGEST:
        raise TooLarge(f"it is longer than the limit of {_LARGEST:,} bytes")
    text = decode(data)
    bare = _TEXT_OR_REMARK.sub("", text)
    depths = itertools.accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[\[\]{}]", bare))
    if max(depths, default=0) > _DEEPEST or _LONG_KEY.search(bare):
        raise TooLarge(f"it is nested deeper than the limit of {_DEEPEST} levels")
    return tomllib.loads(text)


def decode(data: bytes) -> str:
    """The text of a file of settings, without what editors and web pages add unseen."""
    guesses: list[None] = []
    text = unicodedata.normalize("NFC", payload_text(data, lambda: guesses.append(None)))
    text = _BEFORE_ANY_QUOTE.sub(lambda start: start[0].replace("\u00a0", " "), text)
    if guesses and (line := _SETTING_WITH_ACCENTS.search(text)):
        log.warning(
            "The settings are not UTF-8, and Windows-1252 gives %r. If that is wrong, save them as UTF-8.", line[0]
        )
    return text
