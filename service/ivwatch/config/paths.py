"""Paths into nested JSON, such as `data.strings[0].u`, and templates for string ids."""

import re
from typing import Any

Path = tuple[str, ...]

_STEP = re.compile(r"""\.?([^.\[\]]+)|\[(-?\d{1,9})\]|\["([^"]*)"\]|\['([^']*)'\]""")
_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
_INDEX = re.compile(r"-?[0-9]{1,9}")


def parse_path(text: str) -> Path:
    """The steps of a path. `.` is the value itself, and has none."""
    if text in (".", "$"):
        return ()
    rest = text[1:] if text.startswith(("$.", "$[")) else text
    steps = list(_STEP.finditer(rest))
    if not steps or "".join(step[0] for step in steps) != rest:
        raise ValueError(f'{text!r} is not a path: write it like data.curve[0].u, or data["a.b"] for a key with a dot')
    return tuple(step[step.lastindex or 0] for step in steps)


def follow(value: Any, path: Path) -> Any:
    """What the path leads to, or None."""
    for step in path:
        if isinstance(value, dict):
            value = value.get(step)
        elif isinstance(value, list) and _INDEX.fullmatch(step) and -len(value) <= int(step) < len(value):
            value = value[int(step)]
        else:
            return None
    return value


def parse_template(text: str) -> list[str | Path]:
    """Literal text, and a path for each `{placeholder}`."""
    parts = _PLACEHOLDER.split(text)
    if not text or any("{" in literal or "}" in literal for literal in parts[::2]):
        raise ValueError(f"{text!r} is not a template: write it like {{topic.2}}/{{name}}")
    return [parse_path(part) if k % 2 else part for k, part in enumerate(parts) if k % 2 or part]
