"""What a user waits for, beside scipy in the same run.

The unit is the CPU time of one cold fit of 200 points by scipy's bounded `least_squares`, on the explicit single-diode
current. A machine's speed drifts, so it is measured again and again while each command runs. Name parts to run only
those. `compile` needs the field data, and so does `replay`.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from scipy.optimize import least_squares
from scipy.special import wrightomega

from benchmarks import daemon, fit_speed
from tests.support import fleet
from tests.support.data import PUBLISHED, external
from tests.support.oracles import sweep
from tests.support.programs import IVWATCH

VOLTAGE, CURRENT = sweep(noise=0.0015)
INVERTERS, VISITS = 100, 8


def scipy_seconds():
    v, i = VOLTAGE / VOLTAGE.max(), CURRENT / CURRENT.max()

    def errors(x):
        iph, voc, a, rs, g = x
        share, log_i0 = 1.0 / (1.0 + rs * g), np.log(iph) - voc / a
        source = iph + np.exp(log_i0)
        diode = a / rs * wrightomega(np.log(rs * share / a) + log_i0 + (v + rs * source) * share / a)
        return (source - g * v) * share - diode - i

    began = time.process_time()
    least_squares(
        errors, [1.0, 1.0, 0.05, 0.03, 0.01], bounds=([0.5, 0.5, 0.005, 1e-6, 0.0], [2.0, 2.0, 0.5, 1.0, 2.0])
    )
    return time.process_time() - began


class Cost(NamedTuple):
    cpu: float  # s, in all its processes
    clock: float  # s
    megabytes: float  # the peak of all its processes together, with shared pages counted once
    unit: float  # s

    @property
    def units(self):
        return self.cpu / self.unit


def cost_of(cache, output, *arguments, until=None):
    """Of a command, to its end or until it has printed `until`."""
    environment, units, peak = os.environ | {"IVWATCH_CACHE_DIR": str(cache)}, [], 0
    began, used = time.perf_counter(), sum(os.times()[2:4])
    with (
        output.open("w") as file,
        psutil.Popen([*IVWATCH, *map(str, arguments)], env=environment, stdout=file, stderr=subprocess.DEVNULL) as run,
    ):
        while run.poll() is None and not (until and until in output.read_text()):
            if not units or time.perf_counter() - began > 0.5 * len(units):
                units.append(np.mean([scipy_seconds() for _ in range(4)][1:]))  # the first meets a cold processor
            with contextlib.suppress(psutil.NoSuchProcess):
                others = sum(each.memory_full_info().uss for each in run.children(recursive=True))
                peak = max(peak, run.memory_info().rss + others)
            time.sleep(0.1)
        clock = time.perf_counter() - began
        if run.poll() is None:
            run.terminate()
    assert run.wait() == 0, f"ivwatch {arguments[0]} failed"
    return Cost(sum(os.times()[2:4]) - used, clock, peak / 1e6, np.mean(units))


def show(what, figure, target, remark=""):
    print(f"{what:50}{figure:>8}{target:>8}  {remark}", flush=True)


def show_cost(what, cost, target=""):
    seconds = f"{cost.cpu:.1f} s of CPU, {cost.clock:.1f} s by the clock"
    show(
        what, f"{cost.units:,.0f}", target, f"{seconds}, {cost.megabytes:.0f} MB; the unit is {1e3 * cost.unit:.1f} ms"
    )


def compiling(folder):
    output, fit = folder / "output", ("fit", PUBLISHED / "rtc-france.csv")
    replay = ("replay", "--jobs=1", external("field/sdle.jsonl.gz"))
    show_cost("The first fit, on one core", cost_of(folder / "cache", output, *fit, "--jobs=1"), "3,000")
    first, again = (cost_of(folder / "cache", output, *replay) for _ in range(2))
    further = first.units - again.units
    show("Further compiling in the first replay", f"{further:,.0f}", "2,200", f"{further * first.unit:.1f} s of CPU")
    show_cost("The first fit, on every core", cost_of(folder / "another cache", output, *fit))


def write_rare_scans(path):
    """Monthly scans of 64 points, with a row for each point. One inverter in ten has a string with a bad joint."""
    with path.open("w") as file:
        file.write("string,time,voltage,current\n")
        for k in range(INVERTERS):
            fault = ("series_resistance", 0.08) if k % 10 == 0 else (None, 0.0)
            for name, when, *points, _, _, _ in fleet.visits(k, range(0, 30 * VISITS, 30), *fault, since=VISITS // 2):
                head = f"site{k // 5}/{k}{name},{time.strftime('%Y-%m-%dT%H:%M:%SZ', time.gmtime(when))}"
                file.writelines(f"{head},{v},{i}\n" for v, i in zip(*points, strict=True))


def replaying(folder):
    write_rare_scans(scans := folder / "scans.csv")
    for what, path, target in (("SDLE", external("field/sdle.jsonl.gz"), "0.2"), ("rare scans", scans, "0.45")):
        command = folder / "cache", folder / "output", "replay", "--jobs=1", "--json", path
        cost = min((cost_of(*command) for _ in range(2)), key=lambda cost: cost.units)  # the first may compile
        count = json.loads((folder / "output").read_text())["sweeps"]["received"]
        remark = f"{1e3 * cost.cpu / count:.2f} ms for each of {count:,}, with the command's start"
        show(f"replay -j 1 of {what}, for a sweep", f"{cost.units / count:.2f}", target, remark)


def fitting(_folder):
    """Times as fast as scipy with pvlib, as in `fit_speed`. The best of some interleaved rounds is kept."""
    cases, peer = fit_speed.cases_and_peer()
    arrays = [points for points, _, _ in cases] * 60

    def many():
        return fit_speed.fit_many(arrays, solver="lm")

    methods = {
        "scipy": (peer, ""),
        "Warm lm": (lambda: [fit_speed.fit(curve, start, solver="lm") for _, curve, start in cases], "180"),
        "Warm mnms": (lambda: [fit_speed.fit(curve, start) for _, curve, start in cases], "110"),
        "fit_many": (many, ""),
        "fit_many, every Fit": (lambda: [each.rmse for each in many()], "200"),
        "fit_many, to_columns": (lambda: many().to_columns()["rmse"], "200"),
    }
    seconds = dict.fromkeys(methods, np.inf)
    for _ in range(fit_speed.ROUNDS):
        for name, (method, _) in methods.items():
            clock = time.perf_counter if name.startswith("fit_many") else time.process_time
            began, count = clock(), len(method())
            seconds[name] = min(seconds[name], (clock() - began) / count)
    for name, (_, target) in list(methods.items())[1:]:
        remark = f"{1e6 * seconds[name]:.1f} µs" + " by the clock, on every core" * name.startswith("fit_many")
        show(f"{name}: times as fast as scipy", f"{seconds['scipy'] / seconds[name]:.0f}", target, remark)


def memory(_folder):
    with contextlib.redirect_stdout(None):
        *_, megabytes = daemon.measure(1000, 5000)
    show("The daemon at 1,000 strings, MB", f"{megabytes:.0f}", "180")


def demo(folder):
    command = folder / "empty cache", folder / "output", "demo", "--listen=127.0.0.1:0"
    show_cost("The demo's first alert, with an empty cache", cost_of(*command, until="ALERT"))


def main(names):
    parts = {"compile": compiling, "replay": replaying, "fit": fitting, "memory": memory, "demo": demo}
    if not parts.keys() >= set(names):
        sys.exit(f"The parts are {', '.join(parts)}.")
    show("", "Now", "Target")
    with tempfile.TemporaryDirectory() as folder:
        for name in names or parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:])
