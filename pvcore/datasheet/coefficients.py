"""Temperature coefficients that a file leaves at zero, or that were typed in the wrong unit."""

import math
from collections.abc import Mapping

from pvcore import physics

# Voc's coefficient over that of power. Measured: every module in the CEC list lies between 0.49 and 1.96.
_BETA_OVER_GAMMA = 0.45, 2.0
_MEDIAN_RATIO = 0.74  # of that list
_USUAL_ALPHA = 0.02, 0.13  # %/K: the 5th and 99th percentiles of that list
_BAND_GAPS = {"mtcdte": 1.5, "mtcis": 1.03, "mtamorph": 1.7}  # eV, as PVsyst has them for each `Technol`
_SILICON_GAP = 1.12
_WARMING = 25.0  # K over which the slope is taken


def beta_of_pvsyst(model: Mapping[str, float], technology: str) -> float:
    """The coefficient of Voc in %/K, from the values of PVsyst's diode under their names in a PAN file.

    The ideality is γ = Gamma + muGamma·ΔT, and I0 grows as T³·exp(Eg/(kγ)·(1/Tref - 1/T)). The shunt is left out,
    since it takes almost nothing at open circuit. pvlib's `calcparams_pvsyst` has the same equations.
    """
    cool, warm = (physics.thermal_voltage(physics.REFERENCE_TEMPERATURE + step) for step in (0.0, _WARMING))
    ideality = model["Gamma"] + model.get("muGamma", 0.0) * _WARMING
    gap = next((gap for name, gap in _BAND_GAPS.items() if technology.lower().startswith(name)), _SILICON_GAP)
    more_light = math.log1p(1e-3 * model["muISC"] * _WARMING / model["Isc"])
    more_leakage = 3.0 * math.log(warm / cool) + gap / ideality * (1.0 / cool - 1.0 / warm)
    at_reference = model["Voc"] / (model["Gamma"] * model["NCelS"] * cool)  # ln(Iph / I0)
    v_oc = ideality * model["NCelS"] * warm * (at_reference + more_light - more_leakage)
    return 100.0 * (v_oc / model["Voc"] - 1.0) / _WARMING


def beta_in_place_of_zero(modelled: float | None, gamma: float) -> tuple[float, str]:
    """With what it comes from."""
    if modelled is not None and gamma and _is_usual_beta(modelled, gamma):
        return modelled, "diode model"
    return _MEDIAN_RATIO * gamma, "coefficient of power"


def _is_usual_beta(beta: float, gamma: float) -> bool:
    return _BETA_OVER_GAMMA[0] <= beta / gamma <= _BETA_OVER_GAMMA[1]


def refuse_volts_per_kelvin(beta: float, gamma: float, v_oc: float) -> None:
    """Only if it is odd as a percentage and usual in V/K, since some thin films have an odd one."""
    if not _is_usual_beta(beta, gamma) and _is_usual_beta(percent := 100.0 * beta / v_oc, gamma):
        raise ValueError(
            f"beta_voc_percent is in percent for each kelvin, and {beta:g} looks like V/K: beside a gamma_pmp_percent "
            f"of {gamma:g} no module has it. {beta:g} V/K is {percent:.3g} here. If alpha_sc_percent is in A/K, divide "
            "it by i_sc and multiply by 100"
        )


def doubt_of_alpha(alpha: float, i_sc: float) -> str | None:
    """It is not refused, since one module in a hundred is listed so, and it costs under 2 % of the current."""
    if alpha < _USUAL_ALPHA[0] / 2 and _USUAL_ALPHA[0] <= (percent := 100.0 * alpha / i_sc) <= _USUAL_ALPHA[1]:
        return (
            f"alpha_sc_percent is in percent for each kelvin, and {alpha:g} looks like A/K. If so, write {percent:.3g}"
        )
    return None
