"""Healthy plants of many builds, under the real weather years that pvlib ships."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pvlib

from pvcore.simulate import Tracer
from pvcore.simulate.physical import MODULES, Mount, String, WeatherYear, simulate

DAY = 86400.0
NEW_YEAR = 1767225600.0
NO_SENSORS = {"irradiance_error": None, "temperature_error": None}
SETUPS = {
    "peers and sensors": (4, Tracer(8)),
    "inverter, no sensors": (4, Tracer(4, 64, inverter=True, **NO_SENSORS)),
    "alone with sensors": (1, Tracer(8)),
    "one sweep a day": (4, Tracer(1)),
    "rare scans": (8, Tracer(1, 64, inverter=True, **NO_SENSORS)),
}
"""The strings on the inverter, and what measures them."""
BUILDS = {
    "mono": ("mono", 1),
    "half-cut": ("half_cut", 1),
    "tracker": ("bifacial", 1),
    "east-west": ("half_cut", 1),
    "bifacial": ("bifacial", 1),
    "HJT": ("hjt", 1),
    "back contact": ("back_contact", 1),
    "CdTe": ("cdte", 4),
    "parallel": ("mono", 2),
}
"""The module, and the strings in parallel on an input."""
SITES = ("Greensboro", "Miami", "Sand Point")


@dataclass(frozen=True)
class Scene:
    setup: str
    build: str
    site: str
    seed: int
    first_day: int
    """Of the year."""
    days: int
    strings: tuple
    tracer: Tracer
    every: int = 1

    @property
    def start(self):
        """The local midnight that begins day 0."""
        return NEW_YEAR + DAY * (self.first_day - weather(self.site).longitude / 360.0)

    def sweeps(self):
        """One pyranometer serves the plant, in the plane of its first string."""
        return simulate(
            self.strings,
            NEW_YEAR + DAY * self.first_day,
            self.days,
            weather=weather(self.site),
            tracer=self.tracer,
            seed=self.seed,
            every=self.every,
            stagger=20.0 * self.tracer.inverter,
            sensor_mount=self.strings[0].mount,
        )

    def with_faults(self, faults, places):
        strings = [replace(s, faults=s.faults + faults) if k in places else s for k, s in enumerate(self.strings)]
        return replace(self, strings=tuple(strings))


@functools.cache
def weather(site):
    folder = Path(pvlib.__file__).with_name("data")
    if site != "Miami":
        return WeatherYear.read(folder / {"Greensboro": "723170TYA.CSV", "Sand Point": "703165TY.csv"}[site])
    table, place = pvlib.iotools.read_tmy2(str(folder / "12839.tm2"))
    columns = table.GHI, table.DNI, table.DHI, table.DryBulb / 10.0, table.Wspd / 10.0
    return WeatherYear(place["latitude"], place["longitude"], place["TZ"], *columns)


def healthy(setup, build, seed, days, *, site=None, first_day=None, every=1):
    """The module is a variation on its technology's. Peers are alike, and not the same."""
    random = np.random.default_rng([seed, 7])
    site = site or str(random.choice(SITES, p=[0.5, 0.35, 0.15]))
    first_day = int(random.integers(365)) if first_day is None else first_day
    (count, tracer), (technology, parallel) = SETUPS[setup], BUILDS[build]
    module = _varied(MODULES[technology], random, 4.0)
    module = replace(module, recombination=min(module.recombination * random.lognormal(0.0, 0.4), 0.5))
    length = int(random.integers(8, 12) if module.thin_film else random.integers(10, 17))
    mount = Mount(random.uniform(15.0, 40.0), random.uniform(160.0, 200.0), landscape=random.random() < 0.3)
    mount = replace(mount, tracker=build == "tracker", landscape=mount.landscape and not module.thin_film)
    rare = setup == "rare scans"
    # As in a real fleet, on about half of the inverters some strings are a module or two longer.
    longer = int(random.integers(1, 3)) * (rare and random.random() < 0.5)
    longer_from, cable = random.integers(count // 2, count + 1) - rare, random.uniform(0.2, 0.6)
    strings = tuple(
        String(
            f"inv/s{k}",
            _varied(module, random, 1.0),
            length + longer * int(k >= longer_from),
            parallel=parallel,
            mount=Mount(12.0, 90.0 + 180.0 * (k % 2), roof=True) if build == "east-west" else mount,
            cable=cable * random.lognormal(0.0, 0.3),
            wander=0.025,
            passing_shade=0.05,
            flicker=0.014 * rare,
        )
        for k in range(count)
    )
    tracer = replace(tracer, noise=random.uniform(0.0005, 0.002), temperature_error=tracer.temperature_error and 1.2)
    return Scene(setup, build, site, seed, first_day, days, strings, tracer, every)


def _varied(module, random, scale):
    return replace(
        module,
        photocurrent=module.photocurrent * random.lognormal(0.0, 0.008 * scale),
        voc=module.voc * random.lognormal(0.0, 0.002 * scale),
        resistance_series=module.resistance_series * random.lognormal(0.0, 0.04 * scale),
        resistance_shunt=module.resistance_shunt * random.lognormal(0.0, 0.12 * scale),
    )
