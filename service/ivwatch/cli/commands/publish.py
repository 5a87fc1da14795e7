"""`ivwatch publish`: send recorded sweeps to the broker."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ivwatch.cli.options.files import file_options
from ivwatch.errors import Failure
from ivwatch.outputs.terminal import progress
from ivwatch.text.escaping import printable
from ivwatch.topics import DEFAULT_PREFIX, check_prefix

if TYPE_CHECKING:
    from ivwatch.formats.options import FileOptions


_MOST_TOLD = 50


def _check_prefix(_context: click.Context, _parameter: click.Parameter, prefix: str) -> str:
    try:
        return check_prefix(prefix)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


@click.command()
@click.option("--broker", metavar="URL", help="[default: mqtt://localhost:1883]")
@click.option(
    "--config",
    "config_file",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Take the broker, its login, the time zone and the limits from this configuration.",
)
@click.option(
    "--prefix",
    default=DEFAULT_PREFIX,
    show_default=True,
    metavar="TOPIC",
    callback=_check_prefix,
    help="Each sweep goes to TOPIC/<string id>.",
)
@click.option(
    "--rate",
    type=click.IntRange(0),
    default=200,
    show_default=True,
    metavar="N",
    help="Sweeps a second, or 0 for no limit. A broker may silently drop what a subscriber falls behind on.",
)
@file_options
def command(
    paths: tuple[Path, ...],
    options: "FileOptions",
    broker: str | None,
    config_file: Path | None,
    prefix: str,
    rate: int,
) -> None:
    """Send recorded sweeps to the broker, and wait until it has confirmed each."""
    from dataclasses import replace

    from ivwatch import config
    from ivwatch.formats.files import read_files
    from ivwatch.mqtt.sender import Sender, TooLarge
    from ivwatch.sweep import Rejected

    settings = config.load(config_file, {"broker": {"url": broker}})
    options = replace(options, timezone=options.timezone or settings.timezone, limits=settings.limits)
    unreadable = too_large = 0
    with Sender(settings.broker, prefix, rate) as sender:
        for item in progress(read_files(paths, options), "Publishing"):
            if isinstance(item, Rejected):
                unreadable, cause = unreadable + 1, item.message
            else:
                try:
                    sender.send(item)
                    continue
                except TooLarge as error:
                    too_large, cause = too_large + 1, error.message
            if unreadable + too_large <= _MOST_TOLD:
                click.echo(printable(f"{item.string or 'a sweep'} is not sent: {cause}"), err=True)
        sender.finish()
    if too_large:
        raise Failure(f"the broker confirmed {sender.confirmed:,} sweeps, but {too_large:,} are too large for it.")
    if not sender.confirmed:
        raise Failure("there was no sweep to send.")
    left = f" {unreadable:,} could not be read." if unreadable else ""
    print(f"{settings.broker.address} confirmed {sender.confirmed:,} sweep{'s' * (sender.confirmed != 1)}.{left}")
    if not sender.terms.qos:
        click.echo("This broker grants only QoS 0: they have reached the daemon only if it was connected.", err=True)
    if sender.unheard:
        advice = "Start `ivwatch run` first, and check that its topics cover"
        click.echo(f"Nobody is subscribed to {sender.unheard:,} of them. {advice} {prefix}/#.", err=True)
