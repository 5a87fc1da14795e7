"""What a sweep would have been without its faults. A baseline that was learnt with a fault cannot show that."""

import math
from typing import NamedTuple

from ivwatch.store.reader import Reader
from ivwatch.store.records import DAY, DEGRADATION, StoredAlert, StoredStatus, StoredSweep
from pvcore import SingleDiode, physics

_SAME_VISIT = 1800.0  # s
_HARMLESS = {"low_light", "hysteresis", "poor_fit"}  # an inverter's padded scans all fit a little poorly
_NO_SHAPE = ("no_output", DEGRADATION)  # these are measured against the string's own past, or not at all


class Healthy(NamedTuple):
    circuit: SingleDiode
    against: str  # `baseline`, `peers` or `datasheet`


def lacks_a_sound_past(reader: Reader, status: StoredStatus, faults: list[StoredAlert]) -> bool:
    """Whether one of the faults was there before the baseline, if there is one."""
    began = [fault.onset or fault.start for fault in faults if fault.power_loss and fault.kind not in _NO_SHAPE]
    if not began:
        return False
    reset = max((ended for ended, _ in reader.baselines(status.string) if ended < min(began)), default=-math.inf)
    days = reader.days(status.string, since=math.nextafter(reset, math.inf), until=min(began) - 0.5 * DAY)
    kinds = {fault.kind for fault in faults}.difference(_NO_SHAPE)
    unlike_others = any(each.kind in kinds and each.against != "earlier" for each in status.findings)
    return not any(day.baseline for day in days) and (unlike_others or not any(day.usable_sweeps for day in days))


def healthy_for(reader: Reader, status: StoredStatus, sweep: StoredSweep) -> Healthy | None:
    if not lacks_a_sound_past(reader, status, status.faults) and (circuit := reader.healthy(sweep)):
        return Healthy(circuit, "baseline")
    shown = [fault for fault in status.faults if sweep.time >= (fault.onset or fault.start) - DAY]
    return like_a_sound_string(reader, sweep, shown) if any(fault.power_loss for fault in shown) else None


def like_a_sound_string(reader: Reader, sweep: StoredSweep, faults: list[StoredAlert]) -> Healthy | None:
    """The shape of its middle peer, or else of its datasheet.

    Peers differ in length and in light, so it is scaled to this sweep's Isc and Voc, plus what the faults took.
    """
    if not (sweep.isc and sweep.voc and (model := _of_peers(reader, sweep) or _of_datasheet(reader, sweep))):
        return None
    circuit, against, isc, voc = model
    lost = {fault.kind: min(fault.power_loss or 0.0, 0.95) for fault in faults}
    dimmed = max(lost.get("current_loss", 0.0), lost.get("unexplained", 0.0))
    amperes, volts = sweep.isc / (1.0 - dimmed) / isc, sweep.voc / (1.0 - lost.get("voltage_loss", 0.0)) / voc
    scaled = SingleDiode(
        circuit.photocurrent * amperes,
        circuit.saturation_current * amperes,
        circuit.resistance_series * volts / amperes,
        circuit.resistance_shunt * volts / amperes,
        circuit.nNsVth * volts,
        circuit.ideality,
    )
    return Healthy(scaled, against)


def _of_peers(reader: Reader, sweep: StoredSweep) -> tuple[SingleDiode, str, float, float] | None:
    found = []
    for peer in reader.sound_peers(sweep.string):
        near = reader.sweeps(peer, since=sweep.time - _SAME_VISIT, until=sweep.time + _SAME_VISIT)
        theirs = min(near, key=lambda each: abs(each.time - sweep.time), default=None)
        if theirs and theirs.fit and theirs.isc and theirs.voc and theirs.pmp and set(theirs.fit.flags) <= _HARMLESS:
            fill_factor = theirs.pmp / (theirs.isc * theirs.voc)
            found.append((fill_factor, (theirs.fit.single.parameters, "peers", theirs.isc, theirs.voc)))
    return sorted(found, key=lambda each: each[0])[len(found) // 2][1] if found else None


def _of_datasheet(reader: Reader, sweep: StoredSweep) -> tuple[SingleDiode, str, float, float] | None:
    if (design := reader.config.design_of(sweep.string, sweep.time)) is None:
        return None
    light = 1000.0 * (sweep.isc or 0.0) / (design.module.i_sc * design.parallel)
    warmth = sweep.temperature if sweep.temperature is not None and -40.0 < sweep.temperature < 90.0 else 40.0
    diode = design.circuit(min(max(light, 20.0), 1500.0), warmth)
    points, (iph, i0, series, shunt, a) = diode.key_points(), diode
    thermal = design.cells_in_series * physics.BOLTZMANN_VOLTS_PER_KELVIN * (warmth + physics.ZERO_CELSIUS)
    return SingleDiode(iph, i0, series, shunt, a, a / thermal), "datasheet", points.i_sc, points.v_oc
