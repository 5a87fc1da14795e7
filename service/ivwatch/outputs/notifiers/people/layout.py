"""What every message shares: the site's name, a link to the page, and a size that its service takes."""

import json
import socket
from collections.abc import Iterable
from urllib.parse import urlencode

from ivwatch.config import Config
from ivwatch.config.sections import Address
from ivwatch.outputs.notifiers.people.channel import Message
from ivwatch.text.escaping import printable

_TITLE_LENGTH = 200  # characters: ntfy's limit
_LEAST_TITLE = 60  # bytes that a long link leaves it, which is enough for the severity and an id
_ENDING = "The page has the rest:"


def size(text: str) -> int:
    """In bytes. ntfy allows twice as many for the JSON around a message, in which a letter such as я takes six."""
    return max(len(text.encode()), len(json.dumps(text)) // 2)


def page_link(config: Config, string: str | None = None) -> str:
    host, port = config.http.address
    address = Address(socket.gethostname() if host in ("0.0.0.0", "::") else host, port)
    root = config.http.public_url or f"{'https' if config.http.cert_file else 'http'}://{address}"
    return f"{root.rstrip('/')}/" + ("" if string is None else f"string?{urlencode({'id': string}, safe='/')}")


def laid_out(
    config: Config, title: str, forms: Iterable[Iterable[str]], link: str, room: int, tone: str = "info", name: str = ""
) -> Message:
    """The first of the `forms`, each a list of paragraphs, that fits the `room`. Or else the start of the last."""
    link = link if size(link) <= room / 2 else page_link(config)
    title = printable(f"{name or config.site.name or 'ivwatch'}: {title}")[:_TITLE_LENGTH]
    title = _start_of(title, max(room - size(link), _LEAST_TITLE))
    room -= size(title) + size(link) + 4
    for paragraphs in forms:
        if size(body := "\n\n".join(paragraphs)) <= room:
            return Message(title, f"{body}\n\n{link}", tone)
    kept = _start_of(body, room - size(_ENDING)).rpartition("\n")[0].rstrip()
    return Message(title, f"{kept}\n\n{_ENDING} {link}" if kept else link, tone)


def bare(summary: str, tone: str = "info") -> Message:
    """For a receiver that refuses every other form. It has no id, name or link that a filter could object to."""
    return Message("ivwatch", f"{summary}. See the status page: the full message was refused.", tone)


def _start_of(text: str, room: int) -> str:
    text = text[: max(room, 0)]
    while text and (excess := size(text) - room) > 0:
        text = text[: -max(excess // 6, 1)]  # no character counts for more than six
    return text
