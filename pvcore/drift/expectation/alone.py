"""The standards that need no peer and no past: the datasheet, and the shape of any sound curve."""

import math
from dataclasses import replace

import numpy as np

from pvcore import physics
from pvcore.compiled.jit import Floats
from pvcore.datasheet import Design
from pvcore.diagnosis import Expectation, Measured, Outline
from pvcore.diagnosis.explanation.alteration import DIAGONALS
from pvcore.diagnosis.outline import SILICON_VOC_PER_KELVIN
from pvcore.drift.expectation.comparison import Comparison, Part
from pvcore.drift.scan import DIM, PADDED, SHOULDERS, Scan

_PYRANOMETER, _THERMOMETER = 0.03, 3.0  # standard errors of field sensors: relative, and K
_UNREAD_LIGHT, _UNREAD_KELVIN, _USUAL_CELSIUS = 1.0, 15.0, 40.0
_COEFFICIENT = 0.08  # the relative error of a stated temperature coefficient
_SHOULDER = 0.015  # of the power: an inverter's scan is rounder than any circuit's by about twice this
_SIGMAS, _ROUGHLY = 2.3, 0.1  # the limit of a sound string in the errors of the standard, and its own relative error
_UNSTATED = 1.3  # times that limit, for what no datasheet states: the dirt on the glass, and the shape in other weather
_FILL_PER_KELVIN = 0.0007  # relative: what is left of the temperature's effect once Voc has told it
_REPEATABLE = 0.003  # of the power, from one sweep to the next. The rest of these standards' errors last.
_STEP, _STEP_SIGMAS, _COSTLY_STEP = 0.004, 5.0, 0.03
_POOR_FILL = 0.5  # no working module has less, not even of amorphous silicon
_LEAST_MODULE = 15.0  # V. Below it the device may be any research cell.
# An ordinary module in units of its Isc and Voc, and errors that reach from thin films to heterojunctions.
ORDINARY, _ANY_SERIES, _ANY_SHUNT, _ANY_IDEALITY = (1.0, math.exp(-1.0 / 0.048), 0.07, 80.0, 0.048), 0.035, 0.02, 0.03
_ANY_KNEE = 0.5  # of the ideality, which no datasheet states


def voc_per_kelvin(scan: Scan) -> float:
    return 0.01 * scan.design.module.beta_voc_percent if scan.design else SILICON_VOC_PER_KELVIN


def against_datasheet(own: Scan, seen: Outline, design: Design, light: float) -> Comparison | str:
    """Or why the datasheet cannot serve. `light` is the share of full sun."""
    lengths = design.lengths(seen.voc, seen.isc, own.celsius)
    counted: tuple[str, ...] = ()
    if lengths and design.modules not in lengths:
        count = " to ".join(map(str, sorted({lengths[0], lengths[-1]})))
        note = f"Its Voc of {seen.voc:.4g} V is that of {count} modules, not the {design.modules} that are configured."
        if lengths[0] > design.modules:
            return f"{note} Count them, and check the inverter's highest voltage."
        counted = (note,)
    by_isc = physics.REFERENCE_IRRADIANCE * seen.isc / (design.module.i_sc * design.parallel)
    irradiance = min(max(own.light or by_isc, 50.0), physics.MAX_IRRADIANCE)
    errors, shoulder = design.errors, _SHOULDER * (seen.flat > PADDED)
    celsius = _USUAL_CELSIUS if own.celsius is None else own.celsius
    circuit = design.circuit(irradiance, celsius)
    expected = Expectation(
        Outline.of_circuit(*circuit),
        patterns=np.vstack([_unstated(*circuit), *[SHOULDERS] * bool(shoulder)]),
        light=math.hypot(errors.current, _PYRANOMETER) if own.light else _UNREAD_LIGHT,
        temperature=_UNREAD_KELVIN if own.celsius is None else _THERMOMETER,
        voltage=math.hypot(
            errors.voltage, _COEFFICIENT * voc_per_kelvin(own) * (celsius - physics.REFERENCE_TEMPERATURE)
        ),
        series=errors.series,
        shunt=math.hypot(errors.shunt, shoulder),
        ideality=math.hypot(errors.ideality, shoulder),
        scatter=0.002 + 0.3 * shoulder,
        by_pyranometer=own.light is not None,
        by_thermometer=own.celsius is not None,
        layout=own.built,
        voc_per_kelvin=voc_per_kelvin(own),
        knows_knee=False,
    )
    unread = [name for name, value in (("current", own.light), ("voltage", own.celsius)) if value is None]
    blind = f"With no sensor's reading, the datasheet says little of its {' and '.join(unread)}."
    healthy = expected.outline
    unsure = (
        _UNSTATED * math.hypot(expected.series, expected.shunt, _FILL_PER_KELVIN * expected.temperature) + shoulder,
        _UNSTATED * expected.light,
        math.hypot(expected.voltage, expected.voc_per_kelvin * expected.temperature),
    )
    ratios = seen.fill / healthy.fill, seen.isc / healthy.isc, seen.voc / healthy.voc
    shape, current, voltage = (
        Part(Measured(1.0 - ratio, _REPEATABLE), _lasting(_SIGMAS * error), inborn=True)
        for ratio, error in zip(ratios, unsure, strict=True)
    )
    notes = (*counted, *[blind] * bool(unread))
    return Comparison("datasheet", seen, expected, shape, current, voltage, notes=notes, sharp=light > DIM)


