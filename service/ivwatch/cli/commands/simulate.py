"""`ivwatch simulate`: write the sweeps of a made-up plant."""

import contextlib
import datetime
import gzip
import itertools
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import click

from ivwatch.outputs.terminal import progress

if TYPE_CHECKING:
    from pvcore.simulate import SimulatedSweep, Site, Tracer, physical

Faults = list[tuple[int, str, dict[str, Any]]]
"""The number of the string, the kind, and the other arguments."""

_FAULT_FIELDS = {"string": "string", "day": "day", "size": "size", "ramp": "ramp_days", "repaired": "repaired"}
_PHYSICAL_FIELDS = {"cost": "cost", "count": "count", "sweeps": "share_of_sweeps", "days": "share_of_days"}
_PHYSICAL_OPTIONS = ("technology", "mount", "parallel", "weather", "every", "truth")
_TECHNOLOGIES = ("mono", "half_cut", "bifacial", "hjt", "back_contact", "cdte")
_DEFAULT_FAULT_DAY = 25.0


@click.command()
@click.option("--output", "-o", type=click.Path(dir_okay=False, path_type=Path), help="A .jsonl or .jsonl.gz file.")
@click.option("--strings", type=click.IntRange(1, 100_000), default=4, show_default=True, help="They are all peers.")
@click.option("--prefix", default="sim/inv1/s", show_default=True, help="Of the ids, which end in 1, 2, ...")
@click.option("--days", type=click.IntRange(1, 36_525), default=45, show_default=True)
@click.option("--start", type=click.DateTime(["%Y-%m-%d"]), help="The first date.  [default: DAYS ago]")
@click.option(
    "--fault",
    "faults",
    multiple=True,
    metavar="KIND[,KEY=N...]",
    help="An alert kind, or a physical fault such as connector, crack, pid, shorted_diode or chimney_shade; an unknown "
    f"one lists them all. The keys are string (1; 0 for all), day ({_DEFAULT_FAULT_DAY:g}), size, ramp (days) and "
    "repaired (a day). A physical fault also takes cost (0.03 is 3 % of the power), count, and the share of sweeps or "
    "of days on which it shows.",
)
@click.option("--model", type=click.Choice(["single", "double", "opposed"]), default="single", show_default=True)
@click.option("--modules", type=click.IntRange(1, 1000), default=20, show_default=True, help="In a string.")
@click.option("--sweeps-per-day", type=click.IntRange(1, 43_200), default=12, show_default=True)
@click.option("--points", type=click.IntRange(8, 100_000), default=100, show_default=True, help="In each sweep.")
@click.option("--noise", type=click.FloatRange(0.0, 1.0), default=0.001, show_default=True, help="A share of Isc.")
@click.option("--voltage-noise", type=click.FloatRange(0.0, 1.0), default=0.0, help="A share of Voc.")
@click.option("--voltage-step", type=click.FloatRange(0.0), default=0.0, help="The converter's resolution, V.")
@click.option("--current-step", type=click.FloatRange(0.0), default=0.0, help="The converter's resolution, A.")
@click.option("--inverter", is_flag=True, help="Scan as an inverter does: down from Voc, with a padded top.")
@click.option("--sensors/--no-sensors", default=True, show_default=True, help="Irradiance and temperature readings.")
@click.option("--latitude", type=click.FloatRange(-90.0, 90.0), default=40.0, show_default=True)
@click.option("--cloudiness", type=click.FloatRange(0.0, 1.0), default=0.4, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--technology", type=click.Choice(_TECHNOLOGIES), help="Of the physical modules.  [default: mono]")
@click.option("--mount", type=click.Choice(["rack", "roof", "east-west", "tracker"]), help="[default: rack]")
@click.option("--parallel", type=click.IntRange(1, 100), help="Strings on each input.  [default: 1]")
@click.option("--weather", type=click.Path(exists=True, dir_okay=False), help="An EPW or TMY3 file.")
@click.option("--every", type=click.IntRange(1), metavar="DAYS", help="Sweep on one day in so many.  [default: 1]")
@click.option("--truth", is_flag=True, help="Add each sweep's true loss, kinds and suspects.")
def command(output: Path | None, start: datetime.datetime | None, faults: tuple[str, ...], **given: Any) -> None:
    """Write the sweeps of a simulated plant as JSON Lines.

    A physical fault, or any option from --technology on, makes it a plant of cells, bypass diodes and cable.

    \b
    ivwatch simulate --fault series_resistance,string=2,size=0.04 -o plant.jsonl.gz
    ivwatch simulate --fault connector,cost=0.06,days=0.35 --fault crack,string=3 -o plant.jsonl.gz
    ivwatch replay plant.jsonl.gz
    """
    from pvcore.simulate import Site, Tracer

    count, days = given["strings"], given["days"]
    now = datetime.datetime.now(datetime.UTC)
    first = start.replace(tzinfo=datetime.UTC) if start else now - datetime.timedelta(days=days)
    if days >= (datetime.date.max - first.date()).days:
        raise click.UsageError("the last day would be after the year 9999. Give an earlier --start.")
    try:
        placed = [_parse_fault(text, count) for text in faults]
        absent: dict[str, Any] = {} if given["sensors"] else {"irradiance_error": None, "temperature_error": None}
        own = ("sweeps_per_day", "points", "noise", "inverter", "voltage_noise", "voltage_step", "current_step")
        tracer = Tracer(**{name: given[name] for name in own}, **absent)
        site = Site(latitude=given["latitude"], cloudiness=given["cloudiness"])
        plant = _plant_of_cells if _is_physical(placed, given) else _plant_of_diodes
        sweeps = plant(placed, first.timestamp(), site, tracer, given)
    except (ValueError, OSError) as error:
        raise click.UsageError(f"{error}.") from None
    total = count * len(range(0, days, given["every"] or 1)) * tracer.sweeps_per_day
    try:
        with _opened(output) as file:
            for sweep in progress(sweeps, "Simulating", total=total):
                file.write(_line(sweep, truth=given["truth"]))
    except BrokenPipeError:
        raise
    except OSError as error:
        raise click.ClickException(f"cannot write {output or 'the output'}: {error.strerror}.") from None


def _is_physical(faults: Faults, given: dict[str, Any]) -> bool:
    from pvcore.simulate import FAULTS

    asked = any(kind not in FAULTS or keys.keys() - _FAULT_FIELDS.values() for _, kind, keys in faults)
    return asked or any(given[option] for option in _PHYSICAL_OPTIONS)


def _plant_of_diodes(
    faults: Faults, start: float, site: "Site", tracer: "Tracer", given: dict[str, Any]
) -> Iterator["SimulatedSweep"]:
    from pvcore.simulate import MODULES, Fault, String, simulate

    strings = [
        String(name, MODULES[given["model"]], given["modules"], tuple(Fault(kind, **keys) for kind, keys in own))
        for name, own in _strings(faults, given)
    ]
    return simulate(strings, start, given["days"], site=site, tracer=tracer, seed=given["seed"])


def _plant_of_cells(
    faults: Faults, start: float, site: "Site", tracer: "Tracer", given: dict[str, Any]
) -> Iterator["physical.SimulatedSweep"]:
    from pvcore.simulate import FAULTS
    from pvcore.simulate import physical as cells

    for _, kind, _ in faults:
        if kind not in cells.FAULTS and kind not in FAULTS:
            raise ValueError(f"there is no fault {kind!r}: choose from {', '.join(FAULTS | cells.FAULTS)}")
        if alike := kind not in cells.FAULTS and [name for name, its in cells.FAULTS.items() if its.alert == kind]:
            raise ValueError(f"a plant of cells has no fault {kind}: use {' or '.join(alike)}")
    if given["model"] != "single":
        raise ValueError("a plant of cells has no --model: use --technology")
    mounts = {
        "rack": [cells.Mount()],
        "roof": [cells.Mount(roof=True)],
        "east-west": [cells.Mount(12.0, azimuth, roof=True) for azimuth in (90.0, 270.0)],
        "tracker": [cells.Mount(tracker=True)],
    }[given["mount"] or "rack"]
    module, parallel = cells.MODULES[given["technology"] or "mono"], given["parallel"] or 1
    strings = [
        cells.String(name, module, given["modules"], tuple(cells.Fault(k, **keys) for k, keys in own), parallel, mount)
        for (name, own), mount in zip(_strings(faults, given), itertools.cycle(mounts), strict=False)
    ]
    seed, every = given["seed"], given["every"] or 1
    year = cells.WeatherYear.read(given["weather"]) if given["weather"] else cells.WeatherYear.of_site(site, seed)
    return cells.simulate(strings, start, given["days"], weather=year, tracer=tracer, seed=seed, every=every)


def _strings(faults: Faults, given: dict[str, Any]) -> Iterator[tuple[str, list[tuple[str, dict[str, Any]]]]]:
    for number in range(1, given["strings"] + 1):
        yield f"{given['prefix']}{number}", [(kind, keys) for place, kind, keys in faults if place in (0, number)]


def _parse_fault(text: str, strings: int) -> tuple[int, str, dict[str, Any]]:
    fields = _FAULT_FIELDS | _PHYSICAL_FIELDS
    kind, *settings = (part.strip() for part in text.split(","))
    values = {"string": 1.0, "day": _DEFAULT_FAULT_DAY}
    for setting in settings:
        key, _, value = setting.partition("=")
        try:
            values[fields[key.strip()]] = int(value) if key.strip() == "count" else float(value)
        except (KeyError, ValueError):
            raise ValueError(
                f"{setting!r} in --fault is not KEY=NUMBER with one of the keys {', '.join(fields)}"
            ) from None
    number = values.pop("string")
    if not (number.is_integer() and 0 <= number <= strings):
        raise ValueError(f"--fault names string {number:g}, but the strings are 1 to {strings}")
    return int(number), kind, values


def _opened(path: Path | None) -> contextlib.AbstractContextManager[IO[str]]:
    if path is None or str(path) == "-":
        return contextlib.nullcontext(sys.stdout)
    return gzip.open(path, "wt", compresslevel=3) if path.suffix == ".gz" else path.open("w")


def _line(sweep: Any, *, truth: bool) -> str:
    moment = datetime.datetime.fromtimestamp(round(sweep.time), datetime.UTC)
    document = {
        "string": sweep.string,
        "time": moment.isoformat().replace("+00:00", "Z"),
        "irradiance_w_m2": sweep.irradiance,
        "temperature_c": sweep.temperature,
        "cells_in_series": sweep.cells_in_series,
        "voltage_v": sweep.voltage.round(4).tolist(),
        "current_a": sweep.current.round(6).tolist(),
    }
    if truth:
        true = sweep.truth
        document["truth"] = {"power_loss": round(true.power_loss, 6), "kinds": true.kinds, "suspects": true.suspects}
    return json.dumps(document, separators=(",", ":")) + "\n"
