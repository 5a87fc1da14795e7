"""Why a delivery failed, in words of our own. Apprise's may quote the URL, so only numbers are taken from them."""

import logging
import re
from typing import Literal, NamedTuple

_HTTP_STATUS = re.compile(r"error=([45]\d\d)(\d\d)?\b")  # ntfy adds two digits of its own
_SMTP_REPLY = re.compile(r"""(\{.*)?\(([45]\d\d), b?['"]|recipient \S+ was refused: ([45]\d\d)""")
_BAD_REQUEST = (400, 413, 414, 415, 422, 431)
_NOT_NOW = (401, 407, 408, 429, 502, 503, 504)  # a login, a rate or a proxy: another wording would fare no better
_SMTP_LOGIN = (454, 530, 534, 535, 538)


class Fault(NamedTuple):
    cause: str
    of_the_message: Literal["likely", "perhaps", "no"] = "no"
    """Whether a shorter or plainer one could get through."""


TOO_SLOW = Fault("it does not answer in time")
_BY_WORDS = {
    r"timed out": TOO_SLOW,
    r"\[SSL|SSLError|STARTTLS|certificate verif": Fault("TLS fails"),
    r"\bauthenticat|\bAUTH extension": Fault("it refuses the login"),
    # Some servers hang up on a message that is too long.
    r"reset by peer|broken pipe|connection aborted|unexpectedly closed": Fault("it hangs up", "perhaps"),
    r"connection|socket": Fault("it cannot be reached"),
}


def tells_of_a_fault(record: logging.LogRecord) -> bool:
    """Only a detail tells a wrong password from a dead server. The other details quote the message."""
    return record.levelno >= logging.WARNING or str(record.msg).startswith("Socket Exception")


def fault_in(said: str) -> Fault:
    if found := _HTTP_STATUS.search(said):
        status, code = int(found[1]), f" (code {found[1]}{found[2]})" if found[2] else ""
        cause = f"it answers with HTTP status {status}{code}"
        return Fault(cause, "likely" if status in _BAD_REQUEST else "no" if status in _NOT_NOW else "perhaps")
    if found := _SMTP_REPLY.search(said):
        reply = int(found[2] or found[3])
        if reply in _SMTP_LOGIN:
            return Fault(f"it refuses the login (SMTP reply {reply})")
        if found[1] or found[3]:
            return Fault(f"it refuses a recipient (SMTP reply {reply})")
        return Fault(f"it refuses the message (SMTP reply {reply})", "likely" if reply >= 500 else "perhaps")
    known = (fault for words, fault in _BY_WORDS.items() if re.search(words, said, re.IGNORECASE))
    return next(known, Fault("it refuses the message", "likely"))
