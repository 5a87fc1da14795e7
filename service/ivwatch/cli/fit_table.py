"""The readable output of `ivwatch fit`: one sweep in full, or a row for each of many."""

import math
from collections import Counter
from dataclasses import fields

from ivwatch.cli.fit_results import Outcome
from ivwatch.outputs.terminal import print_table
from ivwatch.outputs.weak_groups import weak_group_sentences, weak_groups
from ivwatch.text.escaping import printable
from ivwatch.text.times import iso_time
from pvcore import Curve, Fit

_SYMBOLS = {
    "photocurrent": ("Iph", "A"),
    "saturation_current": ("I0", "A"),
    "resistance_series": ("Rs", "Ω"),
    "resistance_shunt": ("Rsh", "Ω"),
    "nNsVth": ("nNsVth", "V"),
    "ideality": ("n", ""),
}
_TEXT_COLUMNS = ("string", "time", "model", "notes")
_PAGE_ROWS = 10_000  # are aligned together and printed, so that any number of sweeps fits in memory


class FitTable:
    def __init__(self) -> None:
        self._rows: list[dict[str, str]] = []
        self._results = Counter[str]()
        self._polished = False
        self._marks = set[str]()
        self._first: Outcome | None = None

    def add(self, outcome: Outcome) -> None:
        self._first = self._first or outcome
        self._results[outcome.reason or "fitted"] += 1
        row = {"string": outcome.string or "", "time": "" if outcome.time is None else iso_time(round(outcome.time))}
        if outcome.fit is None or outcome.curve is None:
            row["notes"] = f"{outcome.reason}: {outcome.message}"
        else:
            self._polished |= outcome.fit.polished
            row |= _cells(outcome.curve, outcome.fit, outcome.sweeps)
        if len(self._rows) == _PAGE_ROWS:
            self._show_page()
        self._rows.append(row)
        for name, curve, fit in outcome.directions:
            self._rows.append(row | _cells(curve, fit, None) | {"notes": ", ".join((f"{name} direction", *fit.flags))})

    def show(self) -> None:
        if self._results.total() == 1 and self._first is not None:
            _show_one(self._first)
            for name, curve, fit in self._first.directions:
                print(f"\nThe {name} direction alone")
                _show_one(self._first._replace(curve=curve, fit=fit))
        elif self._rows:
            self._show_many()

    def _show_page(self) -> None:
        used = dict.fromkeys(name for row in self._rows for name, cell in row.items() if cell)
        if {row["model"] for row in self._rows if "model" in row} == {"single"}:
            del used["model"]
        headers = sorted(used, key=lambda name: (name != "string", name != "time", name == "notes", "RMSE" in name))
        numeric = [name for name in headers if name not in _TEXT_COLUMNS]
        print_table(headers, ([row.get(name, "") for name in headers] for row in self._rows), numeric=numeric)
        print()
        self._marks |= {cell[-1:] for row in self._rows for name, cell in row.items() if name not in _TEXT_COLUMNS}
        self._rows.clear()

    def _show_many(self) -> None:
        self._show_page()
        print(", ".join(f"{count:,} {result}" for result, count in self._results.most_common()) + ".")
        if "?" in self._marks:
            print("? The curve does not determine this value.")
        if "*" in self._marks:
            print("* The number of cells or the temperature was assumed: give --cells and --temperature.")
        if self._polished:
            print("Gauss-Newton steps polished these fits. The solver's RMSE is what it had reached before them.")


def _names(fit: Fit) -> list[str]:
    return [field.name for field in fields(fit.parameters) if field.name.rstrip("_123") in _SYMBOLS]


def _symbol(name: str) -> tuple[str, str]:
    symbol, unit = _SYMBOLS[name.rstrip("_123")]
    return symbol + (f"_{name[-1]}" if name[-1].isdigit() else ""), unit


