"""The demo from start to end. This thread sends and prints; the broker and the daemon have their own."""

import logging
import queue
import socket
import threading
import time
from collections.abc import Callable
from pathlib import Path

from pydantic import ValidationError

from ivwatch.config import Config
from ivwatch.config.sections import Address, Broker, Http, SiteRule
from ivwatch.daemon import daemon
from ivwatch.demo import feed, narration
from ivwatch.demo.broker import start_broker
from ivwatch.demo.plant import DemoPlant
from ivwatch.errors import ConfigError, Failure
from ivwatch.store.reader import Reader
from pvcore.drift import Alert

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.2  # asking more often would take the interpreter from the compile
_DAY_POLL_SECONDS = 0.02
_SITE = SiteRule(match="*", name="Demo plant", tariff=0.14, currency="EUR", specific_yield=1700)


class _Stopped(Exception):
    pass


def run(listen: str, state: Path, should_stop: Callable[[], bool]) -> None:
    """Run until `should_stop()`. The settings are the defaults: the user's own broker and state are never touched."""
    http = Http(listen=str(_free_address(listen)))
    config = Config(state=state, broker=Broker(url=start_broker(), protocol="3.1.1"), http=http, sites=(_SITE,))
    background = _Daemon(config, should_stop)
    try:
        _play(config, background)
    except _Stopped:
        pass
    finally:
        background.stop()


def _play(config: Config, background: "_Daemon") -> None:
    wait_until = background.wait_until
    plant, url = DemoPlant(time.time()), f"http://{config.http.address}"
    narration.introduce(plant, url, config.broker.url)
    log.info("Starting. The first run compiles the fitting code, and later runs reuse it.")
    wait_until(lambda: feed.is_ready(config.http.address))
    with feed.sender_to(config.broker) as sender, Reader(config.state, config) as reader:
        sent, inspected = 0, False
        for day in plant.history():
            # This broker never redelivers, so it is not given more than a day's sweeps to hold.
            wait_until(lambda: _stored(reader) >= sent, _DAY_POLL_SECONDS)  # noqa: B023
            for sweep in day:
                sender.send(sweep)
            sent += len(day)
            inspected = inspected or narration.first_verdict(day, config)
        wait_until(lambda: _stored(reader) >= sent)
        narration.conclude(reader, config.state, url)
        feed.send_live(plant, sender, wait_until)


def _stored(reader: Reader) -> int:
    return sum(row.sweeps for row in reader.strings())


def _free_address(listen: str) -> Address:
    """Fail before the compile if the port is taken, and turn port 0 into a real one."""
    try:
        address = Http(listen=listen).address
    except ValidationError:
        raise ConfigError(f"--listen takes HOST:PORT, such as 127.0.0.1:9472, not {listen!r}") from None
    with socket.socket(socket.AF_INET6 if ":" in address.host else socket.AF_INET) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(address)
        except OSError as error:
            raise Failure(
                f"cannot listen on {address}: {error.strerror}. Give another address, or --listen 127.0.0.1:0 for "
                'any free port. With make: make demo ARGS="--listen 127.0.0.1:0"'
            ) from None
        return Address(address.host, probe.getsockname()[1])


class _Daemon:
    def __init__(self, config: Config, should_stop: Callable[[], bool]) -> None:
        self._should_stop, self._stopping = should_stop, threading.Event()
        self._alerts: queue.SimpleQueue[Alert] = queue.SimpleQueue()
        self._announced: set[tuple[str, str, float]] = set()
        self._failure = Failure("the daemon ended unexpectedly.")
        self._thread = threading.Thread(target=self._run, args=(config,), name="daemon", daemon=True)
        self._thread.start()

    def _run(self, config: Config) -> None:
        try:
            daemon.run(config, should_stop=self._stopping.is_set, on_alert=self._alerts.put)
        except Failure as failure:
            self._failure = failure

    def wait_until(self, condition: Callable[[], bool], interval: float = _POLL_SECONDS) -> None:
        """Print alerts meanwhile."""
        while True:
            met = condition()
            while not self._alerts.empty():
                alert = self._alerts.get()
                identity = alert.string, alert.kind, alert.start
                narration.announce(alert, new=identity not in self._announced)
                self._announced.add(identity)
            if self._should_stop():
                raise _Stopped
            if not self._thread.is_alive():
                raise self._failure
            if met:
                return
            time.sleep(interval)

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()
