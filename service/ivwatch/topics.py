"""MQTT topics and their filters."""

import hashlib
import re
from itertools import zip_longest

DEFAULT_PREFIX = "ivwatch/sweep"
DEFAULT_FILTER = f"{DEFAULT_PREFIX}/#"
DEFAULT_STATUS = "ivwatch/status"

_MOST_CHARACTERS, _MOST_LEVELS = 200, 32  # of an id in a topic; brokers limit both
# Only a % that could be taken for one of our own escapes is escaped itself, so that the id "50%" keeps its topic.
_LIKE_AN_ESCAPE = re.compile("%(?=2[35B]|7F|[01C-F][0-9A-F])")


def check_filter(topic_filter: str) -> str:
    levels = topic_filter.split("/")
    misplaced = any(len(level) > 1 and ("#" in level or "+" in level) for level in levels) or "#" in levels[:-1]
    if not topic_filter or "\0" in topic_filter or misplaced:
        raise ValueError(f"{topic_filter!r} is not a topic filter: + stands for one whole level, and # for the last")
    if levels[0] == "$share":
        raise ValueError("$share would split one string's history between workers: give each worker its own topics")
    return topic_filter


def check_prefix(prefix: str) -> str:
    prefix = prefix.removesuffix("#").rstrip("/")
    if not prefix or prefix.startswith("$") or "+" in prefix or "#" in prefix or not prefix.isprintable():
        raise ValueError(f"write the levels that come before the string's id, such as {DEFAULT_PREFIX}")
    return prefix


class TopicFilter:
    def __init__(self, text: str) -> None:
        self.text = text
        levels = text.split("/")
        pattern = "/".join("[^/]*" if level == "+" else re.escape(level) for level in levels if level != "#")
        if levels[-1] == "#":
            pattern += "(?:/.*)?" if len(levels) > 1 else ".*"
        self.matches = re.compile(pattern, re.DOTALL).fullmatch
        self._prefix = re.split("[+#]", text)[0]

    def remainder(self, topic: str) -> str:
        """The topic from the first wildcard on, or all of it where that leaves nothing."""
        return topic[len(self._prefix) :] or topic

    def covers(self, other: str) -> bool:
        """Whether every topic that `other` matches is matched by this filter."""
        mine, theirs = self.text.split("/"), other.split("/")
        if other.startswith("$") and mine[0] in ("+", "#"):
            return False
        for k, level in enumerate(mine):
            if level == "#":
                return True
            if k == len(theirs) or theirs[k] == "#" or level not in ("+", theirs[k]):
                return False
        return len(mine) == len(theirs)


def overlap(one: str, other: str) -> bool:
    """Whether some topic matches both filters."""
    for mine, theirs in zip_longest(one.split("/"), other.split("/")):
        if "#" in (mine, theirs):
            return True
        if mine is None or theirs is None or (mine != theirs and "+" not in (mine, theirs)):
            return False
    return True


def topic_for(string: str, prefix: str = DEFAULT_PREFIX) -> str:
    """A valid topic, and another for each id. It may differ from the id, which therefore belongs in the payload too."""
    kept = "/".join(string[:_MOST_CHARACTERS].split("/")[:_MOST_LEVELS])
    safe = "".join(c if c.isprintable() and c not in "+#" else _escaped(c) for c in _LIKE_AN_ESCAPE.sub("%25", kept))
    if kept != string:
        safe += f"~{hashlib.sha256(string.encode(errors='surrogatepass')).hexdigest()[:16]}"
    return f"{prefix}/{safe}"


def plain(topic: str) -> str:
    """The topic without the characters that NATS keeps for itself. No two of `topic_for` become the same."""
    return re.sub(r"[ .*>]|%(?=2[0AE]|3E)", lambda found: _escaped(found[0]), topic)


def _escaped(character: str) -> str:
    return "".join(f"%{byte:02X}" for byte in character.encode(errors="surrogatepass"))
