"""`ivwatch collect`."""

import os
import signal
import sys
from pathlib import Path

import click

from ivwatch.cli.options.state import config_option
from ivwatch.errors import Failure
from ivwatch.text.escaping import printable


@click.command()
@config_option
@click.option("--broker", metavar="URL", help="[default: mqtt://localhost:1883]")
@click.option(
    "--folder",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="DIR",
    help="Watch this folder and those in it, in place of the configuration's.",
)
@click.option(
    "--string", metavar="ID", help="The id of its sweeps, in place of each file's name. {folder} is the subfolder."
)
@click.option("--timezone", metavar="ZONE", help="Of times that name none.  [default: from the configuration, or UTC]")
@click.option(
    "--state",
    type=click.Path(file_okay=False, readable=False, path_type=Path),
    metavar="DIR",
    help="Where unconfirmed sweeps wait.  [default: from the configuration, or ~/.local/state/ivwatch]",
)
@click.option("--dry-run", is_flag=True, help="Show the registers it would write and the sweeps it finds, and stop.")
def command(
    config_file: Path | None,
    broker: str | None,
    folder: Path | None,
    string: str | None,
    timezone: str | None,
    state: Path | None,
    dry_run: bool,
) -> None:
    """Read a watched folder or Modbus inverters, and publish their sweeps."""
    if string is not None and folder is None:
        raise click.UsageError("--string goes with --folder. In a configuration, set string under [[collect.folder]].")
    signals: list[int] = []
    for number in () if dry_run else (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, _frame: signals.append(received))

    from ivwatch.collectors import collector
    from ivwatch.config import load
    from ivwatch.logs import start_logging

    folders = [{"path": folder.absolute(), "string": string}] if folder else None
    flags = {"state": state, "timezone": timezone, "broker": {"url": broker}, "collect": {"folder": folders}}
    config = load(config_file, flags, only=collector.SECTIONS)
    start_logging(config.log_level, timed=not dry_run)
    if dry_run:
        for line in collector.dry_run(config):
            print(printable(line))
        return
    status = 0
    try:
        collector.run(config, should_stop=lambda: bool(signals))
    except Failure as failure:
        failure.show()
        status = failure.exit_code
    sys.stderr.flush()
    os._exit(status)  # Python's own exit could wait for a share that hangs
