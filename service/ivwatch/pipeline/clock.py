"""When a sweep was taken. The tracer's clock may be wrong, and so may the gateway's, which has no battery."""

from ivwatch.store.records import DAY, Progress
from pvcore.limits import POSSIBLE_TIMES

_EARLIEST, _LATEST = POSSIBLE_TIMES
_AHEAD = 2 * DAY
_AHEAD_UNWITNESSED = 366 * DAY
_NEIGHBOURS = 600.0  # s; sweeps that arrive this close together may be part of a backlog
_SKEW = 300.0  # s


def is_possible(time: float | None) -> bool:
    return time is not None and _EARLIEST <= time < _LATEST


def is_believable(claimed: float, received: float | None, string: Progress) -> bool:
    """Whether to take the sweep's own time. `received` is None in a replay."""
    if not _EARLIEST <= claimed < _LATEST:
        return False
    if received is None:
        return True
    if claimed == string.claimed and string.claimed_at is not None:
        return received - string.claimed_at < DAY  # or else the clock has stopped
    if claimed <= received:
        return True
    # The gateway's clock is a witness only while the string's history does not show that it is behind.
    last = string.last_sweep
    witnessed = last is not None and last <= received + _AHEAD and is_possible(received)
    known = [time for time in (received, last) if time is not None and is_possible(time)]
    return not known or claimed <= max(known) + (_AHEAD if witnessed else _AHEAD_UNWITNESSED)


def believe(claimed: float, received: float | None, string: Progress) -> bool:
    """Note the sweep's own time, and return whether the sweep is late: older than one that came before it."""
    if claimed != string.claimed:
        string.claimed, string.claimed_at = claimed, received
    newest = string.newest
    # A step back from a time that is still to come is a clock being put right.
    if newest is not None and claimed < newest and (received is None or newest <= received + _SKEW):
        return True
    string.newest = claimed
    return False


def substitute(claimed: float | None, received: float, string: Progress) -> float:
    """The time for a sweep that has none, or an impossible one."""
    if claimed is not None and string.claimed is not None and string.claimed_at is not None:
        waited = received - string.claimed_at
        if 0.0 <= waited < _NEIGHBOURS:
            # One bad stamp in a backlog belongs with its neighbours: the present would make all the rest look late.
            return string.claimed + waited
    last = string.last_sweep
    if is_possible(received) or last is None:
        return received
    return last if is_possible(last) else received
