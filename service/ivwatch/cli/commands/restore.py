"""`ivwatch restore`."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ivwatch.cli.options.state import config_option, listed, select, state_option
from ivwatch.outputs.terminal import progress

if TYPE_CHECKING:
    from ivwatch.store.upkeep.transfer import Restored


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--string", "patterns", metavar="PATTERN", multiple=True, help="Only these: an id, or 'roof/*'.")
@state_option
@config_option
def command(file: Path, patterns: tuple[str, ...], state: Path | None, config_file: Path | None) -> None:
    """Bring strings in from a backup, with their history. Stop the daemon first.

    Nothing is lost that the state or the backup has: their sweeps, days, alerts and notes are merged.
    """
    from ivwatch.config import load
    from ivwatch.pipeline.pipeline import Pipeline
    from ivwatch.store.database import FILE_NAME, explained, locked
    from ivwatch.store.upkeep import transfer
    from ivwatch.store.upkeep.stale_log import set_stale_log_aside
    from ivwatch.store.writer import Store

    config = load(config_file, {"state": state})
    if file.resolve() == (config.state / FILE_NAME).resolve():
        raise click.UsageError(f"{file} is this state's own database.")
    set_stale_log_aside(config.state)
    with locked(config.state), explained(config.state), transfer.restoring(file, config.state) as connection:
        names = select(transfer.names_in_backup(connection), patterns)
        done = transfer.restore(connection, progress(names, "Restoring", total=len(names)))
        with contextlib.closing(Store(config.state, config)) as store:
            Pipeline(store, config).commit()
        transfer.settle(connection, done)
    print(f"Restored {_counted(len(names), 'string')} to {config.state}.")
    for line in _account(done):
        print(f"  {line}")


def _account(done: list["Restored"]) -> Iterator[str]:
    sweeps, days, alerts, log = (sum(each.added[place] for each in done) for place in range(4))
    yield (
        f"Added {_counted(sweeps, 'sweep')}, {_counted(days, 'daily summary', 'daily summaries')}, "
        f"{_counted(alerts, 'alert')} and {_counted(log, 'log entry', 'log entries')} to what the state had."
    )
    groups = {
        "New to this state: {}.": [each for each in done if each.baseline == "new" and not each.was_forgotten],
        "Back after being forgotten: {}.": [each for each in done if each.was_forgotten],
        "Going on from the state's baseline, which is as far on as the backup's or further: {}.": [
            each for each in done if each.baseline == "state" and not each.shelved
        ],
        "Going on from the backup's baseline, with any later sweeps tracked against it: {}.": [
            each for each in done if each.baseline == "backup" and not each.shelved
        ],
        "Going on from the newer of two baselines, since the sweeps between them are no longer kept: {}. "
        "`ivwatch rebaseline --undo` changes to the older.": [each for each in done if each.shelved],
        "An alert that only one side had open has ended, since that baseline does not show it: {}.": [
            each for each in done if each.ended_alerts
        ],
    }
    yield from (text.format(listed([each.name for each in group])) for text, group in groups.items() if group)


def _counted(count: int, one: str, several: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else several or f'{one}s'}"
