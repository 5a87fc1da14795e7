"""The arguments and options of every command that reads sweeps from files."""

import functools
import io
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ivwatch.text.units import CURRENT_UNITS, VOLTAGE_UNITS, given_unit
from pvcore.limits import MAX_CELLS


class _Finite(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a number.", param, ctx)
        return number


def _checked_by(check: Callable[[str], object]) -> Callable[[click.Context, click.Parameter, str | None], str | None]:
    def callback(_context: click.Context, _parameter: click.Parameter, value: str | None) -> str | None:
        try:
            if value is not None:
                check(value)
        except (ValueError, LookupError) as error:
            raise click.BadParameter(str(error)) from None
        return value

    return callback


def _check_zone(name: str) -> None:
    from ivwatch.text.times import zone_named

    zone_named(name)


def _column(name: str, what: str, **settings: Any) -> click.Option:
    return click.Option([f"--{name}-column", *settings.pop("names", ())], metavar="COLUMN", help=what, **settings)


_OPTIONS = (
    click.Option(
        ["--cells"], type=click.IntRange(1, MAX_CELLS), metavar="N", help="Cells in series in the whole string."
    ),
    click.Option(["--temperature"], type=_Finite(-273.0, 1000.0), metavar="C", help="Module temperature, °C."),
    click.Option(["--irradiance"], type=_Finite(0.0), metavar="W_M2", help="Plane-of-array irradiance, W/m²."),
    click.Option(["--area"], type=_Finite(0.0, min_open=True), metavar="CM2", help="Cell area, for a current density."),
    click.Option(["--string"], metavar="ID", help="The string's id, in place of the file's name."),
    _column("voltage", "The column of voltages: its heading, or its number from 1."),
    _column("current", "A column of currents. Repeat it for several curves.", names=["current_columns"], multiple=True),
    _column("string", "The column, or key, that says which string it is. Repeat it to join several.", multiple=True),
    _column("time", "The column, or key, of the time."),
    _column("irradiance", "The column, or key, of the irradiance."),
    _column("temperature", "The column, or key, of the module's temperature."),
    click.Option(
        ["--voltage-unit"],
        metavar="UNIT",
        callback=_checked_by(lambda unit: given_unit(unit, VOLTAGE_UNITS)),
        help="V, mV, or a factor to volts.",
    ),
    click.Option(
        ["--current-unit"],
        metavar="UNIT",
        callback=_checked_by(lambda unit: given_unit(unit, CURRENT_UNITS)),
        help="A, mA, uA, mA/cm2, A/m2, ..., or a factor to amperes.",
    ),
    click.Option(["--temperature-unit"], type=click.Choice(["C", "K", "F"]), help="Of the temperatures in a table."),
    click.Option(
        ["--timezone"],
        metavar="ZONE",
        callback=_checked_by(_check_zone),
        help="Of times that name none: Europe/Madrid, +01:00.  [default: UTC]",
    ),
    click.Option(["--date-order"], type=click.Choice(["dmy", "mdy", "ymd"]), help="For dates such as 01/02/2026."),
    click.Option(["--decimal"], type=click.Choice([".", ","]), help="The decimal mark, for numbers such as 1,234."),
    click.Option(
        ["--encoding"],
        metavar="NAME",
        callback=_checked_by(lambda name: io.TextIOWrapper(io.BytesIO(), name)),
        help="The code page, if it is not UTF-8, UTF-16 or Windows-1252.",
    ),
)


def file_options(function: Callable[..., Any], *, required: bool = True) -> Callable[..., Any]:
    """Add `FILE...` and the reading options to a command, which receives `paths` and `options: FileOptions`."""

    @functools.wraps(function)
    def with_options(*arguments: Any, **values: Any) -> Any:
        from ivwatch.formats.options import FileOptions

        given = {option.name: values.pop(option.name) for option in _OPTIONS if option.name}
        return function(*arguments, options=FileOptions(**given), **values)

    # click keeps a function's parameters in reverse.
    with_options.__click_params__ = [*reversed(_OPTIONS), *getattr(function, "__click_params__", ())]  # type: ignore[attr-defined]
    files = click.Path(exists=True, allow_dash=True, path_type=Path)
    metavar = "FILE..." if required else "[FILE]..."
    return click.argument("paths", metavar=metavar, nargs=-1, required=required, type=files)(with_options)
