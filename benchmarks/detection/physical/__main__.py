"""False alerts, named faults, suspects and losses on the cell-level simulator, under real weather.

python -m benchmarks.detection.physical [PART...] [--only REGEX] [--scale 0.2] [--seed N] [--jobs N] [--cache DIR]

Each miss and each false alert goes to standard error, with the `--scene` that plays it again alone.
"""

import argparse
import functools
import re
import statistics
import sys
import time
import zlib
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from benchmarks.detection.__main__ import print_table
from benchmarks.detection.physical import cases, scores
from benchmarks.detection.physical.recording import record

PARTS = {
    "healthy": (cases.HEALTHY, 12),
    "faults": (cases.FAULTY, 8),
    "outages": (cases.OUTAGES, 9),
    "rare": (cases.RARE, 16),
    "rare-healthy": (cases.RARE_HEALTHY, 18),
}
"""The rows of each table, and the plants in a row."""
FEWER = {"five years of ageing": 0.25, "LeTID": 0.5}  # these take long


class Played(NamedTuple):
    row: str
    years: float
    passed: bool
    false: list
    outcome: scores.Outcome | None


def play(options, job):
    part, row, seed = job
    scene = PARTS[part][0][row](seed)
    recording = record(scene, options.cache, stale=options.stale)
    alerts, plant = scores.track(scene, recording)
    false, outcome, detail = scores.false_alerts(scene, alerts), None, ""
    passed = flawless = not false
    if row == "tripped inverter":
        day = scene.strings[0].faults[0].day
        told = {alert.place for alert in alerts if alert.kind == "no_output" and day <= alert.told <= day + 1}
        passed = flawless = passed and len(told) == len(scene.strings)
    elif part in ("faults", "rare"):
        outcome = scores.outcome(scene, recording, alerts, plant)
        passed = outcome.passed
        flawless = not outcome.costly or (passed and outcome.suspected and (outcome.loss_is_right or part == "rare"))
        detail = f", {outcome.delay:g} usable days, loss {_percent(outcome.loss)} of {outcome.true_loss:.1%}"
    if options.scene or not flawless:
        faults = {f"s{k} {f.kind} on day {f.day}" for k, s in enumerate(scene.strings) for f in s.faults[-1:]}
        raised = "; ".join(f"s{a.place} {a.kind} on day {a.day} ({', '.join(a.suspects[:2])})" for a in alerts)
        where = f"{scene.build}, {scene.setup}, {scene.site}, {min(faults)}"
        print(f"{row}, --scene {seed} ({where}){detail}: {raised or 'no alert'}", file=sys.stderr)
    return Played(row, len(scene.strings) * scene.days / 365.0, passed, false, outcome)


def report(part, played):
    rows = {row: [p for p in played if p.row == row] for row in dict.fromkeys(p.row for p in played)}
    if part == "outages":
        cells = [[row, _count(p.passed for p in group)] for row, group in rows.items()]
        return print_table(["Outage", "Alerted by the next day, or for snow not at all"], cells)
    rows["all"] = played
    if part.endswith("healthy"):
        cells = [[row, round(sum(p.years for p in g)), sum(len(p.false) for p in g)] for row, g in rows.items()]
        return print_table(["Healthy plant", "String-years", "False alerts"], cells)
    rare = part == "rare"
    header = [
        "Fault",
        "In time and alone",
        "Named at all",
        "Median delay",
        "With a false alert",
        "Suspect in first two",
    ]
    cells = []
    for row, group in rows.items():
        found = [p.outcome for p in group if p.outcome.costly]
        cells.append(
            [
                row,
                _count(o.passed for o in found),
                _count(o.delay < float("inf") for o in found),
                f"{statistics.median(o.delay for o in found):g}" if found else "–",
                sum(bool(p.false) for p in group),
                _count(o.suspected for o in found),
                _count(o.scans <= o.limit if rare else o.loss_is_right for o in found),
            ]
        )
    return print_table([*header, "In three scans, dim ones too" if rare else "Total loss right"], cells)


def report_cracks():
    from benchmarks.detection.physical.cracks import losses

    rows = [
        [name, f"{true:.1%}", _percent(loss), "yes" if loss is not None and scores.loss_is_right(loss, true) else "no"]
        for name, true, loss in losses()
    ]
    print_table(["Real crack", "True loss", "Total loss", "Right"], rows)


def _count(results):
    results = list(results)
    return f"{sum(results)}/{len(results)}"


def _percent(share):
    return "unknown" if share is None else f"{share:.1%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} or cracks; by default all")
    parser.add_argument("--only", default="", help="the rows that this regular expression is found in")
    parser.add_argument("--scale", type=float, default=1.0, help="of the number of plants")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scene", type=int, help="play only this scene of each row")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--cache", help="a folder for sweeps and observations: about 1 GB for a whole run")
    parser.add_argument("--stale", action="store_true", help="use the cache although the code has changed")
    options = parser.parse_args()
    if unknown := set(options.parts) - {*PARTS, "cracks"}:
        parser.error(f"there is no part {unknown.pop()}")
    began = time.process_time()
    for part in options.parts or [*PARTS, "cracks"]:
        if part == "cracks":
            report_cracks()
            continue
        rows, plants = PARTS[part]
        jobs = [
            (part, row, options.scene or 1_000_000 * options.seed + zlib.crc32(row.encode()) % 1000 * 1000 + k)
            for row in rows
            if re.search(options.only, row)
            for k in range(1 if options.scene else max(round(options.scale * plants * FEWER.get(row, 1.0)), 1))
        ]
        with ProcessPoolExecutor(options.jobs) as pool:
            played = list((pool.map if options.jobs > 1 else map)(functools.partial(play, options), jobs))
        if played:
            report(part, played)
    if options.jobs == 1:
        print(f"It took {time.process_time() - began:.0f} s of CPU.")


if __name__ == "__main__":
    main()