def of_nameplate(own: Scan, seen: Outline, design: Design) -> tuple[float, ...]:
    """The share of the nameplate's power that it gives, its error, and the share that is promised, if sensors say."""
    if own.light is None or own.celsius is None or own.light < DIM * physics.REFERENCE_IRRADIANCE:
        return ()
    due = design.circuit(own.light, own.celsius).key_points().p_mp / design.circuit().key_points().p_mp
    share, warmth = seen.pmp / due / design.p_mp, 0.01 * design.module.gamma_pmp_percent * _THERMOMETER
    error = math.hypot(_PYRANOMETER, warmth, _SHOULDER * (seen.flat > PADDED))
    after_cable = replace(design, years=0.0).circuit().key_points().p_mp / design.p_mp
    return share, share * error, after_cable * design.warranted_p_mp / design.p_mp


def _unstated(photocurrent: float, saturation: float, series: float, shunt: float, knee: float) -> Floats:
    """Other shapes with the same key points: a rounder knee, or a steeper plateau, each with less series resistance."""
    stated = Outline.of_circuit(photocurrent, saturation, series, shunt, knee)
    rounder, ohms = knee * (1.0 + _ANY_KNEE), stated.voc / stated.isc
    others = (
        (photocurrent / math.expm1(stated.voc / rounder), shunt, rounder),
        (saturation, 1.0 / (1.0 / shunt + _ANY_SHUNT / ohms), knee),
    )
    shapes = []
    for other in others:
        first, second = (
            Outline.of_circuit(photocurrent, other[0], rs, *other[1:]) for rs in (series, series - 0.02 * ohms)
        )
        share = (stated.fill - first.fill) / (second.fill - first.fill)
        shapes.append(first.shape + share * (second.shape - first.shape) - stated.shape)
    return np.array(shapes)


def against_shape(own: Scan, seen: Outline) -> Comparison:
    """It shows only steps and kinks, which no sound string has, and a fill factor that no module has."""
    ordinary = Outline.of_circuit(*ORDINARY)._replace(isc=seen.isc, voc=seen.voc)
    expected = Expectation(
        ordinary, _UNREAD_LIGHT, 10.0, 1.0, _ANY_SERIES, _ANY_SHUNT, _ANY_IDEALITY, 0.003, layout=own.built
    )
    shape = Part(Measured(0.0, _REPEATABLE), _lasting(_COSTLY_STEP), inborn=True)
    return Comparison("shape", seen, expected, shape, Part(None), Part(None))


def misshapen(seen: Outline) -> set[str]:
    """The kinds of fault that its shape alone can show."""
    dented = dent(seen) > max(_STEP, _STEP_SIGMAS * seen.noise)
    poor = seen.fill < _POOR_FILL and seen.voc > _LEAST_MODULE
    return {*("mismatch", "s_shape", "current_loss") * dented, *("series_resistance", "shunt_resistance") * poor}


def _lasting(limit: float) -> Measured:
    return Measured(limit, _ROUGHLY * limit)


def dent(outline: Outline) -> float:
    """How far the curve falls below its concave hull, in units of Isc and Voc."""
    measured = outline.end + 1e-9 >= DIAGONALS
    across, along = DIAGONALS[measured].tolist(), outline.shape[measured].tolist()
    hull: list[int] = []
    for k, (x, y) in enumerate(zip(across, along, strict=True)):
        while len(hull) > 1:
            left, last = hull[-2:]
            if (y - along[left]) * (across[last] - across[left]) <= (along[last] - along[left]) * (x - across[left]):
                break
            hull.pop()
        hull.append(k)
    return 0.5 * float(np.max(np.interp(across, DIAGONALS[hull], outline.shape[hull]) - along))
