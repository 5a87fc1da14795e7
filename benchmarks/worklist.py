"""A fleet's Monday: from a Parquet file of rare scans to the work list and one site's printed report.

    python -m benchmarks.worklist [FOLDER]

The fleet has 80 sites and 275 inverters, each scanned six times in 22 months, with 43 % of its inputs unused.
"""

import collections
import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.support.browser import chromium, printed_pages
from tests.support.fleet import inverter_scans, write_parquet
from tests.support.programs import IVWATCH

SITES, INVERTERS, VISITS = 80, 275, 6
SITE = "Harbour Mall"
ITS_FAULTS = {
    1: [(3, "no_output", 1.0, 3, None), (5, "series_resistance", 0.09, 0, None)],
    2: [(2, "voltage_loss", 0.07, 2, None), (6, "shunt_resistance", 0.1, 3, None)],
    3: [(4, "mismatch", 0.12, 2, None)],
}
KINDS = ("no_output", "series_resistance", "voltage_loss", "shunt_resistance", "mismatch")
CONFIG = f"""
[site]
tariff = 0.09
currency = "USD"
specific_yield = 1400

[[sites]]
match = "{SITE}/*"
tariff = 0.11
currency = "EUR"
"""


def fleet():
    """Its sweeps, and the strings that have a fault."""
    random, sweeps, faulty = np.random.default_rng(21), [], set()
    sites = [SITE] * 3 + [f"Site {k:02}" for k in (*range(2, SITES + 1), *random.integers(2, SITES + 1, INVERTERS))]
    for number, site in enumerate(sites[:INVERTERS], 1):
        faults = ITS_FAULTS.get(number, [])
        if site != SITE and random.random() < 0.2:
            faults = [(int(random.integers(1, 9)), random.choice(KINDS), random.uniform(0.05, 0.15), 3, None)]
        days = np.arange(VISITS) * 130 + random.integers(0, 20, VISITS)
        name = f"{site}/SN{number:07}"
        sweeps += inverter_scans(name, number, days, faults, unused=6)
        faulty |= {f"{name}/pv{place}" for place, *_ in faults}
    return sweeps, faulty


def run(*arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = subprocess.run([*IVWATCH, *map(str, arguments)], check=True, stdout=subprocess.PIPE, text=True).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"{arguments[0]}: {after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime:.1f} s of CPU")
    return output


def main(folder):
    sweeps, faulty = fleet()
    file = write_parquet(folder / "fleet.parquet", sweeps)
    print(f"{len(sweeps):,} scans in {file.stat().st_size / 1e6:.1f} MB, with {len(faulty)} faulty strings")
    (folder / "fleet.toml").write_text(CONFIG)
    options = "--state", folder / "state", "--config", folder / "fleet.toml"
    run("replay", file, "--jobs", 1, *options)
    tasks = json.loads(run("worklist", "--json", *options))["tasks"]
    listed = {string for task in tasks for string in task["strings"]}
    unpriced = collections.Counter(task["kind"] for task in tasks if None in (task["yearly_cost"], task["money_lost"]))
    print(f"{len(tasks)} tasks name {len(listed & faulty)} of them and {len(listed - faulty)} others")
    print(f"With no price: {dict(unpriced) or 'none'}")
    run("report", "--site", SITE, "-o", folder / "report.html", *options)
    with chromium() as browser:
        pages = printed_pages(browser, folder / "report.html")
    print(f"{SITE}: {sum(task['site'] == SITE for task in tasks)} tasks, and a report of {pages} pages")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch).resolve())
