"""Sort a pile of scans into each string's latest visit, its peers at that visit, and its visit before."""

import bisect
import collections
import contextlib
import dataclasses
import multiprocessing
import re
from collections.abc import Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from pvcore.curve.curve import Curve
from pvcore.inspection.judgement import DIM, judge, sunshine
from pvcore.inspection.results import Verdict
from pvcore.inspection.scan import SAME_VISIT, Scan
from pvcore.translation import Translation, translate

_MOST_PEERS = 16
_FARTHEST = 400  # scans on either side, in the search for peers
_BRIGHT_ENOUGH = 0.75  # of the visit's best light: a later scan is preferred down to this
_MOST_CANDIDATES = 48  # of one string's scans in a visit
_STRINGS_FOR_A_PROCESS, _CHUNK = 800, 100  # fewer are judged before it has started
_BELOW_WARRANTY = (
    "It gives {:.0f} ± {:.0f} % of the nameplate's power, and the tolerance and the warranty promise {:.0f} %. "
    "The cable, dirt or the sensors could account for that."
)

Given = Scan | Curve | Iterable[Scan | Curve]


def inspect(strings: Mapping[str, Given], *, jobs: int = 1) -> dict[str, Verdict]:
    """Judge each string by its latest visit, given one scan of it or many, in any order.

    Strings whose ids differ only after the last `/` are peers, and so are all whose ids have none. More `jobs` share a
    large fleet among processes, so the calling script then needs its `if __name__ == "__main__"`.
    """
    groups: dict[str, dict[str, list[Scan]]] = collections.defaultdict(dict)
    for name in sorted(strings, key=_in_order):
        given = strings[name]
        each = [given] if isinstance(given, Scan | Curve) else given
        if scans := [Scan.of_curve(scan) if isinstance(scan, Curve) else scan for scan in each]:
            groups[name.rpartition("/")[0]][name] = sorted(scans, key=_time)
    cases = {name: case for group in groups.values() for name, case in _Group(group).cases().items()}
    jobs = min(jobs, len(cases) // _STRINGS_FOR_A_PROCESS)
    if jobs <= 1:
        return {name: _verdict(case) for name, case in cases.items()}
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        return dict(zip(cases, pool.map(_verdict, cases.values(), chunksize=_CHUNK), strict=True))


def _verdict(case: tuple[Scan, list[Scan]]) -> Verdict:
    own, peers = case
    verdict, stc = judge(own, peers), _at_stc(own)
    if stc is None:
        return verdict
    notes = verdict.notes
    if own.design and not verdict.findings and stc.p_mp < own.design.warranted_p_mp - stc.stderr.p_mp:
        shares = (100 * watts / own.design.p_mp for watts in (stc.p_mp, stc.stderr.p_mp, own.design.warranted_p_mp))
        notes += (_BELOW_WARRANTY.format(*shares),)
    return dataclasses.replace(verdict, notes=notes, translation=stc)


class _Group:
    """The strings of one inverter."""

    def __init__(self, strings: dict[str, list[Scan]]) -> None:
        self._strings = strings
        self._all = sorted(((n, scan) for n, scans in strings.items() for scan in scans), key=lambda e: _time(e[1]))
        self._places = {(name, id(scan)): place for place, (name, scan) in enumerate(self._all)}

    def cases(self) -> dict[str, tuple[Scan, list[Scan]]]:
        """Each string's scan to judge, and its peers' scans."""
        earlier, cases = {name: self.earlier(name) for name in self._strings}, {}
        for name, scans in self._strings.items():
            own = self.best(name, len(scans))
            peers = [
                # A peer that has been scanned since has no earlier visit to set beside this one.
                scan._replace(earlier=before) if (before := earlier[other]) and _time(before) < _time(scan) else scan
                for other, scan in self.peers(name, own).items()
            ]
            cases[name] = own._replace(earlier=earlier[name] or own.earlier), peers
        return cases

    def peers(self, name: str, own: Scan) -> dict[str, Scan]:
        """The nearest scan of each of the nearest strings: in time, and then in the order of their ids."""
        here = self._places[name, id(own)]
        near = range(max(here - _FARTHEST, 0), min(here + _FARTHEST + 1, len(self._all)))
        found: dict[str, Scan] = {}
        lit, when = 0, _time(own)
        for apart, _, place in sorted((abs(_time(self._all[k][1]) - when), abs(k - here), k) for k in near):
            other, scan = self._all[place]
            if apart > SAME_VISIT or lit == _MOST_PEERS or len(found) == len(self._strings) - 1:
                break
            if other != name and other not in found:
                found[other] = scan
                lit += scan.outline is not None
        return found

    def best(self, name: str, end: int) -> Scan:
        """Of the visit that ends with this many of its scans: the last that is steady and about as bright as any."""
        visit = self._strings[name][self._start(name, end) : end]
        visit = [scan for scan in visit if not scan.flaw] or visit
        if len(visit) == 1:
            return visit[0]
        visit = visit[:: -1 - len(visit) // _MOST_CANDIDATES]
        lights = [self._light(name, scan) for scan in visit]
        return next(scan for scan, light in zip(visit, lights, strict=True) if light >= _BRIGHT_ENOUGH * max(lights))

    def earlier(self, name: str) -> Scan | None:
        """From the last visit before the latest at which it was bright, or else at which it gave any current."""
        scans, dim = self._strings[name], None
        end = self._start(name, len(scans))
        while end:
            start = self._start(name, end)
            if any(scan.outline for scan in scans[start:end]):
                scan = self.best(name, end)
                if scan.outline and not scan.flaw and sunshine(scan, ()) >= DIM:
                    return scan
                dim = dim or scan._replace(outline=None)
            end = start
        return dim

    def _start(self, name: str, end: int) -> int:
        scans = self._strings[name]
        return bisect.bisect_left(scans, _time(scans[end - 1]) - SAME_VISIT, hi=end, key=_time)

    def _light(self, name: str, scan: Scan) -> float:
        peers = list(self.peers(name, scan).values())
        if scan.light is None and scan.outline and not peers:
            return scan.outline.isc
        return sunshine(scan, peers)


def _at_stc(scan: Scan) -> Translation | None:
    if scan.curve is not None and scan.light and scan.celsius is not None and not scan.flaw:
        with contextlib.suppress(ValueError):  # too dim to translate
            return translate(scan.curve, scan.light, scan.celsius, scan.design, cells_in_series=scan.cells_in_series)
    return None


def _time(scan: Scan) -> float:
    return scan.time or 0.0


def _in_order(name: str) -> list[Any]:
    """s2 comes before s10."""
    return [(len(part), part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", name))]
