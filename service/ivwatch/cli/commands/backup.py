"""`ivwatch backup`."""

from pathlib import Path

import click

from ivwatch.cli.options.state import config_option, reading, state_option
from ivwatch.errors import Failure


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
@state_option
@config_option
def command(file: Path, force: bool, state: Path | None, config_file: Path | None) -> None:
    """Copy the database to FILE. It works while the daemon runs."""
    from ivwatch.store.database import FILE_NAME
    from ivwatch.store.upkeep.transfer import back_up

    with reading(config_file, state) as (config, reader):
        if file.resolve().parent == config.state.resolve() and file.resolve().name.startswith((FILE_NAME, "session.")):
            raise click.UsageError(f"{file} is a name that the daemon uses. Choose another.")
        if file.exists() and not (force and file.is_file()):
            raise Failure(f"{file} exists. Choose another name, or add --force to replace an earlier backup.")
        try:
            back_up(config.state, file)
        except OSError as error:
            raise Failure(f"cannot write {file}: {error.strerror}.") from None
        count = reader.count()
    print(f"Backed up {count:,} string{'s' * (count != 1)} to {file} ({file.stat().st_size / 1e6:,.1f} MB).")
