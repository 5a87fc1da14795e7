"""`ivwatch rebaseline`."""

import sys
from pathlib import Path

import click

from ivwatch.cli.options.state import config_option, listed, log_text, reading, select, state_option
from ivwatch.errors import Failure
from ivwatch.text.escaping import printable


@click.command()
@click.argument("patterns", metavar="STRING...", nargs=-1, required=True)
@click.option("--undo", is_flag=True, help="Go back to the baseline, and the alerts, from before the last rebaseline.")
@click.option("--yes", "-y", is_flag=True, help="Do not ask before changing what a pattern matches.")
@click.option("--note", type=log_text, metavar="TEXT", help="Words for the string's log.")
@state_option
@config_option
def command(
    patterns: tuple[str, ...], undo: bool, yes: bool, note: str | None, state: Path | None, config_file: Path | None
) -> None:
    """Learn a string's baseline anew, as after a module swap. It works while the daemon runs.

    STRING is an id, or a pattern such as 'roof/*'. Its alerts end. Its history and its old baseline are kept.
    """
    from ivwatch.pipeline.operator_requests import carry_out
    from ivwatch.pipeline.pipeline import REBASELINE, UNDO

    with reading(config_file, state) as (config, reader):
        names = select(reader.names(), patterns)
        if undo and not (names := [name for name in names if reader.baselines(name)]):
            raise Failure(f"there is no earlier baseline of {', '.join(map(printable, patterns))} to go back to.")
        if not yes and not set(names) <= set(patterns) and sys.stdin.isatty():
            change = "goes back to the earlier baseline" if undo else "ends the alerts and resets the baseline"
            click.confirm(f"This {change} of {listed(names)}. Go ahead?", abort=True, err=True)
        before = {name: len(reader.baselines(name)) for name in names}
        carry_out(UNDO if undo else REBASELINE, names, config, text=note or "")
    with reading(config_file, state) as (_, reader):
        failed = [name for name in names if undo and len(reader.baselines(name)) == before[name]]
    for name in names:
        if name not in failed:
            print(f"{printable(name)}: {'back on its earlier baseline' if undo else 'learning a new baseline'}")
    if failed:
        raise Failure(f"the earlier baseline of {listed(failed)} cannot be read, so nothing was changed there.")
