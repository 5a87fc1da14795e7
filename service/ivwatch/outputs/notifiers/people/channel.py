"""One Apprise URL. Nothing that Apprise says leaves this file, because it may quote the URL."""

import logging
import re
from typing import NamedTuple

from ivwatch.config import Config
from ivwatch.config.notifiers import Receiver
from ivwatch.errors import ConfigError

_READ_SECONDS = 15.0  # with Apprise's 4, a slow webhook would get each message again and again
_ESCAPED = 0.8  # the share of a service's limit that is used, since escaping makes the text longer
_CAUSES = {
    r"authenticat|\b535\b": "it refuses the login",
    r"timed? ?out": "it does not answer in time",
    r"certificate|\bssl\b": "TLS fails",
    r"connection|socket": "it cannot be reached",
}


class Message(NamedTuple):
    title: str
    body: str
    tone: str = "info"  # or `success`, `warning` or `failure`, which some services show as a colour


def channels(config: Config) -> list["Channel"]:
    """Raises `ConfigError` for a receiver that could never be sent to."""
    for library in ("apprise", "urllib3", "requests", "requests_oauthlib", "oauthlib"):
        logging.getLogger(library).addHandler(logging.NullHandler())
        logging.getLogger(library).propagate = False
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
                "See docs/notifications.md, and percent-encode any @, /, #, comma or space in a password."
            )
        service = self._apprise[0]
        if service.socket_read_timeout == apprise.URLBase.socket_read_timeout:
            service.socket_read_timeout = _READ_SECONDS
        self.name = receiver.name or f"notify[{place}] ({service.service_name})"
        self.room = int(_ESCAPED * service.body_maxlen)

    def send(self, message: Message) -> str | None:
        """Returns why it failed, in words of our own."""
        try:
            result = self._apprise.notify(message.body, message.title, message.tone, body_format="text")
            if result:
                return None
            said = " ".join(entry.message for entry in result.logs())
        except Exception as error:
            return f"Apprise failed with {type(error).__name__}"
        if status := re.search(r"error=([45]\d\d)\b", said):
            return f"it answers with HTTP status {status[1]}"
        return next((cause for sign, cause in _CAUSES.items() if re.search(sign, said, re.I)), "it refuses the message")
