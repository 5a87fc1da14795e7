"""`ivwatch worklist`."""

import json
from pathlib import Path

import click

from ivwatch.cli.options.state import config_option, reading, site_given, site_option, state_option
from ivwatch.outputs.terminal import csv_output


@click.command()
@state_option
@config_option
@site_option
@click.option("--top", type=click.IntRange(1), metavar="N", help="Only the first N tasks.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
@click.option("--csv", "as_csv", is_flag=True, help="Print a table for a spreadsheet.")
def command(
    state: Path | None, config_file: Path | None, site: str | None, top: int | None, as_json: bool, as_csv: bool
) -> None:
    """List what to do, in order: safety, then money. It works while the daemon runs.

    Faults of one kind on one inverter are one task. --config gives each site's tariff and yield.
    """
    from ivwatch.outputs.fleet import worklist
    from ivwatch.outputs.fleet.census import UNJUDGED, census
    from ivwatch.pipeline.serials import warnings_for

    if as_json and as_csv:
        raise click.UsageError("choose --json or --csv.")
    with reading(config_file, state) as (config, reader):
        found = census(reader, site_given(reader, site))
        for warning in warnings_for(config, {each.name: each.last_sweep for each in reader.listed()}):
            click.echo(warning, err=True)
    tasks = found.tasks[:top]
    if as_json:
        print(json.dumps(worklist.document(tasks), indent=2, allow_nan=False))
    elif as_csv:
        worklist.write_csv(tasks, csv_output())
    else:
        if tasks:
            worklist.print_tasks(tasks)
        else:
            print("No fault is open." if found.members else "No sweeps have arrived yet.")
        if more := len(found.tasks) - len(tasks):
            print(f"{more:,} more task{'s are' if more > 1 else ' is'} not shown.")
        if unjudged := found.count(*UNJUDGED):
            print(f"{unjudged:,} of {len(found.members):,} strings cannot be judged. `ivwatch status` lists them.")
