"""What needs no peer: a string against its datasheet, against its earlier self, and by its own shape."""

import math
from dataclasses import replace

import numpy as np

from pvcore import physics
from pvcore.compiled.jit import Floats
from pvcore.datasheet import Design
from pvcore.diagnosis import Cause, Circumstances, Expectation, Outline, diagnose
from pvcore.diagnosis.explanation.alteration import DIAGONALS
from pvcore.diagnosis.outline import SILICON_VOC_PER_KELVIN
from pvcore.expectation.opinion import Floors, Opinion, opinion_of
from pvcore.expectation.scan import DIM, PADDED, SHOULDERS, Scan

_PYRANOMETER, _THERMOMETER = 0.03, 3.0  # standard errors of field sensors: relative, and K
_UNREAD_LIGHT, _UNREAD_KELVIN, _USUAL_CELSIUS = 1.0, 15.0, 40.0
_COEFFICIENT = 0.08  # the relative error of a stated temperature coefficient
_SHOULDER = 0.015  # of the power: an inverter's scan is rounder than any circuit's by about twice this
_SIGMAS = 3.0
_FILL_PER_KELVIN = 0.0007  # relative: what is left of the temperature's effect once Voc has told it
_REPEATABLE = 0.005  # of the power, in each of Rs, Rsh and the ideality, between two visits in other weather
_OTHER_LIGHT = 0.015  # more of that for each e-fold of light between them
_STEP, _STEP_SIGMAS, _COSTLY_STEP = 0.004, 5.0, 0.03
_POOR_FILL = 0.5  # no working module has less, not even of amorphous silicon
_LEAST_MODULE = 15.0  # V. Below it the device may be any research cell.
# An ordinary module in units of its Isc and Voc, and errors that reach from thin films to heterojunctions.
ORDINARY, _ANY_SERIES, _ANY_SHUNT, _ANY_IDEALITY = (1.0, math.exp(-1.0 / 0.048), 0.07, 80.0, 0.048), 0.035, 0.02, 0.03
_ANY_KNEE = 0.5  # of the ideality, which no datasheet states


def voc_per_kelvin(scan: Scan) -> float:
    return 0.01 * scan.design.module.beta_voc_percent if scan.design else SILICON_VOC_PER_KELVIN


def against_datasheet(own: Scan, seen: Outline, design: Design, shared: bool | None, ease: float = 1.0) -> Opinion:
    """`ease` multiplies the least losses that are findings."""
    lengths = design.lengths(seen.voc, seen.isc, own.celsius)
    counted: tuple[str, ...] = ()
    if lengths and design.modules not in lengths:
        count = " to ".join(map(str, sorted({lengths[0], lengths[-1]})))
        note = f"Its Voc of {seen.voc:.4g} V is that of {count} modules, not the {design.modules} that are configured."
        if lengths[0] > design.modules:
            return Opinion(notes=(f"{note} Count them, and check the inverter's highest voltage.",), sharp=False)
        counted, shared = (note,), None  # a builder who miscounts one string may well miscount all
    by_isc = physics.REFERENCE_IRRADIANCE * seen.isc / (design.module.i_sc * design.parallel)
    light = min(max(own.light or by_isc, 50.0), physics.MAX_IRRADIANCE)
    errors, shoulder = design.errors, _SHOULDER * (seen.flat > PADDED)
    celsius = _USUAL_CELSIUS if own.celsius is None else own.celsius
    circuit = design.circuit(light, celsius)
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
    opinion = _opinion(seen, expected, Circumstances(shared=shared), 2.0 * shoulder, ease)
    unread = [name for name, value in (("current", own.light), ("voltage", own.celsius)) if value is None]
    blind = f"With no sensor's reading, the datasheet says little of its {' and '.join(unread)}."
    return opinion._replace(notes=(*counted, *opinion.notes, *[blind] * bool(unread)))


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


def against_earlier(
    own: Scan, seen: Outline, earlier: Scan, before: Outline, aged: float = 0.0, ease: float = 1.0
) -> Opinion:
    """`aged` is the share of the power that may have gone since."""
    lit = own.light / earlier.light if own.light and earlier.light else None
    warming = None if own.celsius is None or earlier.celsius is None else own.celsius - earlier.celsius
    light = min(max(lit or seen.isc / before.isc, 0.1), 10.0)
    error = math.hypot(_REPEATABLE, _OTHER_LIGHT * math.log(light), 0.3 * _SHOULDER * (seen.flat > PADDED))
    expected = Expectation(
        before.translated(light, warming or 0.0, voc_per_kelvin(own)),
        light=1.4 * _PYRANOMETER if lit else _UNREAD_LIGHT,
        patterns=SHOULDERS if seen.flat > PADDED else None,
        temperature=1.4 * _UNREAD_KELVIN if warming is None else _THERMOMETER,
        series=error,
        shunt=error,
        ideality=error,
        scatter=0.4 * error,
        by_pyranometer=lit is not None,
        by_thermometer=warming is not None,
        layout=own.built,
        voc_per_kelvin=voc_per_kelvin(own),
    )
    return _opinion(seen, expected, Circumstances(), aged, ease)


def _opinion(seen: Outline, expected: Expectation, known: Circumstances, allowance: float, ease: float) -> Opinion:
    shape = math.hypot(expected.series, expected.shunt, _FILL_PER_KELVIN * expected.temperature)
    voltage = math.hypot(expected.voltage, expected.voc_per_kelvin * expected.temperature)
    floors = Floors(
        ease * _SIGMAS * shape + allowance, ease * (_SIGMAS - 0.5) * voltage, ease * _SIGMAS * expected.light
    )
    return opinion_of(diagnose(seen, expected, known), seen, floors)


def by_shape(own: Scan, seen: Outline) -> tuple[Cause, ...]:
    """Steps and kinks, which no healthy string has, and a fill factor that no module has."""
    dented = dent(seen) > max(_STEP, _STEP_SIGMAS * seen.noise)
    poor = seen.fill < _POOR_FILL and seen.voc > _LEAST_MODULE
    if not (dented or poor):
        return ()
    ordinary = Outline.of_circuit(*ORDINARY)._replace(isc=seen.isc, voc=seen.voc)
    errors = _ANY_SERIES, _ANY_SHUNT, _ANY_IDEALITY
    causes = diagnose(seen, Expectation(ordinary, _UNREAD_LIGHT, 10.0, 1.0, *errors, 0.003, layout=own.built)).causes
    kinds = ("mismatch", "s_shape") * dented + ("series_resistance", "shunt_resistance") * poor
    costliest = {c.kind: c for c in reversed(causes) if c.kind in kinds or (dented and c.hypothesis == "dirt_band")}
    return tuple(cause for cause in costliest.values() if cause.loss.value > _COSTLY_STEP)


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
