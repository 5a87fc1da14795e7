"""What operators ask: whoever holds the state's lock carries it out, be it a daemon or the command itself."""

import contextlib
import json
import time
from collections.abc import Sequence

from ivwatch.config import Config
from ivwatch.errors import Failure
from ivwatch.pipeline.pipeline import Pipeline
from ivwatch.store.database import FILE_NAME, InUse, is_current, locked, open_existing, transaction
from ivwatch.store.writer import Store

_PATIENCE = 120.0  # s without progress; a daemon may still be compiling


def carry_out(action: str, names: Sequence[str], config: Config, **details: object) -> None:
    """Return once it has been done to every string."""
    with contextlib.closing(open_existing(config.state / FILE_NAME, "rw")) as connection:
        if not is_current(connection):
            try:
                _serve(config)  # which upgrades it
            except InUse:
                raise Failure("an older ivwatch is running on this state. Restart it, and try again.") from None
        packed = json.dumps(details | {"time": time.time()})
        with transaction(connection):
            rows = [(action, name, packed) for name in names]
            connection.executemany("INSERT INTO requests (action, name, details) VALUES (?, ?, ?)", rows)
            (last,) = connection.execute("SELECT max(id) FROM requests").fetchone()
        before, deadline = 0, 0.0
        while left := connection.execute("SELECT count(*) FROM requests WHERE id <= ?", (last,)).fetchall()[0][0]:
            if left != before:
                before, deadline = left, time.monotonic() + _PATIENCE
            if time.monotonic() > deadline:
                raise Failure("the daemon has not answered. The request is stored, and it will act on it when it can.")
            try:
                _serve(config)
            except InUse:
                time.sleep(0.1)


def _serve(config: Config) -> None:
    with locked(config.state, patience=0.0), contextlib.closing(Store(config.state, config)) as store:
        pipeline = Pipeline(store, config)
        while pipeline.serve_requests():
            pipeline.commit()
