"""The procedures' coefficients, which a laboratory would measure, from the curve itself and the datasheet.

Each comes with a standard error. The curve's own fit gives Rs and nNsVth, so a bad connector is translated as the
resistance that it is.
"""

import math
from typing import NamedTuple

import numpy as np

from pvcore import physics
from pvcore.curve.curve import Curve
from pvcore.datasheet import Datasheet, Design
from pvcore.fitting.result import Fit
from pvcore.translation.procedures import SILICON_VOLTS, Case, second

# Pairs of a value and its error, for crystalline silicon.
_ALPHA, _BETA = (0.0005, 0.0002), (-0.0031, 0.0005)  # 1/K
_SERIES = 0.07, 0.04  # in units of Voc over Isc in full sun
_NNSVTH = 0.044, 0.007  # of Voc, at 25 °C
_SERIES_PER_KELVIN = 0.002, 0.003  # relative: metal warms to more, and a heterojunction's contacts to less
_SILICON_CELL_VOC = 0.55, 0.76  # V, at 25 °C
_DATASHEET_ERROR = 0.06  # relative, of a temperature coefficient, be it the maker's or from the band gap
# One diode only approximates real cells, so its fit is no surer than this, relatively, of Rs and nNsVth.
_LEAST_FIT_ERROR = 0.08


class Coefficients(NamedTuple):
    case: Case
    errors: list[dict[str, float]]
    """Independent sources of error, each as the changes that one standard error makes to the case."""
    assumed: tuple[str, ...]


def coefficients(
    curve: Curve, fit: Fit | None, design: Design | Datasheet | None, cells: int | None, conditions: tuple[float, ...]
) -> Coefficients:
    """`conditions` are G1, T1, G2 and T2."""
    g1, t1, g2, t2 = conditions
    module = design.module if isinstance(design, Design) else design
    heat = 1.0 + (t1 - physics.REFERENCE_TEMPERATURE) / physics.REFERENCE_KELVIN
    alpha, beta = (0.01 * module.alpha_sc_percent, 0.01 * module.beta_voc_percent) if module else (_ALPHA[0], _BETA[0])
    case = Case(g1, t1, g2, t2, curve.isc, curve.voc, 0.0, _NNSVTH[0] * curve.voc * heat, alpha, beta, 0.0, 0.0)
    ohms, assumed = case.v_oc_stc / case.i_sc_stc, []

    if fit and describes(fit):
        p, error = fit.parameters, fit.stderr
        series, a = p.resistance_series, p.nNsVth
        series_error = math.hypot(error.resistance_series, _LEAST_FIT_ERROR * series)
        a_error = math.hypot(error.nNsVth, _LEAST_FIT_ERROR * a)
    else:
        assumed.append("resistance_series")
        series, series_error = _SERIES[0] * ohms, _SERIES[1] * ohms
        a, a_error = (share * case.v_oc_stc * heat for share in _NNSVTH)
        if module:
            planned = (design if isinstance(design, Design) else module).circuit(g1, t1)
            length = curve.voc / planned.key_points().v_oc
            width = design.parallel if isinstance(design, Design) else 1.0
            width = max(round(width * curve.isc / planned.photocurrent), 1) / width
            series, a = planned.resistance_series * length / width, planned.nNsVth * length
    case = case._replace(series=series, nNsVth=a)

    beta_error = _DATASHEET_ERROR * beta
    if module:
        cells = cells or round(case.v_oc_stc / module.v_oc * module.cells_in_series)
        kappa, kappa_error = _kappa_of(module, case), 0.01 * _DATASHEET_ERROR * module.gamma_pmp_percent * ohms
    else:
        assumed.append("temperature_coefficients")
        if (by_gap := _beta_of(case, cells)) is None:
            beta_error = _BETA[1]
        # The knee's width follows the absolute temperature, and at the maximum it takes this much from the voltage.
        knee = a / heat * math.log1p(curve.vmp / a) / physics.REFERENCE_KELVIN
        case = case._replace(beta=by_gap or beta)
        kappa = knee / (case.i_sc_stc * curve.imp / curve.isc) + _SERIES_PER_KELVIN[0] * series
        kappa_error = _SERIES_PER_KELVIN[1] * series
    errors = [
        {"series": series_error, "nNsVth": -a_error},  # a fit trades the one for the other
        {"alpha": _ALPHA[1]},
        # With a datasheet, the power follows its own coefficient whatever Voc does.
        {"beta": beta_error, "kappa": beta_error * ohms * bool(module)},
        {"kappa": kappa_error},
    ]
    case = case._replace(kappa=kappa, cells=cells or 0, stepped="stepped" in curve.flags)
    return Coefficients(case, errors, tuple(assumed))


def describes(fit: Fit) -> bool:
    """Whether its Rs and nNsVth are measurements of the cells."""
    return not {"stepped", "s_shaped", "poor_fit", "resistance_series", "ideality"} & {*fit.flags, *fit.undetermined}


def _kappa_of(module: Datasheet, case: Case) -> float:
    """That with which procedure 2 gives the datasheet's module its coefficient of power, between T1 and T2."""
    sun, t2 = physics.REFERENCE_IRRADIANCE, case.t2 if abs(case.t2 - case.t1) >= 1.0 else case.t1 - 1.0
    diode = module.circuit(sun, case.t1)
    points, (iph, i0, rs, rsh, a) = diode.key_points(), diode
    junction = np.linspace(0.5, 1.0, 500) * points.v_oc
    current = iph - i0 * np.expm1(junction / a) - junction / rsh
    own = Case(sun, case.t1, sun, t2, points.i_sc, points.v_oc, rs, a, case.alpha, case.beta, 0.0, 0.0)
    before, after = (1.0 + 0.01 * module.gamma_pmp_percent * (t - physics.REFERENCE_TEMPERATURE) for t in (own.t1, t2))
    due = points.p_mp * after / max(before, 0.1)
    for _ in range(3):  # Newton's method: the power falls by I²·ΔT for each unit of kappa
        volts, amperes = second(junction - current * rs, current, own)
        best = np.argmax(volts * amperes)
        own = own._replace(kappa=own.kappa + (volts[best] * amperes[best] - due) / amperes[best] ** 2 / (t2 - own.t1))
    return float(own.kappa) * (case.v_oc_stc / case.i_sc_stc) / (module.v_oc / module.i_sc)


def _beta_of(case: Case, cells: int | None) -> float | None:
    """A silicon cell's Voc falls in a straight line from its band gap. None if the cells are unknown or not silicon."""
    if not cells:
        return None
    sunlit = case._replace(beta=0.0).v_oc_stc / cells
    slope = (sunlit - SILICON_VOLTS) / (case.t1 + physics.ZERO_CELSIUS)
    volts = SILICON_VOLTS + slope * physics.REFERENCE_KELVIN
    return slope / volts if _SILICON_CELL_VOC[0] < volts < _SILICON_CELL_VOC[1] else None
