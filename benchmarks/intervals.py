"""How often the 95 % interval of Rs holds the truth, on pvlib's curves as tracers read them, and on Hansen's."""

import numpy as np

from pvcore import Curve, fit
from pvcore.simulate import Tracer
from tests.support.data import ivcurves_case
from tests.support.oracles import MODULE, in_series, in_weather, sweep

SWEEPS = 1000
# Each with the ranges of a tracer that suits it, in V and A.
DEVICES = {
    "module": (MODULE, 100.0, 15.0),
    "string": (in_series(MODULE, 20), 1500.0, 30.0),
    "thin film": ((2.5, 1e-11, 6.0, 4000.0, 8.3), 300.0, 5.0),
}
POINTS = (32, 64, 200)


def tracers(volts, amperes):
    twelve_bits = {"voltage_step": volts / 4096, "current_step": amperes / 4096}
    return {
        "0.1 % in the current": Tracer(noise=1e-3),
        "0.1 % in both": Tracer(noise=1e-3, voltage_noise=1e-3),
        "0.03 % in the current, 0.2 % in the voltage": Tracer(noise=3e-4, voltage_noise=2e-3),
        "12 bits, 0.05 % in the current": Tracer(noise=5e-4, **twelve_bits),
        "12 bits alone": Tracer(noise=0.0, **twelve_bits),
    }


def coverage(fits, truth):
    misses = [abs(each.parameters.resistance_series - truth) / each.stderr.resistance_series for each in fits]
    return f"{100 * np.mean(np.less(misses, 1.96)):5.1f}"


def main():
    random = np.random.default_rng(3)
    print(f"{'':56}Covered, % of {SWEEPS}, at", *POINTS, "points; then with outliers and the absolute loss")
    for name, (device, *ranges) in DEVICES.items():
        weather = zip(random.uniform(400, 1000, SWEEPS), random.uniform(10, 60, SWEEPS), strict=True)
        circuits = [in_weather(device, *each) for each in weather]
        truths = [np.stack([sweep(each, points=points) for each in circuits], axis=1) for points in POINTS]
        for label, tracer in tracers(*ranges).items():
            readings = [tracer.measure(*truth, device[0], random) for truth in truths]
            shares = [coverage(map(fit, map(Curve, *each)), device[2]) for each in readings]
            voltage, current = readings[-1]
            current += (random.random(current.shape) < 0.05) * random.uniform(-0.07, 0.07, current.shape) * device[0]
            robust = (fit(curve, solver="lm", loss="absolute") for curve in map(Curve, voltage, current))
            print(f"{name:10} {label:44}", *shares, coverage(robust, device[2]))
    for case in ("3a", "3b", "3c", "3d"):
        sweeps, (truth,) = ivcurves_case(f"case{case}")
        print(f"Hansen's {case}", coverage([fit(Curve(*points)) for points in sweeps], truth[2]))


if __name__ == "__main__":
    main()
