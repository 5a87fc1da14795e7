"""The options by which commands find the configuration and the state."""

import contextlib
import difflib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ivwatch.errors import Failure
from ivwatch.patterns import matching
from ivwatch.text.escaping import printable

if TYPE_CHECKING:
    from ivwatch.config import Config
    from ivwatch.store.reader import Reader

_LONGEST_NOTE = 2000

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
site_option = click.option(
    "--site", metavar="NAME", help="Only this site: its part of the ids, or its configured name."
)


def log_text(value: str) -> str:
    """The type of an argument that goes in a string's log."""
    if not value.strip():
        raise ValueError("it is empty.")
    if len(value) > _LONGEST_NOTE:
        raise ValueError(f"it has {len(value):,} characters, and the limit is {_LONGEST_NOTE:,}.")
    return value.strip().encode(errors="backslashreplace").decode()  # an argument need not be valid Unicode


@contextlib.contextmanager
def reading(config_file: Path | None, state: Path | None) -> Iterator[tuple["Config", "Reader"]]:
    from ivwatch.config import load
    from ivwatch.store.database import explained
    from ivwatch.store.reader import Reader
    from ivwatch.store.upkeep.stale_log import set_stale_log_aside

    config = load(config_file, {"state": state})
    set_stale_log_aside(config.state)
    with explained(config.state), Reader(config.state, config) as reader:
        if config.alias and (old := [name for name in reader.names() if config.aliased(name) != name]):
            advice = "The daemon's next start, or a replay into this state, joins their history."
            click.echo(f"An [[alias]] renames {listed(old)}, still stored under the old id. {advice}", err=True)
        yield config, reader


def site_given(reader: "Reader", site: str | None) -> str:
    """As the reader takes it: empty for all. One that has no string is probably a slip."""
    if site is not None and not (site and reader.count(only="every", site=site)):
        known = sorted({own for name in reader.names() if (own := reader.config.site_name(name))})
        close = difflib.get_close_matches(site, known, n=1)
        advice = f"The sites are {', '.join(map(repr, known[:10]))}{', ...' * (len(known) > 10)}."
        advice = (
            f"Did you mean {close[0]!r}?" if close else advice if known else "No id has a site: site/inverter/string."
        )
        raise Failure(f"there is no site {site!r}. {advice}")
    return site or ""


def in_use(reader: "Reader", patterns: Sequence[str], site: str = "") -> list[str]:
    """As `select`, with an unused input only if it is named in full."""
    unused = set(reader.names(only="unused")).difference(patterns)
    return [name for name in select(reader.names(site=site), patterns) if name not in unused]


def select(names: Sequence[str], patterns: Sequence[str]) -> list[str]:
    """The strings that the patterns name, or all if there is none. One that names nothing is probably a slip."""
    for pattern in patterns:
        if not matching(names, [pattern]):
            close = difflib.get_close_matches(pattern, names, n=1)
            advice = f"Did you mean {close[0]!r}?" if close else "`ivwatch status` lists them."
            raise Failure(f"no string matches {pattern!r}. {advice}")
    return matching(names, patterns)


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(map(printable, names[:5])) + ", ..." * (len(names) > 5)
    return f"{len(names):,} string{'s' * (len(names) > 1)} ({shown})"


def time_given(text: str | None, option: str, zone: str, default: float) -> float:
    from ivwatch.text.times import parse_time, zone_named

    try:
        time = parse_time(text, zone_named(zone))
    except ValueError as error:
        raise click.BadParameter(f"{error}.", param_hint=option) from None
    return default if time is None else time
