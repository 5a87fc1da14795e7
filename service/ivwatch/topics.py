"""MQTT topic filters."""

import re
from urllib.parse import quote

DEFAULT_PREFIX = "ivwatch/sweep"
DEFAULT_FILTER = f"{DEFAULT_PREFIX}/#"


def check_filter(topic_filter: str) -> str:
    levels = topic_filter.split("/")
    misplaced = any(len(level) > 1 and ("#" in level or "+" in level) for level in levels) or "#" in levels[:-1]
    if not topic_filter or "\0" in topic_filter or misplaced:
        raise ValueError(f"{topic_filter!r} is not a topic filter: + stands for one whole level, and # for the last")
    if levels[0] == "$share":
        raise ValueError("$share would split one string's history between workers: give each worker its own topics")
    return topic_filter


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


def topic_for(string: str, prefix: str = DEFAULT_PREFIX) -> str:
    """A topic that any broker accepts. It may differ from the id, which therefore belongs in the payload too."""
    safe = "".join(c if c.isprintable() and c not in "+#" else quote(c, errors="replace") for c in string[:200])
    return "/".join([prefix, *safe.split("/")[:32]])
