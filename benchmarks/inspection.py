"""How often one bright scan, or a few rare ones, name a fault, and how often they accuse a healthy string.

python -m benchmarks.inspection [fleet] [cells] [field] [datasheet] [rare] [--visits N] [--seed N]
"""

import argparse
import collections
import contextlib
import time

import numpy as np

from benchmarks.detection.physical.cases import one_visit
from pvcore import Design
from pvcore.inspection import Scan, inspect
from pvcore.simulate.physical import Fault
from tests.support import fleet
from tests.support.data import field_sweeps
from tests.support.datasheets import MITSUBISHI
from tests.support.tracking import APRIL, DAY, observed, track

COSTS = {
    "series_resistance": 0.06,
    "shunt_resistance": 0.06,
    "current_loss": 0.2,
    "mismatch": 0.05,
    "voltage_loss": 0.025,
}
PHYSICAL = {
    "connector": {"cost": 0.06},
    "pid": {"cost": 0.06},
    "soiling": {"cost": 0.2},
    "crack": {"cost": 0.05},
    "covered_cell": {"cost": 0.05},
    "shorted_diode": {},
}


def scans_of(curves):
    return [Scan.of_points(*curve) for curve in curves]


def healthy_row(title, visits):
    """Each visit is a list of (scan, whether the string is truly healthy)."""
    counts, kinds, ratios, seconds = collections.Counter(), collections.Counter(), [], 0.0
    for visit in visits:
        start = time.process_time()
        verdicts = inspect({f"inv/s{k}": scan for k, (scan, _) in enumerate(visit)})
        seconds += time.process_time() - start
        sizes = np.array([(scan.outline.isc, scan.outline.voc, scan.outline.fill) for scan, _ in visit])
        for k, verdict in enumerate(verdicts.values()):
            if visit[k][1]:
                counts[verdict.verdict] += 1
                kinds.update(finding.kind for finding in verdict.findings)
                ratios.append(sizes[k] / np.median(np.delete(sizes, k, axis=0), axis=0) - 1.0)
    total = counts.total()
    print(f"\n{title}: {total} healthy strings, {1e3 * seconds / total:.1f} ms of CPU each")
    for name, column in zip(
        ("Isc", "Voc", "fill"), 100 * np.percentile(ratios, (5, 25, 75, 95), axis=0).T, strict=True
    ):
        print(f"  {name} against the median peer, percentiles 5, 25, 75, 95:", *(f"{x:+.1f}" for x in column))
    print(f"  called faulty {counts['fault'] / total:.1%}, unknown {counts['unknown'] / total:.1%}", dict(kinds))


def first_of(scans):
    return inspect({f"inv/s{k}": scan for k, scan in enumerate(scans)})["inv/s0"]


def fault_row(title, kind, visits):
    """The first scan of each visit has the fault."""
    verdicts = [first_of(scans) for scans in visits]
    named = [[f for f in verdict.findings if f.kind == kind] for verdict in verdicts]
    others = collections.Counter(f.kind for verdict in verdicts for f in verdict.findings if f.kind != kind)
    low, high = np.percentile([found[0].power_loss for found in named if found] or [0.0], (5, 95))
    flagged = np.mean([verdict.verdict == "fault" for verdict in verdicts])
    print(
        f"  {title:38} named {np.mean([bool(found) for found in named]):5.1%}, a fault {flagged:4.0%} of {len(named)},",
        f"read as {low:.1%} to {high:.1%}",
        dict(others) or "",
    )


def of_fleet(seeds):
    healthy_row("The fleet's statistics", ([(s, True) for s in scans_of(fleet.visit(seed))] for seed in seeds))
    for kind, cost in COSTS.items():
        fault_row(f"{kind}, {cost:.1%}", kind, (scans_of(fleet.visit(seed, kind, cost)) for seed in seeds))
    hidden = (scans_of(fleet.visit(seed, "shunt_resistance", 0.06, before_padding=True)) for seed in seeds)
    fault_row("the shunt, under the padding", "shunt_resistance", hidden)
    for peers in (1, 3):
        visits = ([(s, True) for s in scans_of(fleet.visit(seed, count=peers + 1))] for seed in seeds)
        healthy_row(f"With {peers} peers", visits)
        visits = (scans_of(fleet.visit(seed, "series_resistance", 0.06, count=peers + 1)) for seed in seeds)
        fault_row("series_resistance, 6 %", "series_resistance", visits)


