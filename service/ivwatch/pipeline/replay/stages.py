"""Read, fit, track."""

import contextlib
import itertools
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ivwatch.config import Config
from ivwatch.formats.parts import Files, Part
from ivwatch.pipeline.admission import Arrival
from ivwatch.pipeline.pipeline import Pipeline
from ivwatch.pipeline.renaming import join_histories
from ivwatch.pipeline.replay import spool
from ivwatch.pipeline.replay.crew import Crew, Setting
from ivwatch.pipeline.warm_up import warm_up
from ivwatch.store.database import explained, locked
from ivwatch.store.records import Batch
from ivwatch.store.share import Share
from ivwatch.store.writer import KEPT_REJECTIONS, Store
from ivwatch.sweep import Rejected, Sweep
from pvcore.ids import group_of, place_of

_BATCH = 2000  # sweeps in a transaction, and the fewest in a share
_STRINGS = 100  # in a share of small groups: the tracker keeps so many unpacked, and would load more at every visit
_SWEEPS_FOR_A_PROCESS = 4000  # they take as long as starting one does
_PARTS_FOR_A_PROCESS = 6  # and so do these
_FOR_EVER = 1_000_000  # days

Item = Sweep | Rejected
Watch = Callable[[Iterable[Any], str, int | None], Iterable[Any]]


class Outcome(NamedTuple):
    results: Counter[str]  # `fitted`, `duplicate`, or why not
    untracked: int  # sweeps with no usable time


def replay(
    items: Iterable[Item],
    config: Config,
    state: Path,
    *,
    durable: bool = True,
    jobs: int = 1,
    watch: Watch = lambda shares, _stage, _total: shares,
) -> Outcome:
    """Add the sweeps to `state` in order of time, as the daemon would have had them. `watch` may show progress.

    A long replay is shared among `jobs` processes, and the calling script then needs its `if __name__ == "__main__"`.
    """
    # Whoever replays years wants to export them. The daemon trims them when it takes over.
    config = config.model_copy(update={"retention": config.retention.model_copy(update={"fits_days": _FOR_EVER})})
    with locked(state), explained(state):
        Store(state, config, durable=durable).close()  # a state that cannot be used is found before a long read
        join_histories(state, config)
        with (
            tempfile.TemporaryFile(dir=state) as file,
            contextlib.closing(crew := Crew(setting := Setting(state, config, durable, file.fileno()))),
        ):
            places = spool.joined(_read(items, setting, crew, jobs, watch), config.aliased)
            outcome = _enrol(setting, places)
            if (jobs := min(jobs, sum(map(spool.count, places.values())) // _SWEEPS_FOR_A_PROCESS)) > 1:
                warm_up(config, jobs)  # or each process would compile for itself
                crew.grow(jobs)
            outcome = _sum(outcome, _fit_all(places, setting, crew, watch))
            with _whole(setting) as store:
                backlog, dark = store.backlog(), store.dark_for_a_day()
            groups = _shares(_judged_together(backlog, dark), backlog)
            for _ in watch(crew.map(_track, groups), "Tracking", len(groups)):
                pass
        with _whole(setting) as store:
            pipeline = Pipeline(store, config, tracking=False)
            pipeline.finish_watch()
            pipeline.commit()
    return outcome


def _whole(setting: Setting) -> contextlib.closing[Store]:
    return contextlib.closing(Store(setting.state, setting.config, durable=setting.durable))


def _read(items: Iterable[Item], setting: Setting, crew: Crew, jobs: int, watch: Watch) -> Iterator[spool.Places]:
    if not isinstance(items, Files) or not (parts := items.parts()):
        yield spool.write(setting.spool, setting.turn, 0, watch(items, "Reading", None))
        return
    crew.grow(min(jobs, len(parts) // _PARTS_FOR_A_PROCESS))
    for places, notes in watch(crew.map(_read_part, enumerate(parts)), "Reading", len(parts)):
        for note in notes:
            items.notes.tell(*note)
        yield places
    items.notes.sum_up()


def _read_part(setting: Setting, numbered: tuple[int, Part]) -> tuple[spool.Places, list[tuple[Path, str]]]:
    notes: list[tuple[Path, str]] = []
    return spool.write(setting.spool, setting.turn, numbered[0], numbered[1].read(notes)), notes


def _enrol(setting: Setting, places: spool.Places) -> Outcome:
    """What has no string, or one that there is no room for, is counted here and taken out of `places`."""
    refused = {name: places.pop(name) for name in [spool.UNREADABLE] if name in places}
    with _whole(setting) as store:
        pipeline = Pipeline(store, setting.config, tracking=False)
        refused |= {name: places.pop(name) for name in pipeline.expect(list(places), spool.last_time(places))}
        pipeline.commit()
        return _process(pipeline, spool.in_order(setting.spool, refused))


def _fit_all(places: spool.Places, setting: Setting, crew: Crew, watch: Watch) -> Outcome:
    sweeps = {name: spool.count(own) for name, own in places.items()}
    shares = [{name: places[name] for name in names} for names in _shares([[name] for name in sweeps], sweeps)]
    outcome, rejections = Outcome(Counter(), 0), list[tuple[Any, ...]]()
    for own, its_rejections in watch(crew.map(_fit, shares), "Fitting", len(shares)):
        outcome = _sum(outcome, own)
        rejections = sorted(rejections + its_rejections, key=lambda row: row[1])[-KEPT_REJECTIONS:]
    with _whole(setting) as store:
        store.commit(Batch(rejections=rejections))
    return outcome


def _process(pipeline: Pipeline, items: Iterable[Item]) -> Outcome:
    outcome, arrivals = Outcome(Counter(), 0), map(Arrival, items)
    for first in arrivals:
        pipeline.process(itertools.chain([first], itertools.islice(arrivals, _BATCH - 1)))
        tally = pipeline.commit()
        outcome = _sum(outcome, Outcome(Counter(tally.results), tally.untracked))
    return outcome


def _sum(one: Outcome, other: Outcome) -> Outcome:
    return Outcome(one.results + other.results, one.untracked + other.untracked)


def _judged_together(names: Iterable[str], dark: Iterable[str]) -> Iterable[list[str]]:
    """Peers; and a whole site if one of its strings was `dark` for a day, since the others witness the daylight."""
    sites, groups = {place_of(name).site for name in dark}, dict[tuple[str | None, str], list[str]]()
    for name in names:
        site = place_of(name).site
        groups.setdefault((site, "" if site in sites else group_of(name)), []).append(name)
    return groups.values()


def _shares(groups: Iterable[list[str]], sweeps: Mapping[str, int]) -> list[list[str]]:
    """Whole groups, the largest first, so that no process is left with one at the end. Small ones go together."""
    shares: list[list[str]] = []
    size = _BATCH
    for group in sorted(groups, key=lambda names: -sum(sweeps[name] for name in names)):
        if size >= _BATCH or len(shares[-1]) + len(group) > _STRINGS:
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
