"""`ivwatch restore`."""

import contextlib
from pathlib import Path

import click

from ivwatch.cli.options.state import config_option, select, state_option
from ivwatch.outputs.terminal import progress


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--string", "patterns", metavar="PATTERN", multiple=True, help="Only these: an id, or 'roof/*'.")
@state_option
@config_option
def command(file: Path, patterns: tuple[str, ...], state: Path | None, config_file: Path | None) -> None:
    """Bring strings in from a backup, with their history. Stop the daemon first.

    Other strings in the state are untouched. Sweeps that the state has and the backup lacks are kept, and tracked
    against the backup's baseline.
    """
    from ivwatch.config import load
    from ivwatch.pipeline.pipeline import Pipeline
    from ivwatch.store.database import FILE_NAME, explained, locked
    from ivwatch.store.upkeep import transfer
    from ivwatch.store.writer import Store

    config = load(config_file, {"state": state})
    if file.resolve() == (config.state / FILE_NAME).resolve():
        raise click.UsageError(f"{file} is this state's own database.")
    with locked(config.state), explained(config.state):
        with transfer.restoring(file, config.state) as connection:
            names = select(transfer.names_in_backup(connection), patterns)
            transfer.restore(connection, progress(names, "Restoring", total=len(names)))
        with contextlib.closing(Store(config.state, config)) as store:
            Pipeline(store, config).commit()
    print(f"Restored {len(names):,} string{'s' * (len(names) != 1)} to {config.state}.")
