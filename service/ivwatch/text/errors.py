"""What goes wrong while reading."""


class Unreadable(ValueError):
    """Input that is no sweep, or an ambiguous one. Readers turn it into a `Rejected`."""

    reason = "malformed"


class TooLarge(Unreadable):
    reason = "too_large"


class NoSweeps(Unreadable):
    """A file that is not about sweeps at all, as a folder may well hold."""


def quoted(value: object, most: int = 40) -> str:
    """A user's value, short and on one line, for a message."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    if isinstance(value, int) and value.bit_length() > 64:
        return "a huge number"
    return repr(value[:most] + "…" if isinstance(value, str) and len(value) > most else value)
