"""The energy that ivwatch says a fault has cost, beside the physical simulator's truth, over a year of hourly sweeps.

The truth counts every hour of daylight. ivwatch gets the sweeps from 06:00 to 18:00, and then only one a week with the
plant's yield. The last table is where `costs.py` takes its hours from.
"""

import argparse
import logging
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.detection.physical.plants import SITES, healthy
from ivwatch.config import Config
from ivwatch.pipeline.replay import replay
from ivwatch.store.energy.ledger import ledger_at
from ivwatch.store.reader import Reader
from ivwatch.sweep import Sweep
from pvcore.simulate import Tracer
from pvcore.simulate.physical import Fault
from tests.support.states import changing

ONSET = 100
FAULTS = {
    "connector": Fault("connector", ONSET, cost=0.05),
    "connector on 35 % of sweeps": Fault("connector", ONSET, cost=0.08, share_of_sweeps=0.35),
    "PID, growing": Fault("pid", ONSET, cost=0.04, ramp_days=90),
    "shorted diode": Fault("shorted_diode", ONSET),
    "crack": Fault("crack", ONSET, cost=0.04, count=3),
    "soiling, washed": Fault("soiling", ONSET, cost=0.08, ramp_days=40, repaired=250),
    "chimney": Fault("chimney_shade", ONSET),
    "open for a month": Fault("open_string", ONSET, repaired=ONSET + 30),
}
HEALTHY_PEERS = 9


class AllDay(Tracer):
    hours = np.arange(3.5, 21.0)


def year(site, seed):
    """The sweeps with their solar hours, the kWh that each string lost, and the plant's kWh for each kWp."""
    scene = healthy("peers and sensors", "mono", seed, 365, site=site)
    faults = {f"inv/{label}": (fault,) for label, fault in FAULTS.items()}
    faults |= {f"inv/{k}": () for k in range(HEALTHY_PEERS)}
    strings = [replace(scene.strings[0], id=name, faults=its, passing_shade=0.0) for name, its in faults.items()]
    sweeps, lost, made = [], Counter(), 0.0
    for each in replace(scene, strings=tuple(strings), tracer=AllDay(points=60)).sweeps():
        lost[each.string] += (each.truth.healthy_pmp - each.truth.pmp) / 1000
        made += each.truth.healthy_pmp * (each.string == "inv/0")
        sweeps.append((*divmod((each.time - scene.start) / 3600, 24), Sweep(*each[:7])))
    voltage, current = strings[-1].curve()
    return sweeps, lost, made / (voltage * current).max()


def estimates(sweeps, **site):
    config = Config(site=site, fit={"solver": "lm"})
    with tempfile.TemporaryDirectory() as folder:
        replay(sweeps, config, Path(folder), durable=False)
        with Reader(Path(folder), config) as reader, changing(Path(folder)) as database:
            (number,) = database.execute("SELECT id FROM strings WHERE name = 'inv/0'").fetchone()
            return {row.name: row.status.energy_lost_kwh for row in reader.strings()}, ledger_at(database, number)


def error(estimate, truth):
    return "unknown" if estimate is None else f"{100 * (estimate / truth - 1):+.0f} %"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=600)
    parser.add_argument("sites", nargs="*", default=SITES)
    options, hours = parser.parse_args(), {}
    logging.disable()
    print("| Site | Fault | Truth, kWh | Hourly | Weekly, with the yield |\n|---|---|---|---|---|")
    for k, site in enumerate(options.sites):
        sweeps, truth, specific_yield = year(site, options.seed + k)
        hourly, ledger = estimates([each for _, hour, each in sweeps if 6 < hour < 18])
        visits = [each for day, hour, each in sweeps if day % 7 == 0 and 12 < hour < 13]
        weekly, _ = estimates(visits, specific_yield=specific_yield)
        for label in FAULTS:
            name = f"inv/{label}"
            errors = f"{error(hourly[name], truth[name])} | {error(weekly[name], truth[name])}"
            print(f"| {site} | {label} | {truth[name]:.0f} | {errors} |", flush=True)
        phantom = max(hourly[f"inv/{k}"] for k in range(HEALTHY_PEERS))
        print(f"| {site} | none, of {ledger.healthy_kwh:.0f} kWh made | 0 | at most {phantom:.0f} kWh | |")
        hours[site] = ledger.hours
    print("\n| Site | Series hours over the yield | Shunt hours over the yield |\n|---|---|---|")
    for site, its in hours.items():
        print(f"| {site} | {its.series / its.share:.2f} | {its.shunt / its.share:.2f} |")


if __name__ == "__main__":
    main()
