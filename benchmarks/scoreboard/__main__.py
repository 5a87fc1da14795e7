"""The tracker and `inspect` against the truth: simulated plants, a simulated fleet with failed scans, and real curves.

python -m benchmarks.scoreboard [PART...] [--set reporting] [--scale 0.2] [--only REGEX] [--save F] [--against F]

Each miss and each false alert goes to standard error, with the `--case` that plays it again alone.
"""

import argparse
import functools
import json
import os
import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.scoreboard import cracks, field, fleet, plants, tables
from benchmarks.scoreboard.parts import SETS

SIMULATED = plants.PARTS | {"fleet": fleet.PART}
PARTS = SIMULATED | {"field": field.PART, "cracks": cracks.PART}


def play(options, part, job):
    row, case = job
    scores, story = PARTS[part].play(row, case, options)
    if options.case or tables.has_miss(scores):
        print(f"{part} --only '{row}' --case {case}: {story}", file=sys.stderr)
    return scores


def score(part, options):
    """For each row, each measure's count and what it is out of."""
    jobs = [
        (row, case)
        for row, case in PARTS[part].cases(options)
        if re.search(options.only, row) and options.case in (None, str(case))
    ]
    rows = {}
    with ProcessPoolExecutor(options.jobs) as pool:
        played = (pool.map if options.jobs > 1 else map)(functools.partial(play, options, part), jobs)
        for (row, _), scores in zip(jobs, played, strict=True):
            rows[row] = tables.added([rows.get(row, {}), scores])
    return rows


def read_options(arguments):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; by default all")
    parser.add_argument("--set", choices=SETS, default="tuning", help="of seeds and real modules")
    parser.add_argument("--only", default="", help="the rows that this regular expression is found in")
    parser.add_argument("--case", help="play only this case")
    parser.add_argument("--scale", type=float, default=1.0, help="of the number of cases in a row")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--cache", help="a folder for the simulated plants' sweeps and observations")
    parser.add_argument("--stale", action="store_true", help="use cached observations although the code has changed")
    parser.add_argument("--save", type=Path, help="write the results to this JSON file")
    parser.add_argument("--against", type=Path, help="show the results in this file beside the new ones")
    options = parser.parse_args(arguments)
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    if options.scale <= 0.0:
        parser.error("--scale must be above 0")
    if set(options.parts or PARTS) - set(SIMULATED) and not os.environ.get("IVWATCH_DATA"):
        parser.error(f"the real curves need IVWATCH_DATA. Set it, or choose from {', '.join(SIMULATED)}")
    return options


def main(arguments=None):
    options, began = read_options(arguments), time.process_time()
    saved = json.loads(options.against.read_text()) if options.against else {"parts": {}}
    if options.against and (saved["set"], saved["scale"]) != (options.set, options.scale):
        print(f"The saved run is of other cases: --set {saved['set']} --scale {saved['scale']:g}.\n")
    results = {"set": options.set, "scale": options.scale, "parts": {}}
    for part in options.parts or PARTS:
        if rows := score(part, options):
            results["parts"][part] = rows
            tables.show(part, rows, saved["parts"].get(part, {}))
            if options.save:  # after each part, so that a run that is cut short leaves something
                options.save.write_text(tables.to_json(results))
    tables.show_summary(results["parts"], saved["parts"])
    if options.jobs == 1:
        print(f"It took {time.process_time() - began:.0f} s of CPU.")


if __name__ == "__main__":
    main()
