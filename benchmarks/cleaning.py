"""What cleaning does to inverter scans, glitches, overshoot, hysteresis and real steps.

python -m benchmarks.cleaning [--seed N] [--sweeps N] [PART...]

"""

import argparse
import contextlib
import os
import tempfile

import numpy as np

from pvcore import Curve, Refusal, fit
from pvcore.simulate import String, Tracer, simulate
from tests.support.data import field_sweeps
from tests.support.oracles import MODULE, five, in_weather, rmse, scipy_fit, sweep
from tests.support.programs import Daemon, Mosquitto

JUNE = 1780272000
GLITCHES = (0.005, 0.01, 0.03, 0.07, 0.14, 0.5, 2.0, 50.0)  # of Isc
TRIES = 10  # glitches in turn, on each sweep


def scans(count, seed, **tracer):
    string = String("s", modules=14, passing_shade=0.0)
    made = simulate([string], JUNE, count // 4, tracer=Tracer(4, 64, inverter=True, **tracer), seed=seed)
    return [(scan.voltage, scan.current) for scan in made if scan.irradiance > 100.0]


def healthy(count, random, points, noise):
    devices = (in_weather(MODULE, random.uniform(200, 1100), random.uniform(5, 65)) for _ in range(count))
    return [sweep(device, points=points, noise=noise, seed=random.integers(2**32)) for device in devices]


def real(name):
    return [(np.array(row["voltage_v"]), np.array(row["current_a"])) for row in field_sweeps(name)]


def flags(voltage, current):
    try:
        return set(fit(Curve(voltage, current), solver="lm").flags)
    except Refusal as refusal:
        return {refusal.reason}


def inverter_scans(count, random):
    print("Inverter scans: RMSE within 5 % of scipy's over all points; Iph within 3 % of Isc; flagged")
    for tracer in ({}, {"shoulder": 0.0}, {"shoulder": 0.06}, {"noise": 0.0}, {"noise": 0.003, "voltage_noise": 0.001}):
        rows = []
        for v, i in scans(count, int(random.integers(2**32)), **tracer):
            result = fit(Curve(v, i))
            near = rmse(v, i, five(result.parameters)) < 1.05 * rmse(v, i, scipy_fit(v, i))
            level = abs(result.parameters.photocurrent / i[-1] - 1.0) < 0.03
            rows.append((near, level, bool(set(result.flags) - {"low_light"})))
        print(f"  {tracer or 'as the fleet'!s:44} {len(rows):4}", *(f"{share:7.1%}" for share in np.mean(rows, axis=0)))


def scans_through_the_daemon(count, random):
    """Each is a string's only scan, so that each is on /metrics."""
    sent = dict(enumerate(scans(count, int(random.integers(2**32)))))
    with tempfile.TemporaryDirectory() as folder, Mosquitto(folder) as broker, Daemon(folder, broker.url) as daemon:
        broker.publish_all(
            (f"ivwatch/sweep/{k}", {"voltage_v": v.tolist(), "current_a": i.tolist()}) for k, (v, i) in sent.items()
        )
        daemon.wait_for_sweeps(len(sent))
        samples = daemon.samples("ivwatch_string_photocurrent_amperes")
    shown = {int(each.labels["string"]): each.value for each in samples}
    level = np.mean([abs(shown.get(k, 0.0) / i[-1] - 1.0) < 0.03 for k, (_, i) in sent.items()])
    print(f"Of {len(sent)} scans sent to the daemon, {level:.1%} are on /metrics with Iph within 3 % of Isc")


def glitches(count, random):
    print("Healthy sweeps that are flagged or refused with one glitch, up or down, anywhere, of this share of Isc")
    print(f"  {'':26}", *(f"{size:6g}" for size in (0.0, *GLITCHES)))
    sources = {
        f"{points} points, noise {noise:.2%}": healthy(count, random, points, noise)
        for points, noise in ((25, 0.001), (50, 0.001), (100, 0.0), (100, 0.001), (100, 0.003), (400, 0.001))
    }
    sources["inverter scans"] = scans(count, int(random.integers(2**32)))
    for name in ("sdle", "sandia", "nist") if os.environ.get("IVWATCH_DATA") else ():
        sound = [points for points in real(name) if not flags(*points)]
        sources[f"{name}, unflagged"] = [sound[k] for k in random.permutation(len(sound))[:count]]
    for name, sweeps in sources.items():
        shares = [
            np.mean([bool(flags(v, glitched(i, size, random))) for v, i in TRIES * sweeps]) for size in (0.0, *GLITCHES)
        ]
        print(f"  {name:26}", *(f"{share:6.1%}" for share in shares))


def glitched(current, size, random):
    current = current.copy()
    current[random.integers(current.size)] += random.choice((-size, size)) * current.max()
    return current


def overshoot(count, random):
    print("Error of Rs (median, 5th and 95th percentile) when the points overshoot the last reading, Voc")
    for points in (50, 200):
        for share in (0.0, 0.0025, 0.005, 0.01):
            errors = []
            for v, i in healthy(count, random, points, 0.001):
                result = fit(Curve(np.r_[v[:-1] * (1.0 + share), v[-1]], np.r_[i[:-1], 0.0]), solver="lm")
                errors.append(result.parameters.resistance_series / MODULE[2] - 1.0)
            print(f"  {points:3} points, {share:.2%}", *(f"{e:+7.1%}" for e in np.percentile(errors, (50, 5, 95))))


def hysteresis(count, random):
    print("Sweeps there and back, the way back with more voltage: recognised; given another flag")
    for noise in (0.0005, 0.003):
        for lag in (0.0, 0.002, 0.005, 0.01, 0.05):
            found = []
            for v, i in healthy(count, random, 100, 0.0):
                both = np.r_[i, i[::-1]] + random.normal(0.0, noise * i[0], 2 * i.size)
                found.append(flags(np.r_[v, (1.0 + lag) * v[::-1]], both))
            shares = np.mean([("hysteresis" in each, bool(each - {"hysteresis"})) for each in found], axis=0)
            print(f"  noise {noise:.2%}, lag {lag:.1%}", *(f"{share:7.1%}" for share in shares))


def steps(count, random):
    print("Real sweeps: fitted, stepped, s_shaped, unstable_light")
    for name in ("sdle", "sandia", "nist") if os.environ.get("IVWATCH_DATA") else ():
        found = []
        for points in real(name):
            with contextlib.suppress(Refusal):
                found.append(Curve(*points).flags)
        counts = (sum(flag in each for each in found) for flag in ("stepped", "s_shaped", "unstable_light"))
        print(f"  {name:7}", len(found), *counts)


def main():
    every = (inverter_scans, scans_through_the_daemon, glitches, overshoot, hysteresis, steps)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--sweeps", type=int, default=400, help="for each figure")
    given = parser.parse_args()
    for name in given.parts:
        parts[name](given.sweeps, np.random.default_rng(given.seed))


if __name__ == "__main__":
    main()
