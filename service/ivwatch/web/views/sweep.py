"""One sweep, beside its fit and the curve that the healthy string would give."""

from typing import NamedTuple

import numpy as np

from ivwatch.outputs.weak_groups import weak_group_sentences
from ivwatch.store.reader import Reader
from ivwatch.store.records import DAY, StoredStatus, StoredSweep
from ivwatch.sweep import Floats
from ivwatch.web.views.healthy import healthy_for
from pvcore import Curve, Fit, Refusal, SingleDiode

_GOOD_LIGHT = 0.6  # of the day's highest Isc; below it a series resistance hardly shows
_MOST_CANDIDATES = 1500  # a day, by the minute
_GRID = 400


class Trace(NamedTuple):
    voltage: Floats
    current: Floats

    @property
    def power(self) -> Floats:
        return self.voltage * self.current

    @property
    def pmp(self) -> float:
        return float(np.nanmax(self.power))

    @property
    def peak(self) -> "Trace":
        """The maximum power point alone."""
        best = int(np.nanargmax(self.power))
        return Trace(self.voltage[best : best + 1], self.current[best : best + 1])


class SweepView(NamedTuple):
    stored: StoredSweep
    measured: Trace  # the points that were fitted; of a rejected sweep, all that are finite
    fitted: Trace | None = None
    residuals: Floats | None = None  # fit less measurement, A
    circuit: SingleDiode | None = None  # the healthy one
    healthy: Trace | None = None
    against: str | None = None  # where that comes from

    @property
    def pmp(self) -> float:
        """The fit's, which is free of noise, unless the fit does not describe the curve."""
        return (self.measured if self.fitted is None or self.misfit else self.fitted).pmp

    @property
    def misfit(self) -> bool:
        return self.fit is not None and bool(set(self.fit.flags) - {"low_light", "hysteresis"})

    @property
    def fit(self) -> Fit | None:
        """The one that is drawn."""
        return self.stored.fit and _most_telling(self.stored.fit)

    @property
    def weak_groups(self) -> list[str]:
        return weak_group_sentences(self.fit) if self.fit and self.fit.model == "bypass" else []


def _most_telling(fit: Fit) -> Fit:
    weak = fit.bypass
    return weak if weak and weak.parameters.groups and weak.rmse < fit.rmse else fit


def sweep_view(reader: Reader, status: StoredStatus, time: float | None) -> SweepView | None:
    """The sweep at `time`, or else the latest in good light. None if its points are not kept."""
    name = status.string
    stored = _latest_in_good_light(reader, name) if time is None else reader.curve(name, time)
    if stored is None or stored.voltage is None or stored.current is None:
        return None
    finite = np.isfinite(stored.voltage) & np.isfinite(stored.current)
    raw = SweepView(stored, Trace(stored.voltage[finite], stored.current[finite]))
    if stored.fit is None:
        return raw
    try:
        curve = Curve(stored.voltage, stored.current)
    except Refusal:  # points are stored in single precision, which can tip a borderline sweep
        return raw
    model, (circuit, against) = (
        _most_telling(stored.fit).parameters,
        healthy_for(reader, status, stored) or (None, None),
    )
    grid = np.linspace(0.0, 1.02 * curve.voc, _GRID)
    return SweepView(
        stored,
        measured=Trace(curve.voltage, curve.current),
        fitted=Trace(grid, model.current(grid)),
        residuals=model.current(curve.voltage) - curve.current,
        circuit=circuit,
        healthy=None if circuit is None else trace_of(circuit),
        against=against,
    )


def trace_of(circuit: SingleDiode) -> Trace:
    ideal_voc = circuit.nNsVth * np.log1p(circuit.photocurrent / circuit.saturation_current)
    grid = np.linspace(0.0, ideal_voc, _GRID)
    return Trace(grid, circuit.current(grid))


def _latest_in_good_light(reader: Reader, name: str) -> StoredSweep | None:
    """All night the very latest is the one from dusk. Flags do not count against a sweep: steps are worth seeing."""
    latest = reader.latest(name)
    if latest is None:
        return None
    day = reader.sweeps(name, since=latest.time - DAY, until=latest.time + 1.0, limit=_MOST_CANDIDATES)
    kept = set(reader.curve_times(name))
    day = [sweep for sweep in day if sweep.time in kept]
    enough = _GOOD_LIGHT * max((sweep.isc or 0.0 for sweep in day), default=0.0)
    chosen = next((sweep for sweep in reversed(day) if (sweep.isc or 0.0) >= enough), latest)
    return reader.curve(name, chosen.time) or latest
