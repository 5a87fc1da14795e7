"""Users' text on a terminal, in a log or in a plot."""


def printable(text: str) -> str:
    """Spell out control characters, so that a user's text cannot break a line or drive the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
