"""`ivwatch inspect`: the verdict on each string from its latest visit."""

import contextlib
import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ivwatch.cli.options.files import file_options
from ivwatch.cli.options.fit import jobs_option
from ivwatch.cli.options.report import REPORT_FILE, check_report
from ivwatch.cli.options.state import config_option
from ivwatch.errors import Failure
from ivwatch.outputs.terminal import compiling, csv_output, progress

if TYPE_CHECKING:
    from ivwatch.formats.options import FileOptions


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
@click.option(
    "--csv",
    "table",
    type=click.Path(dir_okay=False, readable=False, writable=True, allow_dash=True, path_type=Path),
    metavar="FILE",
    help="Also write the table as CSV. With -, print it instead.",
)
@click.option("--report", type=REPORT_FILE, metavar="FILE", help="Also write a commissioning report, as HTML.")
@config_option
@jobs_option
@file_options
def command(
    paths: tuple[Path, ...],
    options: "FileOptions",
    as_json: bool,
    table: Path | None,
    report: Path | None,
    config_file: Path | None,
    jobs: int | None,
) -> None:
    """Judge each string from its latest scan, with no history needed.

    It is compared with the strings scanned beside it, with its datasheet if the configuration gives one, and with the
    shape of a sound curve. Earlier visits in the same files sharpen the verdict.
    """
    from ivwatch.config import load
    from ivwatch.formats.files import read_files
    from ivwatch.logs import start_logging
    from ivwatch.outputs import verdicts as output
    from ivwatch.pipeline.scans import scans_by_string
    from pvcore.ahead import compile_ahead
    from pvcore.bulk import usable_cores
    from pvcore.drift import DriftSettings
    from pvcore.inspection import inspect

    printed = table == Path("-")
    if printed and as_json:
        raise click.UsageError("--json and --csv - would both go to standard output: give --csv a file.")
    if table and not printed:
        _check_table(table, output.COLUMNS)
    if report:
        check_report(report)
    config = load(config_file)
    start_logging(config.log_level)
    zone = options.timezone or config.timezone
    options = dataclasses.replace(options, timezone=zone, limits=config.limits, needs_time=False)
    scans = scans_by_string(progress(read_files(paths, options), "Reading"), config)
    if not scans:
        raise Failure("no sweep could be read.")
    settings, terms = DriftSettings(**config.drift.model_dump()), {name: config.warranty_of(name) for name in scans}
    compile_ahead(jobs=jobs, shown=compiling)
    verdicts = inspect(scans, jobs=jobs or usable_cores(), settings=settings, warranties=terms)
    if report:
        from ivwatch.web.report.commissioning import write_commissioning_report

        write_commissioning_report(report, verdicts, config)
    if as_json:
        print(json.dumps(output.document(verdicts), indent=2, allow_nan=False))
    elif printed:
        output.write_csv(verdicts, csv_output())
    else:
        output.print_verdicts(verdicts)
    if table and not printed:
        try:
            with table.open("w", encoding="utf-8-sig", newline="") as file:  # the mark tells Excel the encoding
                output.write_csv(verdicts, file)
        except OSError as error:
            raise Failure(f"cannot write {table}: {error.strerror}.") from None


def _check_table(table: Path, columns: tuple[str, ...]) -> None:
    """`--csv *.csv` would otherwise overwrite the first of the curves."""
    if not table.parent.is_dir():
        raise click.BadParameter(f"there is no folder {table.parent}.", param_hint="--csv")
    if table.is_file() and table.stat().st_size:
        with contextlib.suppress(OSError), table.open(encoding="utf-8-sig", errors="replace") as file:
            if not file.read(100).startswith(",".join(columns[:3])):
                raise click.BadParameter(
                    f"{table} exists and is not such a table. Choose a new name.", param_hint="--csv"
                )
