"""Older states, brought up to date. Each step works on the plain tree, so it needs none of the classes of its day."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pvcore.diagnosis import KINDS
from pvcore.drift.observation import RICHER

# Version 1 stored a class as its place here, and its fields in this order. Those marked `_` are gone.
_VERSION_1 = (
    "Entry generation calendar profile _standard alerts pending packed",
    "Calendar open closed_first closed_last held leap_from leap_to",
    "OpenDay first last count slot sweeps dark_hours dark_irradiance dark_temperature",
    "Profile first last sweeps full_sun output hours",
    "Standard circuit cells since by_thermometer",
    "Diode photocurrent junction nNsVth series conductance",
    "Track _generation learning trend richer comparison sensors shade _kinks output _watches history _defects "
    "_standard profile pending brightest last_usable unusable_days",
    "Learning days full_sun dim_days",
    "Trust thermometer pyranometer _curves teach_curves teach_sensors",
    "Trend anchor surface determined scale _distorted_knee _flawed_days",
    "Anchor photocurrent junction nNsVth series conductance kelvin cells cells_given _step_limit barrier",
    "Surface recent moments scatter base learnt_days ready idle",
    "RecentDays ring conditions wander least_wander count level",
    "Richer model surface determined absent_days",
    "Comparison pairs recent idle unlike _lost _compared_today",
    "Pair generation learning usual",
    "Sensors thermometer pyranometer",
    "Sensor state value repeats least most",
    "Misshapen hours days today share loss _depth",
    "Output usual_hours today daylight freezing hours",
    "Watch run alert _first_loss",
    "Alert string kind severity start end text power_loss watts",
    "History start last width bins lasting_error",
    "Defect loss certain text nNsVth",
    "Closed total _usable_sweeps _bright _metered",
)


_STANDARDS = {"its datasheet": "datasheet", "curve alone": "shape", "its first visits": "earlier"}  # by their words
_OF_THE_ENDS = {"current_loss": "less_light", "voltage_loss": "lost_substrings", "no_output": ""}


def _from_version_1(tree: Any) -> Any:
    if isinstance(tree, dict):
        return {key: _from_version_1(item) for key, item in tree.items()}
    if not isinstance(tree, list):
        return tree
    tag, *items = map(_from_version_1, tree)
    if isinstance(tag, str):
        return [tag, *items]
    name, *names = _VERSION_1[tag].split()
    fields = dict(zip(names, items, strict=True))
    _RESHAPE.get(name, id)(fields)
    return [name.replace("Misshapen", "Shade"), {key: value for key, value in fields.items() if key[0] != "_"}]


def _alert(fields: dict[str, Any]) -> None:
    evidence, marker, advice = fields["text"].partition("Likely causes:")
    fields |= {"suspects": ["t", *KINDS[fields["kind"]].suspects], "onset": fields["start"]}
    fields |= {"evidence": evidence.strip(), "advice": marker + advice}


def _watch(fields: dict[str, Any]) -> None:
    if fields["alert"]:  # it has been steady, at the loss that it last had
        alert = fields["alert"][1]
        fields |= {
            "onset": alert["start"],
            "size": alert["power_loss"] or 0.0,
            "weight": 1.0,
            "seen": 30.0,
            "longest": 30,
        }


def _track(fields: dict[str, Any]) -> None:
    watches, defects = fields["_watches"], {kind: defect[1] for kind, defect in fields["_defects"].items()}
    for kind, watch in watches.items():
        watch[1]["inborn"] = kind in defects and defects[kind]["certain"]
    remarks = [
        f"It was worse than its peers on its first days. {d['text']}" for d in defects.values() if not d["certain"]
    ]
    start = fields["history"][1]["start"]
    fields |= {"accepted": fields["_generation"] > 0, "ledger": ["Ledger", {"watches": watches}]}
    fields |= {"remarks": ["t", *remarks], "since": start if start == start else None}


def _comparison(fields: dict[str, Any]) -> None:
    """It had a third quantity."""
    recent = fields["recent"][1]
    recent |= {name: array[:2].copy() for name, array in recent.items()}
    fields["idle"] = fields["idle"][:3]


_RESHAPE: dict[str, Callable[[dict[str, Any]], object]] = {
    "Alert": _alert,
    "Watch": _watch,
    "Track": _track,
    "Comparison": _comparison,
    "Closed": lambda fields: fields.update(sweeps=["l"]),  # they are in the trend already
}


def _from_version_2(tree: Any) -> Any:
    """A dozen bins of drift become fortnights. They held a true Rs, shunt and ideality, but not what peers shared of
    the current and the voltage. For those, the baseline is the one earlier measurement that can be trusted."""
    if tree[0] != "Track":
        return tree
    track = tree[1]
    _one_road(track)
    track["look"] = ["Look", {"notes": ["t", "It has not been judged since the upgrade."]}]
    history = track.pop("history")[1]
    if not (track["trend"] and history["bins"]):
        return tree
    anchor, surface = (track["trend"][1][name][1] for name in ("anchor", "surface"))

    def logarithm(ratio: Any) -> Any:
        return np.log(np.maximum(ratio, 0.05))

    changes = {
        0: ("resistance_series", lambda ratio: anchor["series"] * (ratio - 1.0)),
        1: ("resistance_shunt", lambda ratio: anchor["conductance"] * (1.0 / np.maximum(ratio, 0.05) - 1.0)),
        2: ("ideality", logarithm),
    }
    _fill_fortnights(surface, history, changes)
    if track["richer"]:
        richer = track["richer"][1]
        names = [name.replace("nNsVth", "ideality") for name in RICHER[richer["model"]]]
        _fill_fortnights(richer["surface"][1], history, {k: (name, logarithm) for k, name in enumerate(names)})
    return tree


def _one_road(track: dict[str, Any]) -> None:
    """Its watches become episodes. One that had an alert is sure, and the rest begin again at their next sighting."""
    sight, ledger = track.pop("sight", None), track["ledger"][1]
    followed = {kind: each[1] for kind, each in sight[1]["watched"].items()} if sight else {}
    kept = "run alert onset excused sudden inborn seen missed size weight share felt evidence hypothesis fitted first"
    episodes: dict[str, Any] = {}
    for kind, (_, watch) in ledger.pop("watches").items():
        if watch["alert"]:
            fields = {name: watch[name] for name in (*kept.split(), "moves", "washed") if name in watch}
            fields |= {"odds": 1e3, "fits": watch.get("odds", {})}
            if kind in followed or watch.get("inborn"):  # it was found without the baseline, which may have it too
                said = watch["alert"][1]["evidence"]
                against = next((its for words, its in _STANDARDS.items() if words in said), "peers")
                fields |= {"against": against, "hypothesis": _OF_THE_ENDS.get(kind, kind), "fitted": ["t"]}
            episodes[kind] = ["Episode", fields]
    ledger.pop("votes", None)
    ledger["episodes"] = episodes
    for name in ("days", "today", "steady"):
        track["shade"][1].pop(name, None)
    track["pairs"] = (pairs := track.pop("comparison")) and ["Pairs", pairs[1]]
    track["usual"] = ["Usual", {"visits": 3 * bool(track["trend"])}]
    # How it differed from its peers at its first visits, and else at its last ones.
    record: Any = sight[1]["record"][1] if sight else {"usual": ["l"], "recent": ["l"], "faulty": False}
    glances = record["usual"][1:] + record["recent"][1:] * (not (record["faulty"] or followed))
    inborn = any(episode[1].get("inborn") for kind, episode in episodes.items() if kind not in _OF_THE_ENDS)
    if changes := [glance[1]["change"].astype("f4") for glance in glances[:8] if not inborn]:
        track["usual"][1] |= {"firsts": np.array(changes, "f2")}


def _fill_fortnights(surface: dict[str, Any], history: dict[str, Any], changes: dict[int, tuple[str, Any]]) -> None:
    base, recent, bins = surface["base"], surface["recent"][1], history["bins"]
    weight = np.where(base[:, 0] > 0.0, base[:, 0], np.nan)
    known = np.isfinite(weight)
    days, years, _ = max(bins.values(), key=lambda each: each[:, 0].sum()).astype(np.float64).T
    if not (known.any() and days.any()):
        return
    used = days > 0
    times = np.append(history["start"] - 7 * 86400.0, history["start"] + 365.25 * 86400.0 * years[used] / days[used])
    values = np.full((len(times), len(base)), np.nan)
    values[0] = base[:, 1] / weight
    for k, (name, change) in changes.items():
        if name in bins:
            count, _, drift = bins[name][used].astype(np.float64).T
            values[1:, k] = values[0, k] + change(1.0 + drift / np.where(count > 0, count, np.nan))
    features = np.tile((base[:, 2:] / weight[:, None])[known.argmax()], (len(times), 1))
    rows = np.hstack([features, values, np.tile(weight**-0.5, (len(times), 1))]).astype("f2")
    # The days that it still has in full make the next fortnight.
    counted = np.maximum(recent["count"] - 13, 0).astype(np.int32)
    waiting = ["t", 13.0 * round(history["last"] - 6 * 86400.0), 13]
    closed = history["last"] - 14 * 86400.0
    kept = times < closed
    fields = {
        "times": times[kept].round(),
        "rows": rows[kept],
        "counted": counted,
        "closed": closed,
        "waiting": waiting,
    }
    if kept.any():
        surface["fortnights"] = ["Fortnights", fields]


MIGRATIONS = (_from_version_1, _from_version_2)
"""Step k takes version k + 1 to the next. A new field with a default needs none. Never change a released step."""