def of_cells(seeds):
    def scan(sweep):
        return Scan.of_points(sweep.voltage, sweep.current, time=sweep.time)

    healthy_row("Cell by cell", ([(scan(s), not s.truth.passing_shade) for s in one_visit(seed)] for seed in seeds))
    for name, size in PHYSICAL.items():
        fault = Fault(name, **size)
        visits = []
        for seed in seeds:
            with contextlib.suppress(ValueError):  # a cell that breaks down at 5 V cannot cost so much
                visits.append([scan(sweep) for sweep in one_visit(seed, fault)])
        fault_row(f"{name}, {size.get('cost', 0.025):.1%}", fault.alert, visits)


def of_field(seeds):
    """Real curves of one module, in like light and heat on other days, stand in for peers."""
    for name in ("sdle", "sandia"):
        sweeps = [s for s in field_sweeps(name) if max(s["current_a"]) > 5.0 and s["temperature_c"] is not None]
        weather = np.array([(np.log(max(s["current_a"])) / 0.02, s["temperature_c"]) for s in sweeps])
        visits = []
        for seed in seeds:
            centre = weather[np.random.default_rng(seed).integers(len(sweeps))]
            nearest = np.argsort(((weather - centre) ** 2).sum(axis=1))[:8]
            visits.append([(np.array(sweeps[k]["voltage_v"]), np.array(sweeps[k]["current_a"])) for k in nearest])
        visits = [[(14.0 * v, i) for v, i in visit] for visit in visits]
        healthy_row(
            name, ([(s, "stepped" not in s.curve.flags) for s in scans_of(visit) if s.outline] for visit in visits)
        )
        for kind, cost in COSTS.items():
            faulty = (scans_of([fleet.harmed(visit[0], kind, cost, 14), *visit[1:]]) for visit in visits)
            fault_row(f"{kind}, {cost:.1%}", kind, faulty)


def of_datasheet(seeds):
    """Sandia's real curves, one at a time, with their sensors' readings and the module's datasheet."""
    sweeps = [s for s in field_sweeps("sandia") if s["irradiance_w_m2"] > 400.0]
    chosen = [sweeps[np.random.default_rng(seed).integers(len(sweeps))] for seed in seeds]

    def scan(sweep, kind=None, cost=0.0):
        curve = fleet.harmed((14.0 * np.array(sweep["voltage_v"]), np.array(sweep["current_a"])), kind, cost, 14)
        weather = {"irradiance": sweep["irradiance_w_m2"], "temperature": sweep["temperature_c"]}
        return Scan.of_points(*curve, design=Design(MITSUBISHI, 14, cable=0.0), **weather)

    faulty = np.mean([first_of([scan(sweep)]).verdict == "fault" for sweep in chosen])
    print(f"\nAgainst the datasheet: called faulty {faulty:.1%}")
    for kind, cost in COSTS.items():
        fault_row(f"{kind}, {cost:.1%}", kind, ([scan(sweep, kind, cost)] for sweep in chosen))


def of_rare(seeds):
    """The tracker, on weekly and monthly visits to the fleet. The fault begins at the second visit to the ninth."""
    for kind in COSTS:
        scans, false = [], 0
        for seed in seeds[: len(seeds) // 12]:
            every, since, place = (7, 30)[seed % 2], 1 + seed // 2 % 8, seed % 7
            days = range(0, every * (since + 3), every)
            sweeps = fleet.visits(seed, days, kind, 0.025, since=since, place=place, count=7, start=0.5 * DAY + APRIL)
            alerts = track(observed(sweeps)).alerts
            right = [a for a in alerts if (a.string, a.kind) == (f"inv/s{place}", kind)]
            scans.append((right[0].start - APRIL) // DAY // every - since + 1 if right else 0)
            false += len(alerts) - len(right)
        print(
            f"  {kind}, 2.5 %: of {len(scans)}, {scans.count(2)} on the second scan, {scans.count(3)} on the third,",
            end=" ",
        )
        print(f"{false} other alerts")
    plants = [fleet.visits(seed, range(0, 1800, 30), count=7) for seed in seeds[: len(seeds) // 50]]
    false = [(alert.kind, alert.evidence) for sweeps in plants for alert in track(observed(sweeps)).alerts]
    print(f"  {len(false)} alerts in {35 * len(plants)} healthy string-years of monthly scans", false or "")


def main():
    parts = {"fleet": of_fleet, "cells": of_cells, "field": of_field, "datasheet": of_datasheet, "rare": of_rare}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--visits", type=int, default=500)
    parser.add_argument("--seed", type=int, default=20_000)
    options = parser.parse_args()
    for part in options.parts:
        parts[part](range(options.seed, options.seed + options.visits))


if __name__ == "__main__":
    main()
