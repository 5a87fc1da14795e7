"""A collector's sources without its process, on a clock that the test moves."""

import json

from ivwatch.collectors.folder import WatchedFolder
from ivwatch.collectors.outbox import Outbox
from ivwatch.config import Config
from tests.support.sweeps import DAY, SPRING


class Clock:
    def __init__(self, now=SPRING + DAY / 2):
        self.passed, self.offset = 0.0, now

    def now(self):
        return self.offset + self.passed

    def steady(self):
        return self.passed

    def sleep(self, seconds):
        self.passed += seconds


def emptied(outbox):
    """The messages that are ready for the broker, which are then gone."""
    found = []
    while message := outbox.next_after(None):
        found.append(json.loads(message.payload))
        outbox.confirm(message)
    return found


class Watcher:
    """`sent` grows as `wait` lets time pass."""

    def __init__(self, folder, state=None, **settings):
        self.config = Config.model_validate({"collect": {"folder": [{"path": folder, **settings}]}})
        self.outbox, self.clock, self.sent = Outbox(state), Clock(4e9), []
        self.restart()

    def restart(self):
        self._source = WatchedFolder(self.config.collect.folder[0], self.config, self.outbox, self.clock.now)

    def wait(self, seconds):
        """Returns the messages that have come meanwhile."""
        before = len(self.sent)
        for step in range(3):
            self.clock.sleep(seconds / 2 if step else 0.0)
            self._source.poll()
            self.sent += emptied(self.outbox)
        return self.sent[before:]
