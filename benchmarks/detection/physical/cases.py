"""What happens to the plants. Each row of the benchmark's tables is one function from a seed to a scene."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.detection.physical.plants import BUILDS, DAY, NEW_YEAR, SETUPS, healthy, weather
from pvcore.simulate.physical import Fault

DAILY = [setup for setup in SETUPS if setup != "rare scans"]
WITH_PEERS = [setup for setup in DAILY if SETUPS[setup][0] > 1]
WITH_SENSORS = ["peers and sensors", "alone with sensors"]
SINGLE = [build for build in BUILDS if BUILDS[build][1] == 1]
FIXED = ["mono", "half-cut", "HJT", "back contact"]
AUTUMN, WINTER = (250, 275), (310, 335)  # the days of the year on which a scene may begin


def healthy_year(build, seed):
    """Every plant ages a little. Bifacial ones stand where it snows."""
    site = ("Greensboro", "Sand Point")[seed % 3 == 0] if build == "bifacial" else None
    scene = healthy(DAILY[seed % len(DAILY)], build, seed, 365, site=site)
    faults = [Fault("ageing", size=0.005)]
    if build == "bifacial":
        for day in ((fall - scene.first_day) % 365 for fall in (350, 20, 45)):
            faults += [Fault("snow", day, repaired=day + 2), Fault("snow_on_ground", day, repaired=day + 14)]
    return scene.with_faults(tuple(faults), range(len(scene.strings)))


def faulty(kind, seed, *, builds=SINGLE, setups=DAILY, cost=(0.021, 0.05), after=25, **more):
    """One string gets the fault after 30 to 60 days.

    `before` is a fault that it has from the first day, `shared` gives the fault to every string, `season` is when the
    scene begins, and the other options are those of `Fault`.
    """
    random = np.random.default_rng([seed, 8])
    before, shared, season = more.pop("before", None), more.pop("shared", False), more.pop("season", None)
    day = more.pop("day", int(random.integers(30, 60)))
    when = {"first_day": int(random.integers(*season)), "site": "Greensboro"} if season else {}
    scene = healthy(setups[seed % len(setups)], str(random.choice(builds)), seed, day + after, **when)
    places = range(len(scene.strings)) if shared else [int(random.integers(len(scene.strings)))]
    if before:
        scene = scene.with_faults((before,), places)
    return _costing(scene, Fault(kind, day, cost=cost and random.uniform(*cost), **more), places)


def _costing(scene, fault, places):
    """A cell costs at most its substring, so a greater cost takes more of them."""
    for count in range(fault.count or 1, 8):
        try:
            return scene.with_faults((replace(fault, count=count) if count > 1 else fault,), places)
        except ValueError:
            continue
    raise ValueError(f"{fault} does not fit {scene}")


def tripped(seed):
    """On a warm, bright day of summer that another follows."""
    setup, site = ("peers and sensors", "alone with sensors", "one sweep a day")[seed % 3], ("Greensboro", "Miami")
    scene = healthy(setup, FIXED[seed % 4], seed, 0, site=site[seed % 2], first_day=110 + seed % 50)

    def bright(day):
        noon = weather(scene.site).sky(NEW_YEAR + DAY * (scene.first_day + day), np.array([12.0]))
        return noon.dni[0] > 400.0 and noon.temp_air[0] > 18.0

    day = next(day for day in range(35, 200) if bright(day) and bright(day + 1))
    return replace(scene, days=day + 12).with_faults((Fault("inverter_trip", day),), range(len(scene.strings)))


def snowed_in(seed):
    scene = healthy(WITH_PEERS[seed % 3], FIXED[seed % 4], seed, 65, site="Greensboro", first_day=320 + seed % 30)
    snow = Fault("snow", 40, (0.99, 0.999, 0.9)[seed // 3 % 3], repaired=43 + seed % 5)
    return scene.with_faults((snow,), range(len(scene.strings)))


def rarely_scanned(every, kind, seed):
    """A fault of 2.5 % or one part, on any string, after 2 to 11 scans. With no kind, five healthy years."""
    random = np.random.default_rng([seed, 9])
    if kind is None:
        scene = healthy("rare scans", list(BUILDS)[seed % len(BUILDS)], seed, 5 * 365, every=every)
        return scene.with_faults((Fault("ageing", size=0.005),), range(len(scene.strings)))
    day = every * int(random.integers(2, 12)) - 1
    scene = healthy("rare scans", str(random.choice(SINGLE)), seed, day + 8 * every, every=every)
    place = seed % len(scene.strings)
    if kind == "shorted_diode":
        fault = Fault(kind, day, count=int(np.ceil(0.024 * scene.strings[place].substrings)))
    else:
        fault = Fault(kind, day, cost=None if kind in ("missing_module", "open_string") else 0.025)
    return _costing(scene, fault, [place])


def one_visit(seed, fault=None, builds=SINGLE):
    """One bright scan of an inverter's eight inputs, as in a real fleet. The first sweep's string has the fault."""
    for attempt in range(100):
        scene = healthy("rare scans", builds[seed % len(builds)], 100 * seed + attempt, 1)
        scene = _costing(scene, fault, [0]) if fault else scene
        sweeps = list(scene.sweeps())
        if np.median([sweep.truth.irradiance for sweep in sweeps]) > 600.0:
            return sweeps
    raise ValueError(f"seed {seed} has no bright day")


HEALTHY = {build: partial(healthy_year, build) for build in BUILDS}
WHOLE = {"cost": None}
FAULTY = {
    "connector": partial(faulty, "connector", builds=[*SINGLE, "CdTe"]),
    "connector beside a crack": partial(faulty, "connector", before=Fault("crack", size=0.3)),
    "connector in winter shade": partial(
        faulty, "connector", before=Fault("chimney_shade"), builds=FIXED, season=AUTUMN
    ),
    "connector on 35 % of sweeps": partial(faulty, "connector", cost=(0.06, 0.12), share_of_sweeps=0.35, after=70),
    "connector on 35 % of days": partial(faulty, "connector", cost=(0.06, 0.12), share_of_days=0.35, after=70),
    "connector on one of two in parallel": partial(faulty, "connector", builds=["parallel"]),
    "one of two in parallel lost": partial(faulty, "lost_parallel_string", builds=["parallel"], **WHOLE),
    "crack": partial(faulty, "crack"),
    "crack from the first day": partial(faulty, "crack", cost=(0.024, 0.026), day=0, after=45),
    "microcracks": partial(faulty, "microcracks", cost=(0.03, 0.1)),
    "covered cell": partial(faulty, "covered_cell"),
    "covered, leaky cell": partial(faulty, "hot_spot"),
    "PID": partial(faulty, "pid", cost=(0.05, 0.08), ramp_days=60, after=70),
    "shorted diode": partial(faulty, "shorted_diode", **WHOLE),
    "open substring": partial(faulty, "open_substring", **WHOLE),
    "open diode under a covered cell": partial(
        faulty, "covered_cell", before=Fault("open_diode"), size=0.6, builds=["mono", "half-cut"], **WHOLE
    ),
    "missing module": partial(faulty, "missing_module", **WHOLE),
    "open string": partial(faulty, "open_string", **WHOLE),
    "one string soiled": partial(faulty, "soiling", cost=(0.03, 0.1)),
    "all strings soiled by 12 %": partial(
        faulty, "soiling", setups=WITH_SENSORS, size=0.12, ramp_days=30, shared=True, after=45, **WHOLE
    ),
    "dirt band": partial(faulty, "dirt_band", builds=FIXED, cost=(0.03, 0.08)),
    "row shade": partial(faulty, "row_shade", builds=FIXED, day=0, after=130, season=(215, 240), **WHOLE),
    "chimney shade": partial(faulty, "chimney_shade", builds=FIXED, day=0, after=150, season=(170, 200), **WHOLE),
    "partial snow": partial(faulty, "partial_snow", builds=FIXED, season=WINTER, after=14, **WHOLE),
    "barrier": partial(faulty, "barrier", builds=["HJT", "CdTe"], cost=(0.08, 0.25)),
    "LeTID": partial(faulty, "letid", setups=WITH_SENSORS, cost=(0.04, 0.06), ramp_days=240, shared=True, after=270),
    "five years of ageing": partial(faulty, "ageing", setups=WITH_SENSORS, shared=True, day=0, after=1825, **WHOLE),
}
OUTAGES = {"tripped inverter": tripped, "snow on all the peers": snowed_in}
RARE_KINDS = ("connector", "crack", "pid", "shorted_diode", "missing_module", "microcracks", "soiling", "open_string")
RARE = {
    f"{rhythm} {kind.replace('_', ' ')}": partial(rarely_scanned, every, kind)
    for rhythm, every in (("weekly", 7), ("monthly", 30))
    for kind in RARE_KINDS
}
RARE_HEALTHY = {"monthly, healthy": partial(rarely_scanned, 30, None)}
