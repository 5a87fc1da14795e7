"""The daemon: a network thread, a pipeline thread and an HTTP server, watched over by the calling thread."""

import logging
import os
import threading
import time
from collections.abc import Callable

from ivwatch.config import Config
from ivwatch.daemon.memory import share_one_heap
from ivwatch.daemon.routes import routes
from ivwatch.daemon.systemd import Systemd, sandbox_advice
from ivwatch.daemon.worker import Worker
from ivwatch.errors import Failure
from ivwatch.health import Health
from ivwatch.mqtt.connection import check_credentials
from ivwatch.mqtt.subscriber import Subscriber
from ivwatch.outputs.metrics.service import Metrics
from ivwatch.store.database import locked
from ivwatch.store.records import StoredAlert
from ivwatch.store.upkeep.stale_log import set_stale_log_aside
from ivwatch.web.server import Server
from pvcore.drift import Alert

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.1
_DRAIN_SECONDS, _LEAVE_SECONDS = 6.0, 1.5


def log_alert(alert: Alert) -> None:
    if alert.end is None and isinstance(alert, StoredAlert) and alert.acknowledged:
        log.info("%s: the %s alert is acknowledged.", alert.string, alert.kind)
    elif alert.end is None:
        log.warning("%s: %s alert (%s). %s", alert.string, alert.kind, alert.severity, alert.text)
    elif isinstance(alert, StoredAlert) and alert.changed_by:
        log.info("%s: the %s alert is closed by an operator's %s.", alert.string, alert.kind, alert.changed_by)
    else:
        log.info("%s: the %s alert has ended.", alert.string, alert.kind)


class _Thread(threading.Thread):
    """Remembers why it ended."""

    def __init__(self, name: str, work: Callable[[], None]) -> None:
        super().__init__(name=name, daemon=True)
        self._work = work
        self.failure = Failure(f"the {name} thread ended unexpectedly.")
        self.start()

    def run(self) -> None:
        try:
            self._work()
        except Failure as failure:
            self.failure = failure
        except BaseException:
            log.exception("The %s thread failed.", self.name)


def run(
    config: Config,
    *,
    should_stop: Callable[[], bool],
    on_alert: Callable[[Alert], None] = log_alert,
    may_restart: bool = False,
) -> bool:
    """Serve until `should_stop()`, then drain. Raises `Failure` if it cannot start, or if one of its threads dies.

    With `may_restart`, it returns True after a first compile and before it is ready: the compiler keeps some 90 MB,
    which a new process does without.

    A thread that is still compiling or connecting is left behind, so end the process when this returns.
    """
    share_one_heap()
    check_credentials(config.broker)
    if (advice := sandbox_advice(config.state)) and not os.access(config.state, os.W_OK):
        log.warning("%s", advice)
    set_stale_log_aside(config.state)
    health = Health()
    subscriber = Subscriber(config.broker, health)
    metrics = Metrics(config, health, subscriber.inbox.__len__)
    worker = Worker(config, health, subscriber, metrics, on_alert, may_restart)
    systemd = Systemd(health)
    with locked(config.state), Server(config.http, routes(config, health, metrics)) as server:
        log.info("Serving %s, with the state in %s.", server.url, config.state)
        http = _Thread("HTTP", lambda: server.serve_forever(_TICK_SECONDS))
        network, pipeline = _Thread("network", subscriber.run), _Thread("pipeline", worker.run)
        dead = None
        while not should_stop() and not (
            dead := next((t for t in (pipeline, network, http) if not t.is_alive()), None)
        ):
            systemd.tick()
            time.sleep(_TICK_SECONDS)

        health.stopping = True
        restart = worker.wants_restart and not should_stop()
        if not restart:
            systemd.stopping()
        worker.stop()
        pipeline.join(_DRAIN_SECONDS if health.started else _LEAVE_SECONDS)
        subscriber.close()
        network.join(_LEAVE_SECONDS)
        if http.is_alive():
            server.shutdown()
        if dead is not None and not worker.wants_restart:
            raise dead.failure
    restart = restart and not should_stop()
    log.info("The kernels are compiled. Starting again, to free the compiler's memory." if restart else "Stopped.")
    return restart
