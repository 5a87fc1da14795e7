"""The daemon's pipeline on recorded sweeps."""

import contextlib
import itertools
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ivwatch.config import Config
from ivwatch.pipeline.admission import Arrival
from ivwatch.pipeline.pipeline import Pipeline
from ivwatch.store.database import explained, locked
from ivwatch.store.writer import Store
from ivwatch.sweep import Rejected, Sweep

_BATCH = 500
_FOR_EVER = 1_000_000  # days

Item = Sweep | Rejected


class Outcome(NamedTuple):
    results: Counter[str]  # `fitted`, `duplicate`, or why not
    untracked: int  # sweeps with no usable time


def replay(
    items: Iterable[Item],
    config: Config,
    state: Path,
    *,
    durable: bool = True,
    watch: Callable[[Iterable[Item], int], Iterable[Item]] = lambda items, _total: items,
) -> Outcome:
    """Add the sweeps to `state` in order of time, as the daemon would have had them. `watch` may show progress."""
    results: Counter[str] = Counter()
    untracked = 0
    # Whoever replays years wants to export them. The daemon trims them when it takes over.
    keeping = config.model_copy(update={"retention": config.retention.model_copy(update={"fits_days": _FOR_EVER})})
    with (
        locked(state),
        explained(state),
        contextlib.closing(Store(state, keeping, durable=durable)) as store,
        contextlib.closing(sqlite3.connect("")) as spool,  # a temporary file, so the input may be larger than memory
    ):
        total = _spool(items, spool)
        pipeline = Pipeline(store, config)
        arrivals = map(Arrival, watch(_in_order(spool), total))
        while batch := list(itertools.islice(arrivals, _BATCH)):
            pipeline.process(batch)
            tally = pipeline.commit()
            results += tally.results
            untracked += tally.untracked
        pipeline.finish()
        pipeline.commit()
    return Outcome(results, untracked)


def _spool(items: Iterable[Item], spool: sqlite3.Connection) -> int:
    spool.execute(
        "CREATE TABLE items (string, time, reason, message, voltage, current, irradiance, temperature, cells)"
    )
    total = spool.executemany("INSERT INTO items VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", map(_row, items)).rowcount
    spool.execute("CREATE INDEX by_time ON items (time)")
    return total


def _row(item: Item) -> tuple[Any, ...]:
    string = item.string and _valid(item.string)
    if isinstance(item, Rejected):
        return (string, item.time, item.reason, _valid(item.message), *[None] * 5)
    points = [np.asarray(values, np.float64).tobytes() for values in (item.voltage, item.current)]
    return (string, item.time, None, None, *points, item.irradiance, item.temperature, item.cells_in_series)


def _valid(text: str) -> str:
    """A file's name need not be valid Unicode."""
    return text.encode(errors="backslashreplace").decode()


def _in_order(spool: sqlite3.Connection) -> Iterator[Item]:
    for string, time, reason, message, voltage, current, *rest in spool.execute(
        "SELECT * FROM items ORDER BY time, rowid"
    ):
        if reason is None:
            yield Sweep(string, time, np.frombuffer(voltage), np.frombuffer(current), *rest)
        else:
            yield Rejected(string, time, reason, message)
