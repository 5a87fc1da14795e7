"""CPU time and size of the status page, on a small plant and on one of 10,000 strings, beside decoding every status.

Decoding every status is the least that a page would cost if it sorted and filtered outside the database.
"""

import logging
import shutil
import tempfile
import time
from pathlib import Path

from ivwatch.config import Config
from ivwatch.health import Health
from ivwatch.store.reader import Reader
from ivwatch.web.server import Request
from ivwatch.web.site import Site
from tests.support.pages import multiply, record_plant

ROUNDS = 9
REQUESTS = (("/", {}), ("/", {"q": "bulk/000"}), ("/api/v1/plant", {}))


def quickest(work, *arguments):
    seconds = []
    for _ in range(ROUNDS):
        began = time.process_time()
        result = work(*arguments)
        seconds.append(time.process_time() - began)
    return 1000 * min(seconds), result


def report(state, label, path, query):
    site = Site(Config(state=state), Health(started=True))
    milliseconds, response = quickest(site.respond, Request(path, query))
    assert response.status == 200
    print(f"{label:>15}  {path:14} {query or ''!s:26} {milliseconds:6.1f} ms {len(response.body) / 1000:5.0f} kB")


def main():
    logging.disable()  # the plant has rejections on purpose
    with tempfile.TemporaryDirectory() as folder:
        recorded = Path(folder, "recorded")
        record_plant(recorded)
        report(recorded, "one string", "/string", {"id": "roof/corroded"})
        for count in (100, 10_000):
            state = shutil.copytree(recorded, Path(folder, str(count)))
            multiply(state, count)
            for path, query in REQUESTS:
                report(state, f"{count:,} strings", path, query)
        with Reader(state) as reader:
            print(f"Decoding all {count:,} statuses: {quickest(lambda: list(reader.strings()))[0]:.0f} ms")


if __name__ == "__main__":
    main()
