"""The options by which commands find the configuration and the state."""

import contextlib
import difflib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ivwatch.errors import Failure
from ivwatch.patterns import matching

if TYPE_CHECKING:
    from ivwatch.config import Config
    from ivwatch.store.reader import Reader

config_option = click.option(
    "--config",
    "config_file",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="A TOML configuration.  [default: $IVWATCH_CONFIG, or none]",
)
state_option = click.option(
    "--state",
    type=click.Path(file_okay=False, readable=False, path_type=Path),
    metavar="DIR",
    help="The daemon's state folder.  [default: from the configuration, or ~/.local/state/ivwatch]",
)


@contextlib.contextmanager
def reading(config_file: Path | None, state: Path | None) -> Iterator[tuple["Config", "Reader"]]:
    from ivwatch.config import load
    from ivwatch.store.database import explained
    from ivwatch.store.reader import Reader

    config = load(config_file, {"state": state})
    with explained(config.state), Reader(config.state) as reader:
        yield config, reader


def select(names: Sequence[str], patterns: Sequence[str]) -> list[str]:
    """The strings that the patterns name, or all if there is none. One that names nothing is probably a slip."""
    for pattern in patterns:
        if not matching(names, [pattern]):
            close = difflib.get_close_matches(pattern, names, n=1)
            advice = f"Did you mean {close[0]!r}?" if close else "`ivwatch status` lists them."
            raise Failure(f"no string matches {pattern!r}. {advice}")
    return matching(names, patterns)
