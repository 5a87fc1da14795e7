"""What is believed of each kind of fault before a visit, and what it takes to tell of one. No loss depends on it."""

from typing import NamedTuple

from pvcore.diagnosis import Circumstances

LIKELY, SURE, GONE = 0.5, 0.99, 0.05  # the probabilities that make a finding, raise an alert, and end it
BEYOND_SOUND = 0.95  # the probability that the loss is more than a sound string shows, to raise an alert
HELD = 0.6  # of the warning's loss: an alert stays while it costs this much, so that it does not flap
HELD_CRITICAL = 0.8  # the same, of the critical loss

_SNOW_LIKE = 0.35  # of the power: dirt seldom takes more
_THAW, _FROST = 10, 30  # days for which snow may lie


class Policy(NamedTuple):
    """The four rates are judgements. The scoreboard checks the probabilities that follow from them."""

    inborn: float = 0.02
    """The share of strings that have it at their first visit."""
    per_year: float = 0.15
    """How often a string gets it."""
    passing: float = 0.0025
    """The share of a sound string's visits at which something that passes looks like it."""
    missed: float = 0.03
    """The share of a faulty string's visits at which it does not show."""
    days: int = 3
    """The daily visits that must show it before anyone is told. Rare ones share no weather, so two of those do."""
    recurs: bool = False
    """It may come and go, as a bad joint does, so the share of visits that show it is learnt."""


POLICY = {
    "series_resistance": Policy(recurs=True),
    "shunt_resistance": Policy(),
    "ideality": Policy(),
    "voltage_loss": Policy(),
    "s_shape": Policy(),
    "mismatch": Policy(inborn=0.1, per_year=0.6, passing=0.02, missed=0.08),  # shadows pass
    "current_loss": Policy(inborn=0.08, passing=0.01, days=4),  # so do clouds, and rain often ends it first
    "unexplained": Policy(passing=0.05, days=6),
    "no_output": Policy(passing=0.002, missed=1e-5, days=1),
    "bad_scans": Policy(passing=1e-6, missed=1e-5, days=1),  # its sighting is three failures already
    "sensor": Policy(passing=0.001, days=4),
}
RARE_VISITS, RARE_STEPS = 2, 3  # two passing shadows are now and then alike
RECURRENCES, LEAST_DUTY = 4, 0.12  # the sightings of what comes and goes, and their least share: fewer may be chance
LONGEST_PAUSE = 30  # visits: a fault that shows on 30 % of days stays away for longer once in a century
SHADE_DAYS = 4  # that repeat an earlier day's hours: passing shadows do that once in centuries


def snow_days(circumstances: Circumstances, loss: float, *, uneven: bool) -> int:
    """How long to wait for snow to go, if it could be that."""
    shared, freezing, deep = circumstances.shared, circumstances.freezing, loss > _SNOW_LIKE
    if shared is False or freezing is False or not (uneven or deep or freezing):
        return 0
    return _FROST if freezing and shared else _THAW if shared or deep else 0


def backlit_days(circumstances: Circumstances) -> int:
    """With no pyranometer, damage that all the peers show at once may be only light from snow on the ground."""
    return _FROST if circumstances.shared and circumstances.freezing is not False else 0
