"""Play a pile of scans through the tracker, and take each string's verdict from it."""

import bisect
import collections
import contextlib
import multiprocessing
from collections.abc import Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor

from pvcore.curve.curve import Curve
from pvcore.curve.refusal import Refusal
from pvcore.datasheet import Design
from pvcore.degradation import Warranty
from pvcore.diagnosis import Layout
from pvcore.drift import DriftSettings, Observation, Plant
from pvcore.drift.days import DAY
from pvcore.drift.scan import Scan
from pvcore.fitting.fit import fit, with_bypass
from pvcore.fitting.result import Fit
from pvcore.ids import in_order, place_of
from pvcore.inspection.results import Verdict
from pvcore.limits import POSSIBLE_TIMES
from pvcore.translation import Translation, translate

_STRINGS_FOR_A_PROCESS = 400  # fewer are judged before it has started
_ANY_NOON = 1_700_049_600.0  # for scans that have no time
_EARLIER = 30.0 * DAY  # before its scan, for an `earlier` one that has none
_UNTIMED = "The scans have no times, so they were taken to be of one moment. If not, the weather may differ."

Given = Scan | Curve | Iterable[Scan | Curve]
Site = dict[str, dict[float, Scan]]


def inspect(
    strings: Mapping[str, Given],
    *,
    jobs: int = 1,
    settings: DriftSettings | None = None,
    warranties: Mapping[str, Warranty] | None = None,
) -> dict[str, Verdict]:
    """Judge each string as the daemon would after these scans, given one of it or many, in any order.

    Strings whose ids differ only after the last `/` are peers, and so are all whose ids have none. More `jobs` share a
    fleet's sites among processes, so the calling script then needs its `if __name__ == "__main__"`.
    """
    sites: dict[str | None, Site] = collections.defaultdict(dict)
    names = sorted(strings, key=in_order)
    for name in names:
        given = strings[name]
        each = [given] if isinstance(given, Scan | Curve) else given
        if scans := _by_time(Scan.of_curve(scan) if isinstance(scan, Curve) else scan for scan in each):
            sites[place_of(name).site][name] = scans
    terms = [{name: (warranties or {}).get(name, Warranty()) for name in site} for site in sites.values()]
    jobs = min(jobs, len(sites), len(names) // _STRINGS_FOR_A_PROCESS)
    with ProcessPoolExecutor(max(jobs, 1), multiprocessing.get_context("spawn")) as pool:
        parts = (pool.map if jobs > 1 else map)(_verdicts, sites.values(), [settings] * len(sites), terms)
        found = {name: verdict for part in parts for name, verdict in part.items()}
    return {name: found[name] for name in names if name in found}


def _by_time(scans: Iterable[Scan]) -> dict[float, Scan]:
    found: dict[float, Scan] = {}
    for scan in scans:
        time = scan.time if scan.time and POSSIBLE_TIMES[0] < scan.time < POSSIBLE_TIMES[1] else _ANY_NOON + len(found)
        if scan.earlier:
            found[scan.earlier.time or time - _EARLIER] = scan.earlier
        found[time] = scan
    return dict(sorted(found.items()))


def _verdicts(site: Site, settings: DriftSettings | None, terms: dict[str, Warranty]) -> dict[str, Verdict]:
    times = {name: list(scans) for name, scans in site.items()}

    def at(name: str, time: float) -> Scan:
        return site[name][times[name][max(bisect.bisect_right(times[name], time) - 1, 0)]]

    def built(name: str, time: float) -> Design | Layout:
        scan = at(name, time)
        return scan.design or scan.layout

    plant, starts = Plant(settings, built, terms.__getitem__), dict[str, Fit]()
    for time, name in sorted((when, each) for each in site for when in times[each]):
        plant.observe(name, _observation(time, site[name][time], starts, name), dated=True)
    plant.finish()
    found = {}
    for name in site:
        (verdict, findings, notes), time = plant.judgement(name)
        scan = at(name, time or times[name][-1])
        if verdict == "unknown" and scan.flaw and scan.outline is None:
            notes = (scan.flaw,)
        if scan.time is None and any(
            f.kind in ("current_loss", "voltage_loss") and f.against == "peers" for f in findings
        ):
            notes += (_UNTIMED,)
        found[name] = Verdict(verdict, findings, notes, scan, _at_stc(scan))
    return found


def _observation(time: float, scan: Scan, starts: dict[str, Fit], name: str) -> Observation:
    readings = scan.irradiance, scan.temperature
    if scan.outline is None:
        return Observation.of_refusal(time, "malformed" if scan.flaw else "dark", *readings, wired=scan.wired)
    try:
        curve = scan.curve or Curve(scan.outline.voltage, scan.outline.current)
        start, cells = starts.get(name), scan.cells_in_series
        found = with_bypass(curve, fit(curve, start, solver="lm", cells_in_series=cells, irradiance=scan.light), start)
    except Refusal as refusal:
        return Observation.of_refusal(time, refusal.reason, *readings)
    starts[name] = found if found.is_sound else start or found
    return Observation.of_fit(time, curve, found, *readings)


def _at_stc(scan: Scan) -> Translation | None:
    if scan.curve is not None and scan.light and scan.celsius is not None and not scan.flaw:
        with contextlib.suppress(ValueError):  # too dim to translate
            return translate(scan.curve, scan.light, scan.celsius, scan.design, cells_in_series=scan.cells_in_series)
    return None
