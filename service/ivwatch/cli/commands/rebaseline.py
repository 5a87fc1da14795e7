"""`ivwatch rebaseline`."""

from pathlib import Path

import click

from ivwatch.cli.options.state import config_option, reading, select, state_option
from ivwatch.text.escaping import printable


@click.command()
@click.argument("patterns", metavar="STRING...", nargs=-1, required=True)
@state_option
@config_option
def command(patterns: tuple[str, ...], state: Path | None, config_file: Path | None) -> None:
    """Learn a string's baseline anew, as after a module swap. It works while the daemon runs.

    STRING is an id, or a pattern such as 'roof/*'. Its alerts end. Its history and its old baseline are kept.
    """
    from ivwatch.pipeline.operator_requests import carry_out
    from ivwatch.pipeline.pipeline import REBASELINE

    with reading(config_file, state) as (config, reader):
        names = select(reader.names(), patterns)
        carry_out(REBASELINE, names, config)
    for name in names:
        print(f"{printable(name)}: learning a new baseline")
