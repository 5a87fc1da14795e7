"""The demo's plant: two inverters of five strings, with weeks of history that end this morning."""

import dataclasses
import itertools
from collections.abc import Iterator

from ivwatch.sweep import Sweep
from pvcore.simulate import Fault, SimulatedSweep, Site, String, Tracer, simulate

HISTORY_DAYS = 50
LIVE_SECONDS = 30.0  # between two sweeps of one string

FAULTS = {
    "roof/inv1/s1": (Fault("series_resistance", day=0, size=0.06), "a connector was badly crimped"),
    "roof/inv1/s3": (Fault("series_resistance", day=22, size=0.07, ramp_days=18), "a connector corrodes"),
    "roof/inv1/s5": (Fault("current_loss", day=25, size=0.08, repaired=37), "dust settles, and is washed off"),
    "field/inv2/s1": (Fault("ideality", day=28, size=0.03, ramp_days=6), "recombination rises"),
    "field/inv2/s2": (Fault("shunt_resistance", day=31, size=0.035, ramp_days=8), "cells begin to leak"),
    "field/inv2/s4": (Fault("voltage_loss", day=38, size=0.033), "two bypass diodes fail short"),
}
IDS = [f"{inverter}/s{number}" for inverter in ("roof/inv1", "field/inv2") for number in range(1, 6)]

_DAY = 86_400.0
_MORNING = 9.5 * 3600.0
_HISTORY_TRACER = Tracer(sweeps_per_day=8)
_LIVE_TRACER = Tracer(sweeps_per_day=round(_DAY / 2 / LIVE_SECONDS))
_LEAST_LIGHT = 50.0  # W/m²; the tracer sleeps below it
_EARLIER_TODAY = 1800.0  # s between the sweeps of this morning that are already past


class DemoPlant:
    """It stands at the longitude where `now` is mid-morning, so there is sun to watch at any hour."""

    def __init__(self, now: float) -> None:
        self._now = now
        midnight = now - _MORNING
        self._today = round(midnight / _DAY) * _DAY
        longitude = 360.0 * (self._today - midnight) / _DAY
        self._site = Site(latitude=28.0, longitude=longitude, temperature=18.0, season=8.0, cloudiness=0.25)

    def date_of(self, day: float) -> float:
        """Noon UTC of a day of the history, counted as the faults count them."""
        return self._today + (day - HISTORY_DAYS + 0.5) * _DAY

    def history(self) -> Iterator[list[Sweep]]:
        """Each past day's sweeps."""
        start = self._today - HISTORY_DAYS * _DAY
        sweeps = simulate(_strings(0), start, HISTORY_DAYS, site=self._site, tracer=_HISTORY_TRACER)
        while day := list(itertools.islice(sweeps, len(IDS) * _HISTORY_TRACER.sweeps_per_day)):
            yield [Sweep(*sweep) for sweep in day if _has_light(sweep)]

    def live(self) -> Iterator[tuple[float, Sweep]]:
        """From this dawn on and for ever, each sweep with the time to send it. The strings take turns."""
        site = dataclasses.replace(self._site, cloudiness=0.15)
        sweeps = simulate(_strings(HISTORY_DAYS), self._today, site=site, tracer=_LIVE_TRACER, seed=1)
        for turn, sweep in zip(itertools.cycle(range(len(IDS))), sweeps):
            ago = self._now - sweep.time
            if _has_light(sweep) and (ago < LIVE_SECONDS or ago % _EARLIER_TODAY < LIVE_SECONDS):
                yield sweep.time + turn * LIVE_SECONDS / len(IDS), Sweep(*sweep)


def _has_light(sweep: SimulatedSweep) -> bool:
    return (sweep.irradiance or 0.0) >= _LEAST_LIGHT


def _strings(first_day: int) -> list[String]:
    """The strings, for a simulation that starts on that day of the history."""
    faults = {
        name: (dataclasses.replace(fault, day=fault.day - first_day, repaired=fault.repaired - first_day),)
        for name, (fault, _) in FAULTS.items()
    }
    return [String(name, faults=faults.get(name, ())) for name in IDS]
