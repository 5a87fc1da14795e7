"""Read, fit, track."""

import contextlib
import itertools
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

from ivwatch.config import Config
from ivwatch.pipeline.admission import Arrival
from ivwatch.pipeline.pipeline import Pipeline
from ivwatch.pipeline.replay import spool
from ivwatch.pipeline.replay.crew import Crew, Setting
from ivwatch.store.database import explained, locked
from ivwatch.store.records import Batch
from ivwatch.store.share import Share
from ivwatch.store.writer import KEPT_REJECTIONS, Store
from ivwatch.sweep import Rejected, Sweep
from pvcore.bulk import usable_cores

_BATCH = 2000  # sweeps in a transaction, and the fewest in a share
_SWEEPS_FOR_A_PROCESS = 4000  # they take as long as starting one does
_FOR_EVER = 1_000_000  # days

Item = Sweep | Rejected
Watch = Callable[[Iterable[Any], str, int], Iterable[Any]]


class Outcome(NamedTuple):
    results: Counter[str]  # `fitted`, `duplicate`, or why not
    untracked: int  # sweeps with no usable time


def replay(
    items: Iterable[Item],
    config: Config,
    state: Path,
    *,
    durable: bool = True,
    jobs: int | None = None,
    watch: Watch = lambda shares, _stage, _total: shares,
) -> Outcome:
    """Add the sweeps to `state` in order of time, as the daemon would have had them. `watch` may show progress.

    A long replay uses `jobs` processes, or one for each core, so a script needs its `if __name__ == "__main__"`.
    """
    # Whoever replays years wants to export them. The daemon trims them when it takes over.
    config = config.model_copy(update={"retention": config.retention.model_copy(update={"fits_days": _FOR_EVER})})
    with locked(state), explained(state), tempfile.TemporaryFile(dir=state, buffering=1 << 20) as file:
        setting, places = Setting(state, config, durable, file.fileno()), spool.Places()
        with _whole(setting) as store:
            outcome = _admit(Pipeline(store, config, tracking=False), items, file, places)
        sweeps = {name: len(own) // 3 for name, own in places.items()}
        jobs = min(jobs or usable_cores(), sum(sweeps.values()) // _SWEEPS_FOR_A_PROCESS)
        with contextlib.closing(Crew(setting, jobs)) as crew:
            shares = [{name: places[name] for name in names} for names in _shares([[name] for name in sweeps], sweeps)]
            rejections: list[tuple[Any, ...]] = []
            for own, its_rejections in watch(crew.map(_fit, shares), "Fitting", len(shares)):
                outcome = _sum(outcome, own)
                rejections = sorted(rejections + its_rejections, key=lambda row: row[1])[-KEPT_REJECTIONS:]
            with _whole(setting) as store:
                store.commit(Batch(rejections=rejections))
                backlog = store.backlog()
            groups = _shares(_peers(backlog), backlog)
            for _ in watch(crew.map(_track, groups), "Tracking", len(groups)):
                pass
        with _whole(setting) as store:
            pipeline = Pipeline(store, config, tracking=False)
            pipeline.finish_watch()
            pipeline.commit()
    return outcome


def _whole(setting: Setting) -> contextlib.closing[Store]:
    return contextlib.closing(Store(setting.state, setting.config, durable=setting.durable))


def _admit(pipeline: Pipeline, items: Iterable[Item], file: IO[bytes], places: spool.Places) -> Outcome:
    """Spool the sweeps and enrol their strings. What has no place in the state is counted here."""

    def unreadable() -> Iterator[Rejected]:
        for item in items:
            name = item.string and _valid(item.string)
            if isinstance(item, Rejected):
                yield item._replace(string=name, message=_valid(item.message))
            else:
                spool.write(file, item if name == item.string else item._replace(string=str(name)), places)

    outcome = _process(pipeline, unreadable())
    file.flush()
    until = max((max(own[::3]) for own in places.values()), default=0.0)
    too_many = pipeline.expect(sorted(places, key=lambda name: spool.first_place(places[name])), until)
    pipeline.commit()
    if too_many:
        refused = spool.in_order(file.fileno(), {name: places.pop(name) for name in too_many})
        outcome = _sum(outcome, _process(pipeline, refused))
    return outcome


def _valid(text: str) -> str:
    """A file's name need not be valid Unicode."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def _process(pipeline: Pipeline, items: Iterable[Item]) -> Outcome:
    outcome, arrivals = Outcome(Counter(), 0), map(Arrival, items)
    for first in arrivals:
        pipeline.process(itertools.chain([first], itertools.islice(arrivals, _BATCH - 1)))
        tally = pipeline.commit()
        outcome = _sum(outcome, Outcome(Counter(tally.results), tally.untracked))
    return outcome


def _sum(one: Outcome, other: Outcome) -> Outcome:
    return Outcome(one.results + other.results, one.untracked + other.untracked)


def _peers(names: Iterable[str]) -> Iterable[list[str]]:
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(name[: name.rfind("/") + 1] or name, []).append(name)
    return groups.values()


def _shares(groups: Iterable[list[str]], sweeps: Mapping[str, int]) -> list[list[str]]:
    """Whole groups, the largest first, so that no process is left with one at the end. Small ones go together."""
    shares: list[list[str]] = []
    size = _BATCH
    for group in sorted(groups, key=lambda names: -sum(sweeps[name] for name in names)):
        if size >= _BATCH:
            shares.append([])
            size = 0
        shares[-1] += group
        size += sum(sweeps[name] for name in group)
    return shares


def _share(setting: Setting, names: Iterable[str]) -> contextlib.closing[Share]:
    return contextlib.closing(Share(setting.state, setting.config, names, setting.turn, durable=setting.durable))


def _fit(setting: Setting, places: spool.Places) -> tuple[Outcome, list[tuple[Any, ...]]]:
    with _share(setting, places) as store:
        pipeline = Pipeline(store, setting.config, threads=1, tracking=False)
        return _process(pipeline, spool.in_order(setting.spool, places)), store.rejections


def _track(setting: Setting, names: list[str]) -> None:
    with _share(setting, names) as store:
        pipeline = Pipeline(store, setting.config)  # which catches up on what is stored
        pipeline.finish()
        pipeline.commit()
