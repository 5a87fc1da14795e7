"""What every message shares: the site's name, a link to the page, and a length that its service takes."""

import socket
from collections.abc import Sequence
from urllib.parse import urlencode

from ivwatch.config import Config
from ivwatch.config.sections import Address
from ivwatch.outputs.notifiers.people.channel import Message
from ivwatch.text.escaping import printable

_TITLE_LENGTH = 200


def page_link(config: Config, string: str | None = None) -> str:
    host, port = config.http.address
    address = Address(socket.gethostname() if host in ("0.0.0.0", "::") else host, port)
    root = config.http.public_url or f"{'https' if config.http.cert_file else 'http'}://{address}"
    return f"{root.rstrip('/')}/" + ("" if string is None else f"string?{urlencode({'id': string}, safe='/')}")


def laid_out(
    config: Config, title: str, forms: Sequence[Sequence[str]], link: str, room: int, tone: str = "info"
) -> Message:
    """The first of the `forms`, each a list of paragraphs, that fits the `room`. Or else the start of the last."""
    title = printable(f"{config.site.name or 'ivwatch'}: {title}")[:_TITLE_LENGTH]
    room -= len(title) + len(link) + 4
    for paragraphs in forms:
        if len(body := "\n\n".join(paragraphs)) <= room:
            return Message(title, f"{body}\n\n{link}", tone)
    ending = "The page has the rest:"
    kept = body[: max(0, room - len(ending))].rpartition("\n")[0].rstrip()
    return Message(title, f"{kept}\n\n{ending} {link}" if kept else link, tone)