def _number(value: float, digits: int) -> str:
    if not math.isfinite(value):
        return "∞" if value > 0 else "unknown"
    return f"{value:.0f}" if 10 ** (digits - 1) <= value < 1e7 else f"{value:#.{digits}g}"


def _rmse_unit(fit: Fit) -> str:
    return "V" if fit.residual == "voltage" else "A"


def _cells(curve: Curve, fit: Fit, sweeps: int | None) -> dict[str, str]:
    cells = {
        "model": fit.model,
        "sweeps": str(sweeps or ""),
        "Isc (A)": _number(curve.isc, 4),
        "Voc (V)": _number(curve.voc, 4),
        "Pmp (W)": _number(curve.pmp, 4),
    }
    for name in _names(fit):
        if not name.startswith("nNsVth"):
            symbol, unit = _symbol(name)
            mark = "?" if name in fit.undetermined else "*" if fit.assumed and not unit else " "
            cells[f"{symbol} ({unit})" if unit else symbol] = _number(getattr(fit.parameters, name), 4) + mark
    if fit.model == "bypass":
        mark = "?" if "power_loss" in fit.undetermined else " "
        cells["loss (%)"] = f"{100.0 * fit.parameters.power_loss:.1f}{mark}"
    cells["branch"] = str(fit.branch or "")
    cells[f"RMSE ({_rmse_unit(fit)})"] = f"{fit.rmse:.3e}"
    if fit.polished:
        cells[f"{fit.solver}'s RMSE"] = "not run" if fit.solver_rmse is None else f"{fit.solver_rmse:.3e}"
    cells["notes"] = "; ".join(filter(None, [", ".join(fit.flags), *weak_groups(fit)]))
    return cells


def _credit(fit: Fit) -> str:
    if not fit.polished:
        return f"Not polished: this is what {fit.solver} reached alone."
    if fit.solver_rmse is None:
        return f"Polished: Gauss-Newton steps found this, and {fit.solver} did not run."
    return f"Polished by Gauss-Newton steps: {fit.solver} alone reached {fit.solver_rmse:.8e} {_rmse_unit(fit)}."


def _show_one(outcome: Outcome) -> None:
    curve, fit = outcome.curve, outcome.fit
    if curve is None or fit is None:
        print(printable(f"{outcome.title}: {outcome.reason}: {outcome.message}".removeprefix("None: ")))
        return
    pooled = f" from {outcome.sweeps} sweeps" if outcome.sweeps else ""
    print(printable(outcome.title))
    print(f"{len(curve)} points{pooled}: Isc {curve.isc:.5g} A, Voc {curve.voc:.5g} V, Pmp {curve.pmp:.5g} W")
    cells, temperature = (" (assumed)" * (name in fit.assumed) for name in ("cells_in_series", "temperature"))
    print(f"Cells in series: {fit.cells_in_series}{cells}. Temperature: {fit.temperature:.4g} °C{temperature}.\n")
    rows = [
        [
            name,
            _number(getattr(fit.parameters, name), 6),
            _number(getattr(fit.stderr, name), 2),
            _symbol(name)[1],
            "undetermined" * (name in fit.undetermined),
        ]
        for name in _names(fit)
    ]
    print_table(["parameter", "value", "stderr", "unit", ""], rows, numeric=["value", "stderr"])
    if fit.model == "bypass":
        print("\n" + "\n".join(weak_group_sentences(fit)))
    branch = "" if fit.branch is None else f", branch {fit.branch}"
    print(f"\nRMSE {fit.rmse:.8e} {_rmse_unit(fit)} ({fit.residual} residual{branch})")
    print(f"Model {fit.model}, solver {fit.solver}, {fit.evaluations:,} evaluations")
    print(_credit(fit))
    if fit.flags:
        print(f"Flags: {', '.join(fit.flags)}")
    if "hysteresis" in fit.flags:
        print("The sweep runs there and back, and the two directions differ. This is the fit of their mean.")
    if "stepped" in fit.flags and fit.model != "bypass":
        print("One diode misreads a stepped curve. Try --model bypass.")
