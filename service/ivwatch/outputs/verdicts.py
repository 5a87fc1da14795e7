"""An inspection's verdicts as text, JSON and CSV."""

import collections
import csv
from collections.abc import Mapping
from typing import Any, TextIO

from ivwatch.documents import iso_or_none
from ivwatch.outputs.export import PLACE, as_text, place_cells
from ivwatch.outputs.plant_table import minute, number, percent, print_paragraph
from ivwatch.outputs.terminal import print_table
from ivwatch.text.escaping import printable
from pvcore.ids import group_of, in_order, place_of
from pvcore.inspection import Verdict

Verdicts = Mapping[str, Verdict]

_POINTS = ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp")
COLUMNS = (
    "string", "time", "verdict", "kinds", "suspects", "power_loss", *_POINTS, "fill_factor",
    "irradiance_w_m2", "temperature_c", *(f"stc_{name}" for name in _POINTS), "performance", "findings", "notes",
    *PLACE,
)  # fmt: skip
_HEADERS = (
    "String",
    "Verdict",
    "Loss",
    "Isc A",
    "Voc V",
    "Pmp W",
    "Fill",
    "STC W",
    "Of nameplate",
    "Time (UTC)",
    "Found",
)
_NAMED = 6  # strings that share a note, before the rest are counted


def worst_first(verdicts: Verdicts) -> list[tuple[str, Verdict]]:
    ranks = {"fault": 0, "unknown": 1, "ok": 2}
    return sorted(verdicts.items(), key=lambda item: (ranks[item[1].verdict], -item[1].power_loss))


def document(verdicts: Verdicts) -> dict[str, Any]:
    strings, unused = {}, unused_inputs(verdicts)
    for name, verdict in verdicts.items():
        place = dict(zip(PLACE, place_of(name), strict=False))
        strings[name] = verdict.to_dict() | place | {"time": iso_or_none(verdict.scan.time), "unused": name in unused}
    return {"strings": strings}


def unused_inputs(verdicts: Verdicts) -> set[str]:
    """Those with no current, of which nothing is known to have been expected, beside a peer that has some."""
    lit = {group_of(name) for name, verdict in verdicts.items() if verdict.scan.outline}
    return {
        name
        for name, each in verdicts.items()
        if group_of(name) in lit and not (each.scan.outline or each.scan.flaw or each.findings or each.scan.design)
    }


def write_csv(verdicts: Verdicts, stream: TextIO) -> None:
    writer = csv.DictWriter(stream, COLUMNS)
    writer.writeheader()
    for name, verdict in worst_first(verdicts):
        values, findings = verdict.to_dict(), verdict.findings
        row = {
            "string": as_text(name),
            "time": iso_or_none(verdict.scan.time),
            "verdict": verdict.verdict,
            "kinds": " ".join(finding.kind for finding in findings),
            "suspects": " ".join(dict.fromkeys(suspect for finding in findings for suspect in finding.suspects)),
            "power_loss": verdict.power_loss if findings else None,
            **(values["curve"] or {}),
            "fill_factor": verdict.fill_factor,
            "irradiance_w_m2": verdict.scan.light,
            "temperature_c": verdict.scan.celsius,
            **{f"stc_{key}": value for key, value in (values["stc"] or {}).items()},
            "performance": verdict.performance,
            "findings": " ".join(finding.text for finding in findings),
            "notes": " ".join(verdict.notes),
            **place_cells(name),
        }
        writer.writerow({key: f"{value:.6g}" if isinstance(value, float) else value for key, value in row.items()})


def print_verdicts(verdicts: Verdicts) -> None:
    unused = unused_inputs(verdicts)
    verdicts = {name: verdict for name, verdict in verdicts.items() if name not in unused}
    counts = collections.Counter(verdict.verdict for verdict in verdicts.values())
    parts = f"{counts['fault']:,} with a fault, {counts['ok']:,} ok, {counts['unknown']:,} that cannot be judged"
    print(f"{len(verdicts):,} string{'s' * (len(verdicts) != 1)}: {parts}.\n")
    ordered = worst_first(verdicts)
    rows = [_cells(name, verdict) for name, verdict in ordered]
    shown = [k for k in range(len(_HEADERS)) if any(row[k] not in ("-", "") for row in rows)]
    print_table([_HEADERS[k] for k in shown], ([row[k] for k in shown] for row in rows), numeric=_HEADERS[2:9])
    sharing = collections.defaultdict(list)
    for name, verdict in ordered:
        for finding in verdict.findings:
            print(f"\n{printable(name)}: {finding.kind}")
            print_paragraph(finding.text)
        for note in verdict.notes:
            sharing[note].append(name)
    if unused:
        sharing["It has never given current, so it is taken for an unused input and left out."] = sorted(
            unused, key=in_order
        )
    if sharing:
        print("\nNotes")
    for note, names in sharing.items():
        more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
        print_paragraph(f"{', '.join(names[:_NAMED])}{more}: {note}")


def _cells(name: str, verdict: Verdict) -> list[str]:
    curve, stc = verdict.curve, verdict.stc
    return [
        name,
        verdict.verdict,
        percent(verdict.power_loss if verdict.findings else None, ""),
        *(number(getattr(curve, point, None)) for point in ("i_sc", "v_oc", "p_mp")),
        percent(verdict.fill_factor, ""),
        number(stc.p_mp if stc else None),
        percent(verdict.performance, ""),
        minute(verdict.scan.time),
        ", ".join(f"{finding.kind} ({finding.suspects[0]})" for finding in verdict.findings),
    ]
