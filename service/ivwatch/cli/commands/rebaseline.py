"""`ivwatch rebaseline`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ivwatch.cli.options.state import config_option, in_use, listed, log_text, reading, select, state_option
from ivwatch.errors import Failure
from ivwatch.text.escaping import printable

if TYPE_CHECKING:
    from ivwatch.store.records import StoredStatus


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
    from ivwatch.store.records import DROPPED, REBASELINE, UNDO

    with reading(config_file, state) as (config, reader):
        names = in_use(reader, patterns) or select(reader.names(), patterns)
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
            if name not in failed and (row := reader.string(name)):
                print(f"{printable(name)}: {_left(row.status, undo)}")
                if undo and (dropped := [each.text for each in reader.log(name) if each.action == DROPPED]):
                    print(f"  {dropped[-1]}")
    if failed:
        raise Failure(f"the earlier baseline of {listed(failed)} cannot be read, so nothing was changed there.")


def _left(status: "StoredStatus", undo: bool) -> str:
    """What the string is now. The state before the last rebaseline may itself have had no baseline yet."""
    days = f"{status.usable_days} usable day{'s' * (status.usable_days != 1)}"
    earlier = "back on its earlier baseline" if status.state == "tracking" else f"back to learning, with {days}"
    alerts = ", ".join(f"{alert.kind} ({alert.severity})" for alert in status.alerts)
    raised = f", with {alerts} {'raised' if undo else 'still raised'}" if alerts else ", with no alert" * undo
    return (earlier if undo else "learning a new baseline") + raised
