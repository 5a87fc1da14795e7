"""Sweeps, with what the configuration says of their strings, as an inspection and the tracker take them."""

import collections
import dataclasses
import functools
import logging
from collections.abc import Callable, Iterable

import numpy as np

from ivwatch.config import Config
from ivwatch.pipeline.serials import warnings_for
from ivwatch.sweep import Rejected, Sweep
from ivwatch.text.escaping import printable
from pvcore import Design
from pvcore.diagnosis import Layout
from pvcore.inspection import Scan

log = logging.getLogger(__name__)

_DAY = 86400.0
_RULES_KEPT = 256  # peers ask for each other's in turn
_KEPT = 600  # of a string's latest sweeps: two days at one in five minutes. Memory is then flat in an archive's length.


def scans_by_string(items: Iterable[Sweep | Rejected], config: Config) -> dict[str, list[Scan]]:
    """What could not be read is logged. If it has a time it is a scan too, so that no older one stands in for it."""
    kept: dict[str, list[Sweep | Rejected]] = collections.defaultdict(list)
    for item in items:
        if config.alias and item.string is not None:
            item = item._replace(string=config.aliased(item.string))
        if isinstance(item, Rejected):
            log.warning("%s", printable(item.message if item.string is None else f"{item.string}: {item.message}"))
            if item.time is None:
                continue
        if item.string is not None:
            kept[item.string].append(item)
            if len(kept[item.string]) > 2 * _KEPT:
                kept[item.string] = _latest(kept[item.string])
    for warning in warnings_for(config, {name: max(each.time or 0.0 for each in own) for name, own in kept.items()}):
        log.warning("%s", warning)
    return {string: _scans(string, sweeps, config) for string, sweeps in kept.items()}


def builds(config: Config) -> Callable[[str, float], Design | Layout]:
    """What the tracker is told of a string at a time. A datasheet serves it only with the number of modules."""

    @functools.lru_cache(maxsize=_RULES_KEPT)
    def on_day(string: str, day: float) -> Design | Layout:
        rule = config.string_for(string)
        design = config.design_of(string, day * _DAY) if rule.modules else None
        return design or Layout(rule.modules, None, rule.parallel)

    configured = any(rule.modules or rule.parallel for rule in config.string)
    return lambda string, time: on_day(string, time // _DAY) if configured else Layout()


def _latest(items: list[Sweep | Rejected]) -> list[Sweep | Rejected]:
    """The brightest of the rest stays too, to show that a string which has long been dark is no unused input."""
    items.sort(key=lambda item: item.time or 0.0)
    older = [item for item in items[:-_KEPT] if isinstance(item, Sweep)]
    older.sort(key=lambda sweep: float(np.abs(np.nan_to_num(sweep.current)).max(initial=0.0)))
    return [*older[-1:], *items[-_KEPT:]]


def _scans(string: str, items: list[Sweep | Rejected], config: Config) -> list[Scan]:
    rule, design_at, scans = config.string_for(string), functools.cache(functools.partial(config.design_of, string)), []
    for item in items:
        if isinstance(item, Rejected):
            scans.append(Scan(None, item.time, flaw=f"It cannot be read: {item.message}"))
            continue
        scan = Scan.of_points(
            item.voltage,
            item.current,
            time=item.time,
            irradiance=item.irradiance,
            temperature=item.temperature,
            design=design_at(item.time and item.time - item.time % _DAY),
            layout=Layout(rule.modules, None, rule.parallel),
            cells_in_series=item.cells_in_series or rule.cells_in_series,
        )
        if scan.design and rule.modules is None:
            scan = scan._replace(design=_with_its_length(scan, scan.design))
        scans.append(scan)
    return scans


def _with_its_length(scan: Scan, design: Design) -> Design | None:
    """A module is configured but not how many. The datasheet serves if Voc leaves no doubt of the number."""
    if scan.outline is None:
        return design
    lengths = design.lengths(scan.outline.voc, scan.outline.isc, scan.celsius)
    if len(lengths) == 1:
        return dataclasses.replace(design, modules=lengths[0])
    return design if scan.outline.voc < design.module.v_oc else None
