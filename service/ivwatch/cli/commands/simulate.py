"""`ivwatch simulate`: write the sweeps of a made-up plant."""

import contextlib
import datetime
import gzip
import json
import sys
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import click

from ivwatch.outputs.terminal import progress

if TYPE_CHECKING:
    from pvcore.simulate import Fault, SimulatedSweep

_FAULT_FIELDS = {"string": "string", "day": "day", "size": "size", "ramp": "ramp_days", "repaired": "repaired"}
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
    help="An alert kind, or temperature_offset, temperature_dead, irradiance_dead, snow or ideality_2. The keys are "
    f"string (1; 0 for all), day ({_DEFAULT_FAULT_DAY:g}), size (0.03 costs 3 %), ramp (days) and repaired (a day).",
)
@click.option("--model", type=click.Choice(["single", "double", "opposed"]), default="single", show_default=True)
@click.option(
    "--modules", type=click.IntRange(1, 1000), default=20, show_default=True, help="Of 60 cells, in a string."
)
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
def command(output: Path | None, start: datetime.datetime | None, faults: tuple[str, ...], **given: Any) -> None:
    """Write the sweeps of a simulated plant as JSON Lines.

    \b
    ivwatch simulate --fault series_resistance,string=2,size=0.04 -o plant.jsonl.gz
    ivwatch replay plant.jsonl.gz
    """
    from pvcore.simulate import MODULES, Site, String, Tracer, simulate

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
    except ValueError as error:
        raise click.UsageError(f"{error}.") from None
    strings = [
        String(
            f"{given['prefix']}{number}",
            MODULES[given["model"]],
            given["modules"],
            tuple(fault for place, fault in placed if place in (0, number)),
        )
        for number in range(1, count + 1)
    ]
    sweeps = simulate(strings, first.timestamp(), days, site=site, tracer=tracer, seed=given["seed"])
    try:
        with _opened(output) as file:
            for sweep in progress(sweeps, "Simulating", total=count * days * tracer.sweeps_per_day):
                file.write(_line(sweep))
    except BrokenPipeError:
        raise
    except OSError as error:
        raise click.ClickException(f"cannot write {output or 'the output'}: {error.strerror}.") from None


def _parse_fault(text: str, strings: int) -> "tuple[int, Fault]":
    from pvcore.simulate import Fault

    kind, *settings = (part.strip() for part in text.split(","))
    values = {"string": 1.0, "day": _DEFAULT_FAULT_DAY}
    for setting in settings:
        key, _, value = setting.partition("=")
        try:
            values[_FAULT_FIELDS[key.strip()]] = float(value)
        except (KeyError, ValueError):
            raise ValueError(
                f"{setting!r} in --fault is not KEY=NUMBER with one of the keys {', '.join(_FAULT_FIELDS)}"
            ) from None
    number = values.pop("string")
    if not (number.is_integer() and 0 <= number <= strings):
        raise ValueError(f"--fault names string {number:g}, but the strings are 1 to {strings}")
    return int(number), Fault(kind, **values)


def _opened(path: Path | None) -> contextlib.AbstractContextManager[IO[str]]:
    if path is None or str(path) == "-":
        return contextlib.nullcontext(sys.stdout)
    return gzip.open(path, "wt", compresslevel=3) if path.suffix == ".gz" else path.open("w")


def _line(sweep: "SimulatedSweep") -> str:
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
    return json.dumps(document, separators=(",", ":")) + "\n"
