"""The time to fit a 200-point sweep of a 1200-cell string in changing weather, beside scipy and pvlib.

scipy gets the start that a warm pvcore fit gets, in equally well-scaled coordinates, and is given that start for free.
Name the part `single` or `bulk` to run only that. `bulk` goes by the clock, on a quiet machine.
"""

import contextlib
import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from pvlib.ivtools.sde import fit_sandia_simple
from pvlib.pvsystem import i_from_v
from scipy.optimize import least_squares

from pvcore import Curve, fit, fit_many
from pvcore.models import CIRCUITS
from tests.support.oracles import MODULE, five, in_series, in_weather, rmse, sweep

SWEEPS = 300
ROUNDS = 7
ARCHIVE, BULK_ROUNDS, JOBS = 100_000, 3, 2
FIVE = ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth")


def changing_weather():
    random = np.random.default_rng(1)
    sun = 0.35 + 0.65 * np.sin(np.linspace(0.0, 6.0 * np.pi, SWEEPS + 1)) ** 2
    irradiance = 1000.0 * sun * random.uniform(0.6, 1.0, SWEEPS + 1)
    temperature = 15.0 + 30.0 * sun + random.normal(0.0, 2.0, SWEEPS + 1)
    string = in_series(MODULE, 20)
    return [
        sweep(in_weather(string, g, t), noise=0.0015, seed=k)
        for k, (g, t) in enumerate(zip(irradiance, temperature, strict=True))
    ]


def scipy_lm(voltage, current, volts, amperes, start):
    def parameters(x):
        iph, rs, g, u, b = x
        return iph * amperes, np.exp(u - b) * amperes, abs(rs) * volts / amperes, volts / amperes / abs(g), volts / b

    return parameters(least_squares(lambda x: i_from_v(voltage, *parameters(x)) - current, start, method="lm").x)


def over_scipys(sweeps, found, peers):
    """The median and the worst ratio of the RMSEs, which pvlib computes."""
    found = [five(each.parameters) if hasattr(each, "parameters") else each for each in found]
    ratio = [rmse(*points, own) / rmse(*points, peer) for points, own, peer in zip(sweeps, found, peers, strict=True)]
    return f"{np.nanmedian(ratio):.4f}, {np.nanmax(ratio):.4f}"


def single_ratios(cases, peer):
    methods = {
        "scipy lm + i_from_v": peer,
        "fit_sandia_simple": lambda: [fit_sandia_simple(*points) for points, _, _ in cases],
    }
    for solver in ("mnms", "coa", "lm"):
        methods |= {
            f"warm {solver}": lambda s=solver: [fit(c, start, solver=s) for _, c, start in cases],
            f"warm {solver}, with Curve": lambda s=solver: [fit(Curve(*p), start, solver=s) for p, _, start in cases],
            f"warm {solver}, no polish": lambda s=solver: [
                fit(c, start, solver=s, polish=False) for _, c, start in cases
            ],
            f"cold {solver}": lambda s=solver: [fit(c, solver=s) for _, c, _ in cases],
            f"cold {solver}, no polish": lambda s=solver: [fit(c, solver=s, polish=False) for _, c, _ in cases],
        }

    # Rounds are interleaved and the best is kept, so that a busy machine slows no method more than another.
    seconds, results = dict.fromkeys(methods, np.inf), {}
    for _ in range(ROUNDS):
        for name, method in methods.items():
            began = time.process_time()
            results[name] = method()
            seconds[name] = min(seconds[name], (time.process_time() - began) / SWEEPS)

    first, sweeps = next(iter(methods)), [points for points, _, _ in cases]
    print(
        f"{'CPU time':24} {'µs':>8} {'x scipy':>8} {'passes':>7}  RMSE over scipy's: median, worst; the solver's alone"
    )
    for name, found in results.items():
        passes, alone = " " * 7, ""
        if hasattr(found[0], "evaluations"):
            passes = f"{np.mean([each.evaluations for each in found]):7.0f}"
            alone = f"; {max(each.solver_rmse / each.rmse for each in found):.4f}" * found[0].polished
        speed = f"{seconds[name] * 1e6:8.1f} {seconds[first] / seconds[name]:8.1f}"
        print(f"{name:24} {speed} {passes}  {over_scipys(sweeps, found, results[first])}{alone}")


