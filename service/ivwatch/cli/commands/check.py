"""`ivwatch check`: try the configuration, the broker and a message, and change nothing."""

from pathlib import Path
from typing import BinaryIO

import click


@click.command()
@click.argument("sample", type=click.File("rb"), required=False)
@click.option("--config", "config_file", type=click.Path(path_type=Path), metavar="FILE", help="The configuration.")
@click.option("--broker", metavar="URL", help="In place of the configuration's broker.url.")
@click.option("--topic", metavar="TOPIC", help="The topic that SAMPLE comes on; with --live, the filter to listen to.")
@click.option("--live", is_flag=True, help="Wait for the next sweep from the broker, and show how it is read.")
@click.option(
    "--timeout",
    type=click.IntRange(1, 10**7),
    default=900,
    show_default=True,
    metavar="SECONDS",
    help="How long --live waits.",
)
@click.option("--offline", is_flag=True, help="Do not try the broker.")
@click.option("--notify", is_flag=True, help="Send a test message to each [[notify]].")
@click.option(
    "--user",
    metavar="NAME",
    help="As root, try the files as this user.  [default: the service's, or the owner of the state]",
)
def command(
    sample: BinaryIO | None,
    config_file: Path | None,
    broker: str | None,
    topic: str | None,
    live: bool,
    timeout: int,
    offline: bool,
    notify: bool,
    user: str | None,
) -> None:
    """Check the configuration and the broker, and show how a message is read.

    SAMPLE is a file that holds one payload, or - for standard input. A running daemon is not disturbed.
    """
    from ivwatch import config
    from ivwatch.cli.checks import Inspection
    from ivwatch.errors import Failure
    from ivwatch.topics import check_filter

    if live and (offline or sample):
        raise click.UsageError(
            "--live takes its message from the broker, so it goes with neither SAMPLE nor --offline."
        )
    if topic is not None and not (live or sample):
        raise click.UsageError("--topic goes with a SAMPLE or with --live.")
    try:
        if topic is not None:
            check_filter(topic)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--topic") from None

    inspection = Inspection(config.load(config_file, {"broker": {"url": broker}}))
    inspection.show_configuration()
    inspection.try_access(config_file, user, offline=offline)
    if sample:
        inspection.show_sample(sample, topic)
    if notify:
        inspection.try_receivers()
    if not offline:
        inspection.try_collectors()
        inspection.try_broker(topic if live else None, timeout if live else None)
    if inspection.problems:
        raise Failure(" ".join(inspection.problems))
