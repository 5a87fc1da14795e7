"""What is wrong with the service itself. While anything is, good news about the strings may be out of date."""

import time
from collections.abc import Iterator
from typing import NamedTuple

from ivwatch.config import Config
from ivwatch.health import Health
from ivwatch.store.reader import Reader
from ivwatch.store.upkeep.recovery import damaged_files
from ivwatch.web.formats import age, sentence

_MANY_REJECTIONS, _LATELY = 20, 3600.0
_SESSION_NEWS = 86_400.0  # s, as in the rule IvwatchSessionLost


class Problem(NamedTuple):
    kind: str
    severity: str  # `critical`, `warning` or `info`
    title: str
    text: str


def service_problems(config: Config, health: Health, reader: Reader | None) -> list[Problem]:
    found = list(_of_the_daemon(health))
    if damaged := damaged_files(config.state):
        text = f"It is {damaged[-1]}. Some history may be missing. Restore a backup, or move the file away."
        found.append(Problem("damaged_database", "warning", "A damaged database was set aside", text))
    return found if reader is None else found + list(_of_the_sweeps(reader))


def _of_the_daemon(health: Health) -> Iterator[Problem]:
    if health.storage_problem:
        text = f"{sentence(health.storage_problem)} Sweeps wait at the broker until it clears."
        yield Problem("storage", "critical", "Storage is failing", text)
    elif not health.started:
        text = "Loading the state. The first start also compiles the fitting code, which takes minutes on a gateway."
        yield Problem("starting", "info", "Starting", text)
    if not health.alive:
        yield Problem("stuck", "critical", "Sweeps are not being processed", "Restart the daemon, and read its log.")
    if health.stopping:
        yield Problem("stopping", "info", "Stopping", "Sweeps wait at the broker until the daemon is back.")
    elif health.broker_problem and health.started:
        title = "Not subscribed at the broker" if health.connected else "No connection to the broker"
        yield Problem("broker", "critical", title, f"{sentence(health.broker_problem)} The daemon keeps trying.")
    if health.session_lost_at is not None and (since := time.time() - health.session_lost_at) < _SESSION_NEWS:
        text = f"It was found gone {age(since)}, with any sweeps in it. Check that the broker saves its state."
        yield Problem("session_lost", "warning", "The broker lost our session", text)
    if failing := sorted(health.undelivered.copy().items()):
        text = " ".join(f"{name}: {cause}." for name, cause in failing)
        yield Problem("notifications", "warning", "Notifications are waiting", f"{text} The daemon keeps trying.")
    if health.broker_shortfalls:
        yield Problem("broker_limits", "warning", "What this broker cannot promise", " ".join(health.broker_shortfalls))


def _of_the_sweeps(reader: Reader) -> Iterator[Problem]:
    now = time.time()
    if 0 < reader.count(only="silent") == reader.count():
        text = "Every string is silent. Check the tracer, and that the broker lets ivwatch read its topic."
        yield Problem("no_sweeps", "warning", "No sweeps are arriving", text)
    # A tracer has a few odd sweeps every dawn. A message that cannot even be read means that something has changed.
    lately = [each for each in reader.rejections(limit=10 * _MANY_REJECTIONS) if each.time > now - _LATELY]
    unread = [each for each in lately if each.reason in ("malformed", "too_large", "too_many_strings")]
    if len(unread) >= _MANY_REJECTIONS:
        text = f"At least {len(unread)} in the last hour. The latest: {unread[0].message}"
        yield Problem("rejections", "warning", "Many messages are being rejected", text)
