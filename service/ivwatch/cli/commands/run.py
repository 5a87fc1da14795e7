"""`ivwatch run`."""

import os
import signal
import sys
from pathlib import Path

import click

from ivwatch.cli.options.state import config_option, state_option
from ivwatch.errors import Failure

_RESTARTED = "_IVWATCH_RESTARTED"


@click.command()
@config_option
@click.option(
    "--broker", metavar="URL", help="mqtt://HOST:PORT, mqtts://, ws:// or wss://.  [default: mqtt://localhost:1883]"
)
@click.option("--topic", "topics", metavar="FILTER", multiple=True, help="Repeatable.  [default: ivwatch/sweep/#]")
@click.option("--listen", metavar="HOST:PORT", help="For /metrics and the status page.  [default: 127.0.0.1:9472]")
@state_option
def command(
    config_file: Path | None, broker: str | None, topics: tuple[str, ...], listen: str | None, state: Path | None
) -> None:
    """Run the daemon: sweeps in over MQTT, drift and alerts out to Prometheus."""
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):  # before the imports, which take a second
        signal.signal(number, lambda received, _frame: signals.append(received))

    from ivwatch.config import load
    from ivwatch.daemon import daemon
    from ivwatch.logs import start_logging

    config = load(
        config_file, {"state": state, "broker": {"url": broker, "topics": topics}, "http": {"listen": listen}}
    )
    start_logging(config.log_level, timed=True)
    status = 0
    try:
        if daemon.run(config, should_stop=lambda: bool(signals), may_restart=_RESTARTED not in os.environ):
            os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {_RESTARTED: "1"})
    except Failure as failure:
        failure.show()
        status = failure.exit_code
    sys.stderr.flush()
    os._exit(status)  # Python's own exit would wait for a slow fit, and can crash a thread that is compiling
