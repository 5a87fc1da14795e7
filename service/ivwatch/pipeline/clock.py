"""When a sweep was taken. The tracer's clock may be wrong, and so may the gateway's, which has no battery."""

import ctypes
import math
import os
import time

from ivwatch.store.records import DAY, Progress
from pvcore.limits import POSSIBLE_TIMES

_EARLIEST, _LATEST = POSSIBLE_TIMES
_AHEAD = 2 * DAY
_AHEAD_UNWITNESSED = 366 * DAY
_NEIGHBOURS = 600.0  # s; sweeps that arrive this close together may be part of a backlog
_SKEW = 300.0  # s
_TIME_ERROR = 5  # adjtimex's answer for a clock that nothing keeps right
_TIMEX_BYTES = 512  # more than its struct on any system; all zeros only reads
_TIMESYNCD_MARK = "/run/systemd/timesync/synchronized"
_libc = ctypes.CDLL(None)


def is_synchronised() -> bool:
    """Whether the system says that this machine's clock is being kept right, as by NTP."""
    state = _libc.adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES)) if hasattr(_libc, "adjtimex") else -1
    return os.path.exists(_TIMESYNCD_MARK) if state < 0 else state != _TIME_ERROR  # a sandbox may forbid the call


class GatewayClock:
    """Since when this machine's clock has been right. A message may have been stamped before that, and wait."""

    def __init__(self) -> None:
        self._right_since = -math.inf if is_synchronised() else math.inf
        self._boot = time.time() - time.monotonic()

    def vouches_for(self, received: float) -> bool:
        return received >= self._right_since

    def look(self) -> bool:
        """Ask the system again. Returns whether the clock has just been put right by a jump."""
        if not is_synchronised():
            self._right_since = math.inf
            return False
        before, self._boot = self._boot, time.time() - time.monotonic()
        if self._right_since < math.inf:
            return False
        self._right_since = time.time()
        return abs(self._boot - before) > _SKEW


def is_possible(when: float | None) -> bool:
    return when is not None and _EARLIEST <= when < _LATEST


def persists(claimed: float | None, string: Progress) -> bool:
    """Whether this time follows on from one that was doubted, as that of a running clock does and a stray does not."""
    return claimed is not None and string.doubted is not None and 0.0 < claimed - string.doubted <= _AHEAD


def is_believable(claimed: float, received: float | None, string: Progress, *, may_lag: bool = False) -> bool:
    """Whether to take the sweep's own time. `received` is None in a replay, and `may_lag` if it could be stale."""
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
    witnessed = not may_lag and last is not None and last <= received + _AHEAD and is_possible(received)
    known = [each for each in (received, last) if each is not None and is_possible(each)]
    return not known or claimed <= max(known) + (_AHEAD if witnessed else _AHEAD_UNWITNESSED)


def believe(claimed: float, received: float | None, string: Progress) -> bool:
    """Note the sweep's own time, and return whether the sweep is late: older than one that came before it."""
    string.doubted = string.doubted_at = None
    if claimed != string.claimed:
        string.claimed, string.claimed_at = claimed, received
    newest = string.newest
    # A step back from a time that is still to come is a clock being put right.
    if newest is not None and claimed < newest and (received is None or newest <= received + _SKEW):
        return True
    string.newest = claimed
    return False


def substitute(claimed: float | None, received: float | None, string: Progress) -> float:
    """The time for a sweep that has none, or an impossible one."""
    if received is None:
        received = time.time()
    elif claimed is None:
        string.doubted = None
    else:
        spaced = _keep_spacing(claimed, received, string)
        string.doubted, string.doubted_at = claimed, received
        if spaced is not None:
            return spaced
    if claimed is not None and string.claimed is not None and string.claimed_at is not None:
        waited = received - string.claimed_at
        if 0.0 <= waited < _NEIGHBOURS:
            # One bad stamp in a backlog belongs with its neighbours: the present would make all the rest look late.
            return string.claimed + waited
    last = string.last_sweep
    if is_possible(received) or last is None:
        return received
    return last if is_possible(last) else received


def _keep_spacing(claimed: float, received: float, string: Progress) -> float | None:
    """A clock that is set wrongly still measures intervals, which the arrival of a backlog does not show."""
    if string.doubted is None or string.doubted_at is None or string.last_sweep is None:
        return None
    step, waited = claimed - string.doubted, received - string.doubted_at
    if not is_possible(string.last_sweep) or not 0.0 < step <= max(waited, 0.0) + _AHEAD:
        return None  # the clock has jumped, or stands still
    came_as_taken = step / 2.0 <= waited <= step + _SKEW and received > string.last_sweep
    return None if came_as_taken else string.last_sweep + step
