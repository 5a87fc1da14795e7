"""`ivwatch forget`."""

import sys
from pathlib import Path

import click

from ivwatch.cli.options.state import config_option, listed, reading, select, state_option
from ivwatch.text.escaping import printable


@click.command()
@click.argument("patterns", metavar="STRING...", nargs=-1, required=True)
@click.option("--yes", "-y", is_flag=True, help="Do not ask before forgetting what a pattern matches.")
@state_option
@config_option
def command(patterns: tuple[str, ...], yes: bool, state: Path | None, config_file: Path | None) -> None:
    """Delete a string with its whole history, metrics and retained alerts. It works while the daemon runs.

    STRING is an id, or a pattern such as 'roof/*'. If it sends sweeps again, it starts as a new string.
    """
    from ivwatch.pipeline.operator_requests import carry_out
    from ivwatch.store.records import FORGET

    with reading(config_file, state) as (config, reader):
        names = select(reader.names(), patterns)
        if not yes and not set(names) <= set(patterns):
            question = f"This deletes the whole history of {listed(names)}."
            if not sys.stdin.isatty():
                raise click.UsageError(f"{question} Add --yes to go ahead.")
            click.confirm(f"{question} Go ahead?", abort=True, err=True)
        carry_out(FORGET, names, config)
    for name in names:
        print(f"{printable(name)}: forgotten")
