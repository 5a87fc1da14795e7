"""Yearly rates, losses and alerts on plants that age for three years, beside RdTools.

python -m benchmarks.degradation [--first 2000] [--plants 63] [--jobs N] [--cache DIR]

Seeds below 2000 were used for tuning. RdTools is not among the development tools: `pip install rdtools`.
Each miss goes to standard error.
"""

import argparse
import functools
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor

from benchmarks.degradation import plants
from benchmarks.degradation.scores import by_rdtools, score
from benchmarks.detection.__main__ import print_table
from benchmarks.detection.physical.recording import record

SPECIAL = {"LeTID of 5 %, within 200 days": "letid", "Ordinary LID": "lid", "A thin film's seasons": "thin_film"}


def play(options, job):
    kind, seed = job
    scene = getattr(plants, kind)(seed)
    recording = record(scene, options.cache, stale=options.stale)
    found = score(scene, recording)
    if kind == "three_years":
        found = found._replace(**dict(zip(("peer_rate", "peer_interval"), by_rdtools(scene, recording), strict=True)))
        rated = found.setting == "no sensors" or (found.is_right(found.rate) and found.holds(found.interval))
        if not (rated and found.loss_is_right):
            print(f"{seed}: {found}", file=sys.stderr)
    if found.others:
        print(f"{kind} {seed}: also raised {found.others}", file=sys.stderr)
    return found


def count(results):
    results = list(results)
    return f"{sum(results)}/{len(results)}"


def error(scores, field):
    """The root mean square, in points, where both give a rate."""
    both = [s for s in scores if s.rate is not None and s.peer_rate is not None]
    return f"{100 * statistics.fmean((getattr(s, field) - s.true_rate) ** 2 for s in both) ** 0.5:.2f}" if both else "–"


def report_rates(scores):
    groups = {setting: [s for s in scores if s.setting == setting] for setting in plants.SETTINGS}
    groups["all with sensors"] = [s for s in scores if s.setting != "no sensors"]
    rows = [
        [
            setting,
            count(s.is_right(s.rate) for s in group),
            count(s.is_right(s.peer_rate) for s in group),
            error(group, "rate"),
            error(group, "peer_rate"),
            count(s.holds(s.interval) for s in group),
            count(s.holds(s.peer_interval) for s in group),
            f"{100 * max((s.interval[1] - s.interval[0] for s in group if s.interval), default=0.0):.2f}",
            count(s.loss_is_right for s in group),
        ]
        for setting, group in groups.items()
    ]
    header = ["Rate right", "RdTools", "Error", "RdTools", "Interval holds", "RdTools", "Widest", "Total loss right"]
    print_table(["Plants", *header], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=2000, help="seed")
    parser.add_argument("--plants", type=int, default=63, help="of three years; a fifth as many of each other kind")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--cache", help="a folder for sweeps and observations")
    parser.add_argument("--stale", action="store_true", help="use the cache although the code has changed")
    options = parser.parse_args()
    with ProcessPoolExecutor(options.jobs) as pool:

        def played(kind, number):
            jobs = [(kind, options.first + k) for k in range(number)]
            return list(pool.map(functools.partial(play, options), jobs))

        scores = played("three_years", options.plants)
        groups = {f"{100 * rate:g} % a year": [s for s in scores if s.nominal == rate] for rate in plants.RATES}
        groups |= {name: played(kind, max(options.plants // 5, 1)) for name, kind in SPECIAL.items()}
    report_rates(scores)
    rows = [
        [name, count(s.told is not None for s in group), count(bool(s.others) for s in group)]
        for name, group in groups.items()
    ]
    print_table(["Ageing", "Raises `degradation`", "Raises a wrong kind"], rows)


if __name__ == "__main__":
    main()
