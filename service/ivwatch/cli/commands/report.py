"""`ivwatch report`."""

import math
from pathlib import Path

import click

from ivwatch.cli.options.report import REPORT_FILE, check_report
from ivwatch.cli.options.state import config_option, in_use, reading, site_given, site_option, state_option, time_given
from ivwatch.errors import Failure


@click.command()
@click.option("-o", "--output", type=REPORT_FILE, required=True, metavar="FILE", help="The HTML file to write.")
@state_option
@config_option
@site_option
@click.option("--since", metavar="TIME", help="From this date or time on, such as 2026-01-01.")
@click.option("--until", metavar="TIME", help="Up to just before it.")
@click.option(
    "--string",
    "patterns",
    metavar="PATTERN",
    multiple=True,
    help="Only these, each with a page of evidence even if it has no fault: an id, or 'roof/*'.",
)
@click.option("--charts", is_flag=True, help="Add each string's charts as the status page shows them now.")
def command(
    output: Path,
    state: Path | None,
    config_file: Path | None,
    site: str | None,
    since: str | None,
    until: str | None,
    patterns: tuple[str, ...],
    charts: bool,
) -> None:
    """Write a report to print: a page for the owner, and a page of evidence for each faulty string.

    It works while the daemon runs, and changes nothing. --config gives the site's name, tariff and warranty.
    """
    from ivwatch.web.report.plant import write_report
    from ivwatch.web.report.statement import Period

    check_report(output, "--output")
    with reading(config_file, state) as (config, reader):
        start = time_given(since, "--since", config.timezone, -math.inf)
        end = time_given(until, "--until", config.timezone, math.inf)
        if start >= end:
            raise click.UsageError("--until must be later than --since.")
        site = site_given(reader, site)
        names = in_use(reader, patterns, site) if patterns else []
        if patterns and not names:
            raise Failure("only unused inputs match, so there is nothing to report.")
        if not reader.count():
            raise Failure(f"{config.state} holds no string yet, so there is nothing to report.")
        write_report(output, reader, config, period=Period(start, end), names=names, site=site, charts=charts)
    click.echo(f"Wrote the report to {output}.", err=True)
