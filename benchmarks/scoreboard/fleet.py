"""A fleet's rare scans, many of which fail. Only the strings that are dead have a fault."""

from benchmarks.detection.physical.plants import DAY
from benchmarks.scoreboard.parts import Part, seeds
from benchmarks.scoreboard.sites import FAILURES, OUTAGES, SPELL, site
from benchmarks.scoreboard.tables import ACCUSED, FALSE, NAMED, PRICED, SURE, SUSPECTED, TOLD, share
from benchmarks.scoreboard.verdicts import Watched, agreement, inspected, told
from tests.support.tracking import observed, track

BY_CHANCE = "as they come"
SITES = {BY_CHANCE: 24} | dict.fromkeys(FAILURES + OUTAGES, 5)


def _cases(options):
    return [(row, seed) for row, count in SITES.items() for seed in seeds(row, count, options)]


def _play(row, seed, options):
    made = site(seed, None if row == BY_CHANCE else row)
    plant, alerts, _ = track(observed(made.sweeps), Watched())
    verdicts = inspected(made.sweeps)

    def is_true(string, kind, time):
        if kind == "bad_scans":
            return string in made.failed
        return kind == "no_output" and string in made.dead and time > made.dead[string] - DAY

    def is_priced(string):
        """An alert that claims a loss began at one of its failed scans."""
        starts = [a.start for a in false if a.string == string and (a.power_loss or a.kind == "no_output")]
        return any(abs(start - time) < DAY for start in starts for time in made.failed[string])

    def suspects(string, kind):
        return [alert.suspects for alert in alerts if (alert.string, alert.kind) == (string, kind)]

    false = [alert for alert in alerts if not is_true(alert.string, alert.kind, alert.start)]
    times = [[sweep[1] for sweep in made.sweeps if sweep[0] == string] for string in sorted(made.used)]
    suspect = "inverter" if row == "dark inverter" else "open_string"
    scores = {
        FALSE: (len(false), sum(each[-1] - each[0] for each in times) / (365.0 * DAY)),
        PRICED: share(map(is_priced, made.failed)),
        TOLD: share(suspects(string, "bad_scans") for string, failed in made.failed.items() if len(failed) >= SPELL),
        NAMED: share(suspects(string, "no_output") for string in made.dead),
        SUSPECTED: share(any(suspect in each[:2] for each in suspects(string, "no_output")) for string in made.dead),
        ACCUSED: share(verdicts[string].verdict == "fault" for string in made.used - made.dead.keys()),
        SURE: share(is_true(string, kind, time) for (string, kind), (time, _) in plant.sure.items()),
    }
    scores |= agreement(plant, {string: verdicts[string] for string in made.used})
    return scores, f"failed scans on {', '.join(made.failed) or 'none'}: {told(alerts)}"


PART = Part(_cases, _play)
