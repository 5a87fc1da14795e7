"""`ivwatch demo`."""

import importlib.util
import io
import logging
import os
import signal
import sys
import tempfile
from pathlib import Path

import click

from ivwatch.errors import Failure


@click.command()
@click.option(
    "--listen",
    metavar="HOST:PORT",
    default="127.0.0.1:9472",
    show_default=True,
    help="For the status page and /metrics. Port 0 takes any free one.",
)
def command(listen: str) -> None:
    """Watch a simulated plant develop faults, with a built-in broker and the real daemon."""
    if importlib.util.find_spec("amqtt") is None:
        raise Failure("the demo needs its broker, which is an extra. In ivwatch's folder, run: pip install '.[demo]'")
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # under nohup, stay
            signal.signal(number, lambda received, _frame: signals.append(received))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True, errors="replace")

    status = 0
    with tempfile.TemporaryDirectory(prefix="ivwatch-demo-", ignore_cleanup_errors=True) as state:
        from ivwatch.demo import show
        from ivwatch.logs import start_logging

        start_logging("warning")
        show.log.setLevel(logging.INFO)
        try:
            show.run(listen, Path(state), should_stop=lambda: bool(signals))
        except BrokenPipeError:
            pass
        except Failure as failure:
            failure.show()
            status = failure.exit_code
    os._exit(status)  # Python's own exit can crash a thread that is compiling
