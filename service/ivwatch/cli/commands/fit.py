"""`ivwatch fit`: fit each sweep in some files, from cold."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ivwatch.cli.options.files import file_options
from ivwatch.cli.options.fit import bounds_option, jobs_option, loss_option, read_bounds
from ivwatch.errors import Failure
from ivwatch.outputs.terminal import compiling, progress
from ivwatch.text.escaping import printable

if TYPE_CHECKING:
    from ivwatch.cli.fit_results import Outcome
    from ivwatch.formats.options import FileOptions


@click.command()
@click.option("--json", "as_json", is_flag=True, help="One line of JSON for each sweep.")
@click.option("--model", default="single", metavar="M", help="single (default), double, triple, opposed, bypass, auto.")
@click.option("--residual", default="exact", metavar="R", help="exact (default), implicit, stf or voltage.")
@click.option("--solver", default="mnms", metavar="S", help="mnms (default), lm, coa, de, pso, ...")
@loss_option
@bounds_option
@click.option("--seed", type=int, default=0, metavar="N", help="The same seed gives the same result.")
@click.option(
    "--budget",
    type=click.IntRange(1, 10**12),
    metavar="N",
    help="The most evaluations in a solver's run, which then has no closed-form start.",
)
@click.option("--no-polish", is_flag=True, help="Report what the solver reaches alone, with no Gauss-Newton steps.")
@jobs_option
@click.option("--joint", is_flag=True, help="One fit for the repeated sweeps of each device.")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Draw the curves, fits and residuals: .png, .svg or .pdf.",
)
@file_options
def command(
    paths: tuple[Path, ...],
    options: "FileOptions",
    as_json: bool,
    bounds: Path | None,
    no_polish: bool,
    jobs: int | None,
    joint: bool,
    plot: Path | None,
    **choices: Any,
) -> None:
    """Fit a diode model to each sweep in files or folders.

    FILE is a table (CSV, text, xlsx), JSON or JSON Lines, gzipped or not, or - for standard input.
    """
    from dataclasses import replace

    from ivwatch.cli import fit_results, fit_table
    from ivwatch.formats.files import read_files
    from ivwatch.outputs import plots
    from pvcore.ahead import compile_ahead
    from pvcore.fitting import check_choices

    try:
        check_choices(choices["model"], choices["residual"], choices["loss"], choices["solver"])
        if plot:
            plots.check_plot(plot)
    except (ValueError, plots.PlotError) as error:
        raise click.UsageError(str(error)) from None
    choices |= {"bounds": read_bounds(bounds) if bounds else None, "polish": not no_polish}

    compile_ahead(("fit", "curve") if choices["solver"] in ("mnms", "lm") else ("curve",), jobs, shown=compiling)
    sweeps = progress(read_files(paths, replace(options, needs_time=False)), "Fitting")
    encode = json.JSONEncoder(allow_nan=False, check_circular=False).encode
    table, drawn, warned, fitted = fit_table.FitTable(), [], set[tuple[str | None, str]](), 0
    for outcome in fit_results.fit_together(sweeps, choices) if joint else fit_results.fit_each(sweeps, choices, jobs):
        _warn(outcome, warned)
        if as_json:
            print(encode(outcome.to_dict(choices)))
        else:
            table.add(outcome)
        fitted += outcome.fit is not None
        if plot and outcome.curve is not None and outcome.fit is not None:
            drawn.append((outcome.title, outcome.curve, outcome.fit))
    if not as_json:
        table.show()
    if not fitted:
        raise Failure("nothing could be fitted.")
    try:
        if plot:
            plots.plot_fits(plot, drawn)
    except plots.PlotError as error:
        raise Failure(str(error)) from None


def _warn(outcome: "Outcome", warned: set[tuple[str | None, str]]) -> None:
    for mistake in outcome.mistakes:
        if (outcome.string, mistake.kind) not in warned:
            warned.add((outcome.string, mistake.kind))
            click.echo(printable(f"{outcome.string}: {mistake.message}"), err=True)
