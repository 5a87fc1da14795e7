"""`ivwatch replay` on a year of 100 strings, by the clock. It needs idle cores.

Give `--beside` the checkout of another version to time that on the same file. Every inverter has the same ten strings.
"""

import argparse
import itertools
import json
import resource
import tempfile
import time
from pathlib import Path

from benchmarks.daemon_plant import PEERS, name
from ivwatch.sweep import Sweep
from pvcore.simulate import Fault, String, Tracer, simulate
from tests.support.programs import ivwatch, of_checkout
from tests.support.sweeps import SPRING, document


def write_plant(path, count, days, tracer):
    """One string of the ten gets a bad connector half way."""
    fault = Fault("series_resistance", days / 2, 0.06)
    strings = [String(name(k), faults=(fault,) * (k == 3)) for k in range(PEERS)]
    sweeps = map(Sweep._make, simulate(strings, start=SPRING, days=days, tracer=tracer, seed=0))
    with path.open("w") as file:
        for _, moment in itertools.groupby(sweeps, lambda each: each.time):
            lines = "".join(json.dumps(document(each)) + "\n" for each in moment)
            file.writelines(lines.replace("inv0000", f"inv{k:04}") for k in range(count // PEERS))


def timed(path, options, env):
    """Seconds by the clock and of CPU, and the result."""
    began, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = ivwatch("replay", "--json", path, *options, env=env, timeout=None)
    assert done.returncode == 0, done.stderr
    cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used
    return time.perf_counter() - began, cpu, json.loads(done.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strings", type=int, default=100)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--sweeps-per-day", type=int, default=Tracer().sweeps_per_day)
    parser.add_argument("--points", type=int, default=200)
    parser.add_argument("--one-core", action="store_true", help="also with --jobs 1, which must give the same")
    parser.add_argument("--beside", type=Path, metavar="DIR")
    given = parser.parse_args()
    runs = {"this version": ((), None)}
    runs |= {"--jobs 1": (("--jobs", "1"), None)} if given.one_core else {}
    runs |= {str(given.beside): ((), of_checkout(given.beside))} if given.beside else {}
    tracer, found = Tracer(sweeps_per_day=given.sweeps_per_day, points=given.points), {}
    with tempfile.TemporaryDirectory() as folder:
        plant, sample = Path(folder, "plant.jsonl"), Path(folder, "sample.jsonl")
        write_plant(plant, given.strings, given.days, tracer)
        write_plant(sample, PEERS, 20, tracer)
        print(f"{'':24}{'sweeps':>10}{'alerts':>8}{'s':>8}{'s of CPU':>10}{'times this version':>20}")
        for label, run in runs.items():
            timed(sample, *run)  # which compiles
            seconds, cpu, result = found[label] = timed(plant, *run)
            counts = f"{result['sweeps']['received']:10,}{len(result['alerts']):8}"
            print(f"{label:24}{counts}{seconds:8.1f}{cpu:10.1f}{seconds / found['this version'][0]:20.2f}", flush=True)
    assert not given.one_core or found["--jobs 1"][2] == found["this version"][2]


if __name__ == "__main__":
    main()
