"""Plants that age for three years, under weather that differs from year to year."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.detection.physical.plants import DAY, NEW_YEAR, NO_SENSORS, Scene, healthy, weather
from pvcore.simulate.physical import Fault, simulate

YEAR, DAYS = 365.25, 1096
PARTS = {"all three": "ageing", "current": "browning", "voltage": "lost_passivation", "fill factor": "solder_fatigue"}
SETTINGS = ("plain", "one string", "dirt and rain", "outages", "cloudy", "weekly", "no sensors")
RATES = (0.003, 0.005, 0.01, 0.015, 0.025)
BUILDS = ("mono", "half-cut", "HJT", "back contact", "parallel")
USUAL_RATE = 0.003  # of the peers of a string that ages alone


class Years:
    """A real weather year whose days each later year draws from within a week, with a warmth of its own."""

    def __init__(self, site, seed):
        self._year, self._seed, self._made = weather(site), seed, {}
        self.latitude = self._year.latitude

    def sky(self, date, hours):
        number = int((date - NEW_YEAR) // (365 * DAY))
        if number not in self._made:
            random = np.random.default_rng([self._seed, 21, number])
            days = (np.arange(365) + random.integers(-7, 8, 365)) % 365
            drawn = {
                name: getattr(self._year, name).reshape(365, 24)[days].ravel()
                for name in ("ghi", "dni", "dhi", "temp_air", "wind_speed")
            }
            self._made[number] = replace(self._year, **drawn | {"temp_air": drawn["temp_air"] + random.normal()})
        return self._made[number].sky(date, hours)


@dataclass(frozen=True)
class Ageing(Scene):
    """The first string is the one that is scored."""

    rate: float = 0.0
    part: str = ""

    def sweeps(self):
        start, sky = NEW_YEAR + DAY * self.first_day, Years(self.site, self.seed)
        return simulate(
            self.strings, start, self.days, weather=sky, tracer=self.tracer, seed=self.seed, every=self.every
        )

    def true_rate(self):
        """The slope of the power that ageing leaves, as a share of the new string's in a year."""
        aged = replace(self.strings[0], faults=tuple(f for f in self.strings[0].faults if f.suspect == "ageing"))
        days = np.linspace(0.0, self.days - 1.0, 7)
        return -float(np.polyfit(days / YEAR, [aged.power_loss(day) for day in days], 1)[0])


def ageing(part, rate, days=DAYS):
    kind = PARTS[part]
    return Fault(kind, size=rate) if kind == "ageing" else Fault(kind, ramp_days=days, cost=rate * days / YEAR)


def dirt(random, days):
    """It builds up at an even pace, and rain washes it off every 5 to 45 days."""
    pace, day, faults = random.uniform(0.0005, 0.0015), 0, []
    while day < days:
        dry = int(random.integers(5, 46))
        faults.append(Fault("soiling", day, pace * dry, dry, day + dry))
        day += dry
    return tuple(faults)


def outages(random, parallel):
    """A fuse for a fortnight in the third year, and a connector or a diode that waits some weeks for its repair."""
    out, broke = int(random.integers(760, 1040)), int(random.integers(100, 600))
    fuse = Fault("lost_parallel_string" if parallel > 1 else "open_string", out, repaired=out + 14)
    mended = broke + int(random.integers(20, 120))
    joint, diode = Fault("connector", broke, repaired=mended, cost=0.04), Fault("shorted_diode", broke, repaired=mended)
    return fuse, joint if random.random() < 0.5 else diode


def _plant(setting, build, seed, days):
    random = np.random.default_rng([seed, 20])
    site = "Sand Point" if setting == "cloudy" else str(random.choice(["Greensboro", "Miami"]))
    scene = healthy("peers and sensors", build, seed, days, site=site, every=7 if setting == "weekly" else 1)
    tracer = replace(scene.tracer, sweeps_per_day=5, points=50, **NO_SENSORS if setting == "no sensors" else {})
    count = 3 if setting in ("one string", "weekly", "no sensors") else int(random.integers(1, 3))
    return Ageing(**vars(scene) | {"setup": setting, "tracer": tracer, "strings": scene.strings[:count]})


def three_years(seed):
    """Successive seeds go through the settings, the parts and the rates, which share no factor."""
    setting, part, rate = SETTINGS[seed % 7], list(PARTS)[seed % 4], RATES[seed % 5]
    random = np.random.default_rng([seed, 22])
    scene = replace(_plant(setting, str(random.choice(BUILDS)), seed, DAYS), rate=rate, part=part)
    everyone = range(len(scene.strings))
    alone = setting == "one string" or (setting in ("weekly", "no sensors") and random.random() < 0.5)
    scene = scene.with_faults((ageing(part, rate),), [0] if alone else everyone)
    if alone:
        scene = scene.with_faults((ageing("all three", USUAL_RATE),), everyone[1:])
    if setting == "dirt and rain":
        scene = scene.with_faults(dirt(random, DAYS), everyone)
    return scene.with_faults(outages(random, scene.strings[0].parallel), [0]) if setting == "outages" else scene


def _shared(build, seed, days, *faults):
    scene = _plant("plain", build, seed, days)
    return scene.with_faults(faults, range(len(scene.strings)))


def letid(seed):
    return _shared(BUILDS[seed % 2], seed, 200, Fault("letid", cost=0.05, ramp_days=(120, 180, 240)[seed % 3]))


def lid(seed):
    """Ordinary: 1.5 % in the first weeks, and then 0.5 % a year."""
    first_weeks = Fault("letid", 10, cost=0.015, ramp_days=30)
    return _shared(BUILDS[seed % 2], seed, 550, first_weeks, ageing("all three", 0.005))


def thin_film(seed):
    return _shared("CdTe", seed, 550, ageing("all three", 0.005))