def write_archive(path, sweeps):
    """Of 100 strings, with readings to a millivolt and to ten microamperes."""
    points = [json.dumps({"voltage_v": v.round(3).tolist(), "current_a": i.round(5).tolist()})[1:] for v, i in sweeps]
    with path.open("w") as file:
        for k in range(ARCHIVE):
            file.write(f'{{"string": "s{k % 100}", "time": {1_780_000_000 + k // 100 * 600}, {points[k % SWEEPS]}\n')


def fit_command(archive, output):
    """Returns the peak memory in MB."""
    with output.open("w") as file:
        command = [sys.executable, "-m", "ivwatch", "fit", "--json", f"--jobs={JOBS}", archive]
        with psutil.Popen(command, stdout=file) as process:
            peak = 0
            while process.poll() is None:
                with contextlib.suppress(psutil.NoSuchProcess):
                    peak = max(peak, process.memory_info().rss)
                time.sleep(0.05)
    return peak / 1e6


def bulk_ratios(sweeps, peer):
    """From raw arrays and from a file, by the clock. The command's time includes starting Python."""
    arrays = [sweeps[k % SWEEPS] for k in range(ARCHIVE)]
    fit_many(sweeps)  # compiles, for the command too
    with tempfile.TemporaryDirectory() as folder:
        archive, output = Path(folder, "sweeps.jsonl"), Path(folder, "fits.jsonl")
        write_archive(archive, sweeps)
        methods = {
            "scipy lm + i_from_v": peer,
            "fit_many, lm": lambda: fit_many(arrays, solver="lm", jobs=JOBS),
            "fit_many, lm, one job": lambda: fit_many(arrays, solver="lm", jobs=1),
            "fit_many, lm, to_columns": lambda: fit_many(arrays, solver="lm", jobs=JOBS).to_columns(),
            "fit_many, mnms": lambda: fit_many(arrays, jobs=JOBS),
            "ivwatch fit --json": lambda: fit_command(archive, output),
        }
        timings, results = {name: [] for name in methods}, {}
        for _ in range(BULK_ROUNDS):
            for name, method in methods.items():
                began, cpu = time.perf_counter(), sum(os.times()[:4])
                results[name] = method()
                count = SWEEPS if method is peer else ARCHIVE
                timings[name].append(((time.perf_counter() - began) / count, (sum(os.times()[:4]) - cpu) / count))
        with output.open() as file:
            printed = [[json.loads(line)["parameters"][name] or np.inf for name in FIVE] for line in file]

    peak, columns = results["ivwatch fit --json"], results["fit_many, lm, to_columns"]
    results["ivwatch fit --json"] = printed
    results["fit_many, lm, to_columns"] = np.column_stack([columns[name] for name in FIVE])
    first = next(iter(methods))
    print(f"\n{'By the clock':24} {'µs':>8} {'x scipy':>8} {'CPU µs':>7}  RMSE over scipy's: median, worst")
    for name, found in results.items():
        assert name == first or len(found) == ARCHIVE
        seconds, cpu = min(timings[name])
        speed = f"{seconds * 1e6:8.1f} {min(timings[first])[0] / seconds:8.1f} {cpu * 1e6:7.1f}"
        print(f"{name:24} {speed}  {over_scipys(sweeps, found[:SWEEPS], results[first])}")
    print(f"{ARCHIVE:,} sweeps on {JOBS} cores. The command's peak memory was {peak:.0f} MB.")


def cases_and_peer():
    """Each sweep's points, `Curve` and warm start; and scipy's fits of them all."""
    sweeps = changing_weather()
    curves = [Curve(*points) for points in sweeps]
    cases = list(zip(sweeps[1:], curves[1:], map(fit, curves[:-1]), strict=True))
    peer_cases = [(*s, c.voc, c.isc, CIRCUITS["single"].adapt(start.parameters, c)) for s, c, start in cases]
    return cases, lambda: [scipy_lm(*case) for case in peer_cases]


def main(parts):
    cases, peer = cases_and_peer()
    known = {
        "single": lambda: single_ratios(cases, peer),
        "bulk": lambda: bulk_ratios([points for points, _, _ in cases], peer),
    }
    if not known.keys() >= set(parts):
        sys.exit(f"The parts are {', '.join(known)}.")
    for part in parts or known:
        known[part]()


if __name__ == "__main__":
    main(sys.argv[1:])
