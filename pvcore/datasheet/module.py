"""A module's datasheet, and the circuit that it implies in any light and at any temperature."""

import functools
import logging
import math
import os
from collections.abc import Container
from dataclasses import KW_ONLY, dataclass
from typing import Any

from pvcore import physics
from pvcore.datasheet import coefficients, files
from pvcore.datasheet.diode import Diode, root, through
from pvcore.limits import MAX_CELLS

log = logging.getLogger(__name__)

# %/K. Every module in the CEC list lies within these, and a value in V/K, mV/K or 1/K mostly does not.
_COEFFICIENTS = {
    "alpha_sc_percent": (-0.2, 0.6),
    "gamma_pmp_percent": (-1.0, -0.05),  # before beta, which may have been derived from it
    "beta_voc_percent": (-1.0, -0.05),
    "tolerance_percent": (0.0, 20.0),
    "first_year_loss_percent": (0.0, 30.0),
    "yearly_loss_percent": (0.0, 5.0),
}
_OTHER_UNITS = {"alpha_sc_percent": "A/K or mA/K", "beta_voc_percent": "V/K or mV/K", "gamma_pmp_percent": "W/K"}
_DARK_CONDUCTANCE = 0.25  # of the shunt conductance in full sun, as PVsyst has it
_HOT = 55.0  # °C, where the circuit meets the coefficient of power: amid the temperatures of bright sweeps


@dataclass(frozen=True)
class Datasheet:
    """One module at 1000 W/m² and 25 °C, in A and V. The coefficients are in percent for each kelvin."""

    i_sc: float
    v_oc: float
    i_mp: float
    v_mp: float
    cells_in_series: int
    """A module of 144 half cells has 72."""
    alpha_sc_percent: float
    beta_voc_percent: float
    gamma_pmp_percent: float
    _: KW_ONLY
    name: str = ""
    substrings: int = 3
    """Each has a bypass diode."""
    tolerance_percent: float = 3.0
    """How far below its nameplate a new module's power may be."""
    first_year_loss_percent: float = 2.0
    yearly_loss_percent: float = 0.55
    """These two are what the warranty allows."""

    def __post_init__(self) -> None:
        if not (0.0 < 0.5 * self.i_sc < self.i_mp < self.i_sc < math.inf):
            raise ValueError(f"i_mp ({self.i_mp:g} A) must be below i_sc ({self.i_sc:g} A), and above half of it")
        if not (0.0 < 0.5 * self.v_oc < self.v_mp < self.v_oc < math.inf):
            raise ValueError(f"v_mp ({self.v_mp:g} V) must be below v_oc ({self.v_oc:g} V), and above half of it")
        if not (1 <= self.cells_in_series <= MAX_CELLS and 1 <= self.substrings <= MAX_CELLS):
            raise ValueError(f"cells_in_series and substrings must be from 1 to {MAX_CELLS:,}")
        for name, (low, high) in _COEFFICIENTS.items():
            if not low <= getattr(self, name) <= high:
                hint = f". A value in {_OTHER_UNITS[name]} must be converted" if name in _OTHER_UNITS else ""
                raise ValueError(
                    f"{name} is in percent, from {low:g} to {high:g}, and not {getattr(self, name):g}{hint}"
                )

    @classmethod
    def read(cls, path: str | os.PathLike[str], name: str | None = None, **changes: Any) -> "Datasheet":
        """From PVsyst's PAN file, or the row `name` of a CEC table as SAM keeps it. `changes` add or replace values."""
        values = files.read(path, name) | changes
        modelled = values.pop(files.MODELLED_BETA, None)
        if missing := [key for key in files.NEEDED if key not in values]:
            raise ValueError(f"{path} does not give {', '.join(missing)}: add that from the datasheet")
        source = None
        if values["beta_voc_percent"] == 0.0 and "beta_voc_percent" not in changes:
            values["beta_voc_percent"], source = coefficients.beta_in_place_of_zero(
                modelled, values["gamma_pmp_percent"]
            )
        try:
            sheet = cls(**values)
        except ValueError as error:
            raise ValueError(f"{path}: {error}. Give the datasheet's value beside the file") from None
        if source:
            log.warning(
                "%s: its coefficient of Voc (muVocSpec or beta_oc) is 0, so %.3g %%/K is derived from its %s. "
                "Give beta_voc_percent from the datasheet to replace it.",
                path, sheet.beta_voc_percent, source,
            )  # fmt: skip
        return sheet

    @property
    def p_mp(self) -> float:
        """The nameplate's power, W."""
        return self.i_mp * self.v_mp

    def circuit(self, irradiance: float, temperature: float) -> Diode:
        """Isc and Voc follow their coefficients, nNsVth the absolute temperature, and Rs the coefficient of power."""
        physics.check_conditions(irradiance, temperature)
        return self._at(irradiance, temperature, self._ohms_per_kelvin)

    @functools.cached_property
    def _reference(self) -> Diode:
        """As in De Soto's model, nNsVth is that with which silicon's saturation current gives Voc its coefficient."""
        thermal = physics.thermal_voltage(physics.REFERENCE_TEMPERATURE)
        fall = 1.0 - 0.01 * self.beta_voc_percent * physics.REFERENCE_KELVIN
        a = self.v_oc * fall / (3.0 + physics.SILICON_BAND_GAP / thermal)
        return through(self.i_sc, self.v_oc, self.i_mp, self.v_mp, a)

    @functools.cached_property
    def _ohms_per_kelvin(self) -> float:
        warming = _HOT - physics.REFERENCE_TEMPERATURE
        due = self.p_mp * (1.0 + 0.01 * self.gamma_pmp_percent * warming)
        most = 0.2 * self.v_oc / self.i_sc / warming
        return root(lambda k: self._at(physics.REFERENCE_IRRADIANCE, _HOT, k).key_points().p_mp - due, -most, most)

    def _at(self, irradiance: float, temperature: float, ohms_per_kelvin: float) -> Diode:
        light, warming = irradiance / physics.REFERENCE_IRRADIANCE, temperature - physics.REFERENCE_TEMPERATURE
        _, _, series, shunt, a = self._reference
        a *= 1.0 + warming / physics.REFERENCE_KELVIN
        i_sc = self.i_sc * light * (1.0 + 0.01 * self.alpha_sc_percent * warming)
        v_oc = max(self.v_oc * (1.0 + 0.01 * self.beta_voc_percent * warming) + a * math.log(light), a)
        series = min(max(series + ohms_per_kelvin * warming, 0.0), 0.5 * v_oc / i_sc)
        return Diode.of_ends(i_sc, v_oc, series, (_DARK_CONDUCTANCE + (1.0 - _DARK_CONDUCTANCE) * light) / shunt, a)


def check_units(sheet: Datasheet, typed: Container[str]) -> None:
    """Of the values that a person typed. A file's have their units fixed by its format."""
    if "beta_voc_percent" in typed:
        coefficients.refuse_volts_per_kelvin(sheet.beta_voc_percent, sheet.gamma_pmp_percent, sheet.v_oc)
    if "alpha_sc_percent" in typed and (doubt := coefficients.doubt_of_alpha(sheet.alpha_sc_percent, sheet.i_sc)):
        log.warning("The module %r: %s.", sheet.name, doubt)
