"""One Apprise URL. Nothing that Apprise says leaves this file, because it may quote the URL."""

import logging
from typing import NamedTuple

from ivwatch.config import Config
from ivwatch.config.notifiers import Receiver
from ivwatch.errors import ConfigError
from ivwatch.outputs.notifiers.people.deadline import Deadline
from ivwatch.outputs.notifiers.people.faults import TOO_SLOW, Fault, fault_in, tells_of_a_fault

_READ_SECONDS = 15.0  # with Apprise's 4, a slow webhook would get each message again and again
_ESCAPED = 0.8  # the share of a service's limit that is used, since escaping makes the text longer
# Where Apprise allows more than the service does. ntfy makes a longer message an attachment, or refuses it.
_MOST_BYTES = {"ntfy": 4095}


class Message(NamedTuple):
    title: str
    body: str
    tone: str = "info"  # or `success`, `warning` or `failure`, which some services show as a colour


def channels(config: Config) -> list["Channel"]:
    """Raises `ConfigError` for a receiver that could never be sent to."""
    for library in ("apprise", "urllib3", "requests", "requests_oauthlib", "oauthlib"):
        logging.getLogger(library).addHandler(logging.NullHandler())
        logging.getLogger(library).propagate = False
    logging.getLogger("apprise").setLevel(logging.DEBUG)
    logging.getLogger("apprise").addFilter(tells_of_a_fault)
    return [Channel(receiver, place) for place, receiver in enumerate(config.notify, 1)]


class Channel:
    def __init__(self, receiver: Receiver, place: int) -> None:
        try:
            import apprise
        except ImportError:
            raise ConfigError("[[notify]] needs Apprise: pip install 'ivwatch[notify]'") from None
        self.receiver = receiver
        # With a time limit Apprise would send from a shared pool of threads, which one receiver could fill.
        asset = apprise.AppriseAsset(app_id="ivwatch", app_desc="ivwatch", async_mode=False, service_timeout=0)
        self._apprise, url = apprise.Apprise(asset=asset), receiver.read_url()
        try:
            understood = "\n" not in url and self._apprise.add(url) and len(self._apprise) == 1
        except Exception:
            understood = False
        if not understood:
            raise ConfigError(
                f"notify[{place}]: Apprise does not read this as one URL. It is not shown, since it may hold a secret. "
                "See docs/notifications.md, and percent-encode all but the letters and digits of a password."
            )
        service = self._apprise[0]
        if service.socket_read_timeout == apprise.URLBase.socket_read_timeout:
            service.socket_read_timeout = _READ_SECONDS
        self.name = receiver.name or f"notify[{place}] ({service.service_name})"
        self.room = int(_ESCAPED * _MOST_BYTES.get(str(service.service_name), service.body_maxlen))
        self._seconds = service.socket_read_timeout * (1 + len(service))  # an answer for each recipient, and a login

    def send(self, message: Message) -> Fault | None:
        with Deadline(self._seconds) as deadline:
            try:
                result = self._apprise.notify(
                    message.body, message.title, message.tone, body_format="text", log_level=logging.DEBUG
                )
                if result:
                    return None
                fault = fault_in("\n".join(entry.message for entry in result.logs()))
            except Exception as error:
                fault = Fault(f"Apprise failed with {type(error).__name__}", "likely")
        return TOO_SLOW if deadline.has_passed else fault
