"""All that a string's stored state can hold: each record's stored name, its class and its fields.

A class can be renamed or moved freely. A new field needs a default, and any other change needs a migration.
"""

from dataclasses import dataclass, field

from pvcore.drift.ageing.course import Course
from pvcore.drift.ageing.expectation import Aged
from pvcore.drift.baseline.anchor import Anchor
from pvcore.drift.baseline.fortnights import Fortnights
from pvcore.drift.baseline.learning import Learning
from pvcore.drift.baseline.pattern import Pattern
from pvcore.drift.baseline.recent import RecentDays
from pvcore.drift.baseline.richer import Richer
from pvcore.drift.baseline.surface import Surface
from pvcore.drift.baseline.trend import Trend, Trust
from pvcore.drift.days import Calendar, OpenDay
from pvcore.drift.evidence.episode import Episode
from pvcore.drift.evidence.ledger import Ledger
from pvcore.drift.evidence.shade import Shade
from pvcore.drift.expectation.peers import Usual
from pvcore.drift.pairs import Pair, Pairs, Profile
from pvcore.drift.results import Alert
from pvcore.drift.screen.output import Output
from pvcore.drift.screen.scans import Screen
from pvcore.drift.screen.sensors import Sensor, Sensors
from pvcore.drift.track import Closed, Track
from pvcore.drift.verdict import Look


@dataclass(slots=True)
class Entry:
    """What each sweep needs of a string, and what its peers read. The rest is its `Track`."""

    generation: int = 0
    """How often it has been given a new baseline."""
    calendar: Calendar = field(default_factory=Calendar)
    profile: Profile | None = None
    alerts: tuple[str, ...] = ()
    losses: dict[str, float] = field(default_factory=dict)
    pending: bool = False
    packed: bytes = b""
    """Empty if the track is new, or has changed since it was packed."""


SCHEMA: dict[str, tuple[type, str]] = {
    "Entry": (Entry, "generation calendar profile alerts losses pending packed"),
    "Calendar": (Calendar, "open closed_first closed_last held leap_from leap_to"),
    "OpenDay": (
        OpenDay,
        "first last count slot sweeps dark_hours dark_irradiance dark_temperature dark_in_sun wired tally",
    ),
    "Profile": (Profile, "first last sweeps full_sun output hours sample"),
    "Track": (
        Track,
        "accepted learning trend richer pairs sensors shade screen look output ledger course aged remarks "
        "acceptance spoilt usual profile pending brightest since gaps last_usable unusable_days bent_days",
    ),
    "Learning": (Learning, "days full_sun dim_days"),
    "Trust": (Trust, "thermometer pyranometer teach_curves teach_sensors healthy"),
    "Trend": (Trend, "anchor surface determined scale pattern padded"),
    "Anchor": (Anchor, "photocurrent junction nNsVth series conductance kelvin cells cells_given barrier"),
    "Surface": (Surface, "recent moments scatter base learnt_days ready idle fortnights"),
    "RecentDays": (RecentDays, "ring conditions wander least_wander count level"),
    "Pattern": (Pattern, "moments sums scatter"),
    "Richer": (Richer, "model surface determined absent_days"),
    "Pairs": (Pairs, "pairs recent idle unlike fortnights"),
    "Pair": (Pair, "generation learning usual"),
    "Sensors": (Sensors, "thermometer pyranometer"),
    "Sensor": (Sensor, "state value repeats least most wrong"),
    "Shade": (Shade, "hours share loss lost energy record"),
    "Output": (Output, "usual_hours today daylight freezing hours snowless open_share"),
    "Ledger": (Ledger, "episodes slow washed accepted"),
    "Episode": (
        Episode,
        "odds beyond alert untold onset last run seen missed idle size error weight first excused sound sound_error "
        "share felt sudden inborn moves washed fits names hypothesis fitted against evidence suspects",
    ),
    "Alert": (
        Alert,
        "string kind severity start end text power_loss watts suspects evidence advice onset recovering recovered",
    ),
    "Closed": (Closed, "total sweeps wired refused"),
    "Usual": (Usual, "visits firsts lately odd"),
    "Fortnights": (Fortnights, "times rows counted closed waiting"),
    "Course": (Course, "names numbers fitted_to"),
    "Aged": (Aged, "moved faulty followed_to creep"),
    "Screen": (Screen, "scale failure failures failed_at read_at was_zero came_back"),
    "Look": (Look, "sound notes time nameplate defect"),
}
