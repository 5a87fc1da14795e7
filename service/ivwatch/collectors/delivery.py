"""From the outbox to the broker, oldest first. A message leaves the outbox once the broker has it for a subscriber."""

import logging
import threading

from ivwatch.collectors.outbox import Message, Outbox
from ivwatch.config.sections import Broker
from ivwatch.errors import Failure
from ivwatch.logs import Throttle
from ivwatch.mqtt.sender import Sender, TooLarge

log = logging.getLogger(__name__)

_RATE = 200  # sweeps a second: a broker may silently drop what the daemon falls behind on
_IDLE, _LONGEST_WAIT = 0.25, 10.0  # s between tries, when all is well and when it is not
_BUSY_SHARE = 0.1


class Delivery:
    def __init__(self, outbox: Outbox, broker: Broker, prefix: str, stopping: threading.Event) -> None:
        self._outbox, self._broker, self._prefix, self._stopping = outbox, broker, prefix, stopping
        self._warnings = Throttle(log, most=20)
        self._wait, self._reached = _IDLE, False
        self._passed_over: set[str] = set()  # strings whose trouble must not hold up the others
        self._may_start_over = True

    def poll(self) -> float:
        """Try each string's messages, and return the seconds until the next try.

        The first call connects in any case, so that a wrong address shows at once.
        """
        self._passed_over, self._may_start_over = set(), True
        message = self._next(None)
        while (message or not self._reached) and not self._stopping.is_set():
            try:
                with Sender(self._broker, self._prefix, _RATE) as sender:
                    if not self._reached:
                        log.info("Connected to %s, with %d sweeps waiting.", self._broker.address, len(self._outbox))
                        if not sender.terms.qos:
                            log.warning("This broker grants only QoS 0: sweeps are lost while the daemon is away.")
                    self._reached = True
                    message = self._drain(sender, message)
            except Failure as failure:
                self._warnings.warn("broker", "Sweeps wait on disk: %s", failure.message)
                self._reached = False
                break
        self._wait = _IDLE if self._reached and not self._passed_over else min(2.0 * self._wait, _LONGEST_WAIT)
        # Trying thousands of strings in vain takes a while, and should not fill the day.
        return max(self._wait, len(self._passed_over) / _RATE / _BUSY_SHARE)

    def _next(self, message: Message | None) -> Message | None:
        while (message := self._outbox.next_after(message)) and message.string in self._passed_over:
            pass
        return message

    def _drain(self, sender: Sender, message: Message | None) -> Message | None:
        """Until nothing is left, or this connection has failed. Returns the message to go on with."""
        while message and not self._stopping.is_set():
            try:
                is_done = self._send(sender, message)
            except Failure as failure:
                self._warnings.warn(message.string, "%s: sweeps wait on disk: %s", message.string, failure.message)
                self._passed_over.add(message.string)
                return self._next(message)
            if not is_done:
                self._passed_over.add(message.string)
            elif self._passed_over and self._may_start_over:
                # The trouble may be over for all, and peers are compared only if their sweeps come together.
                self._passed_over, self._may_start_over, message = set(), False, None
            message = self._next(message)
        if sent := sender.confirmed - sender.unheard:
            log.info("The broker confirmed %d sweep%s.", sent, "s" * (sent != 1))
        return None

    def _send(self, sender: Sender, message: Message) -> bool:
        """One at a time, to learn of each whether anyone is subscribed to it. False if nobody is."""
        unheard = sender.unheard
        try:
            sender.send_message(message.string, message.payload)
        except TooLarge as error:
            self._warnings.warn(message.id, "%s: a sweep waits for the next start: %s", message.string, error.message)
            self._outbox.set_aside(message)
            return True
        sender.finish()
        if sender.unheard > unheard:
            advice = f"Start `ivwatch run`, with topics that cover {self._prefix}/#."
            self._warnings.warn("unheard", "Sweeps wait on disk: nobody listens for %s. %s", message.string, advice)
            return False
        self._outbox.confirm(message)
        return True
