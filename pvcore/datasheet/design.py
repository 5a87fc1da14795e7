"""A string as it was planned, and what it should give."""

import math
from dataclasses import astuple, dataclass
from typing import NamedTuple

from pvcore import physics
from pvcore.datasheet.diode import Diode, Estimate, KeyPoints
from pvcore.datasheet.module import Datasheet
from pvcore.limits import MAX_CELLS

# Each of these is a share of the power, and each error is a standard deviation.
_TYPICAL_CABLE, _CABLE_ERROR = 0.01, 0.007  # plants are planned to lose 1 % in it at full power, and seldom over 2 %
_STATED_CABLE_ERROR = 0.3  # of a stated cable's loss: the modules' leads and connectors are seldom counted
_RATING_ERROR = 0.015  # a maker's flash test is good to 3 %
_VOLTAGE_ERROR = 0.007  # of Voc: modules of one class differ far less in it than in current
_SHAPE_ERROR = 0.008  # three points do not say how Rs, Rsh and the ideality share the fill factor
_SETTLING, _AGEING, _AGEING_ERROR = 0.01, 0.005, 0.003  # lost once in the first year, and in every year
_AGEING_IN_CURRENT, _AGEING_IN_VOLTAGE = 0.6, 0.1  # the rest is lost in Rs
_COEFFICIENT_ERROR = 0.08  # relative, of a temperature coefficient
_THERMOMETER_ERROR = 3.0  # K, between a sensor on one module's back and the mean cell
_DAYLIGHT_TEMPERATURES = -15.0, 75.0  # °C, of cells whose temperature is not read
_MOST_YEARS = 60.0


class Errors(NamedTuple):
    """How far a healthy string may be from `Design.circuit`, as standard errors."""

    current: float
    voltage: float
    """These two are relative."""
    series: float
    shunt: float
    ideality: float
    """These three are the shares of power that they stand for."""


@dataclass(frozen=True)
class Design:
    """What is wired to one input."""

    module: Datasheet
    modules: int = 1
    """In series."""
    parallel: int = 1
    cable: float | None = None
    """Ω, there and back, of each string in parallel. None is a typical cable for a string, and none for one module."""
    years: float = 0.0
    """In service."""

    def __post_init__(self) -> None:
        if not (self.modules >= 1 and self.parallel >= 1 and self.cells_in_series <= MAX_CELLS):
            raise ValueError(f"modules and parallel must be at least 1, with at most {MAX_CELLS:,} cells in series")
        if not 0.0 <= (self.cable or 0.0) < self._ohms:
            raise ValueError(f"a cable of {self.cable:g} Ω cannot be: {self._ohms:.3g} Ω would take the whole voltage")
        if not 0.0 <= self.years <= _MOST_YEARS:
            raise ValueError(f"the years in service are from 0 to {_MOST_YEARS:g}, not {self.years:g}")

    @property
    def cells_in_series(self) -> int:
        return self.module.cells_in_series * self.modules

    @property
    def substrings(self) -> int:
        """In series."""
        return self.module.substrings * self.modules

    @property
    def p_mp(self) -> float:
        """The nameplate's power, W."""
        return self.module.p_mp * self.modules * self.parallel

    @property
    def warranted_p_mp(self) -> float:
        """The least power that the tolerance and the warranty allow at its age, W, at the modules' own terminals."""
        module = self.module
        aged = module.first_year_loss_percent * (self.years > 0) + module.yearly_loss_percent * max(self.years - 1, 0)
        return self.p_mp * (1.0 - 0.01 * module.tolerance_percent) * max(1.0 - 0.01 * aged, 0.0)

    @property
    def errors(self) -> Errors:
        aged = math.hypot(_SETTLING * min(self.years, 1.0), _AGEING_ERROR * self.years)
        cable = _CABLE_ERROR if self.cable is None else _STATED_CABLE_ERROR * self._cable_loss
        return Errors(
            current=math.hypot(0.005 * self.module.tolerance_percent, _RATING_ERROR, _AGEING_IN_CURRENT * aged),
            voltage=math.hypot(_VOLTAGE_ERROR, 2.0 * _AGEING_IN_VOLTAGE * aged),
            series=math.hypot(_SHAPE_ERROR, cable, (1.0 - _AGEING_IN_CURRENT) * aged),
            shunt=_SHAPE_ERROR,
            ideality=_SHAPE_ERROR,
        )

    def circuit(
        self, irradiance: float = physics.REFERENCE_IRRADIANCE, temperature: float = physics.REFERENCE_TEMPERATURE
    ) -> Diode:
        """pvlib's five parameters of the healthy input, with its cable and the usual ageing, at W/m² and °C."""
        iph, i0, series, shunt, a = self.module.circuit(irradiance, temperature)
        aged = _SETTLING * min(self.years, 1.0) + _AGEING * self.years
        added = (self._cable_loss + (1.0 - _AGEING_IN_CURRENT - _AGEING_IN_VOLTAGE) * aged) * self._ohms
        length = self.modules * (1.0 - _AGEING_IN_VOLTAGE * aged)
        width = self.parallel * (1.0 - _AGEING_IN_CURRENT * aged)
        series = (series * self.modules + added) / self.parallel
        return Diode(iph * width, i0 * width, series, shunt * length / width, a * length)

    def expected(
        self, irradiance: float = physics.REFERENCE_IRRADIANCE, temperature: float = physics.REFERENCE_TEMPERATURE
    ) -> Estimate:
        """The key points of `circuit`. Their errors take the conditions as true."""
        points, errors, module = self.circuit(irradiance, temperature).key_points(), self.errors, self.module
        warmth = 0.01 * _COEFFICIENT_ERROR * (temperature - physics.REFERENCE_TEMPERATURE)
        v_oc = math.hypot(errors.voltage, warmth * module.beta_voc_percent)
        i_mp = math.hypot(errors.current, errors.shunt)
        v_mp = math.hypot(errors.voltage, errors.series, errors.ideality, warmth * module.gamma_pmp_percent)
        shares = errors.current, v_oc, i_mp, v_mp, math.hypot(i_mp, v_mp)
        values: tuple[float, float, float, float, float] = astuple(points)
        return Estimate(*values, KeyPoints(*(value * share for value, share in zip(values, shares, strict=True))))

    def lengths(self, v_oc: float, i_sc: float, temperature: float | None = None) -> range:
        """The numbers of healthy modules that could give this Voc, within 2.5 standard errors. Isc tells the light.

        If `modules` is not among them, the string is not as planned. If there are none, part of a module is missing.
        """
        light = physics.REFERENCE_IRRADIANCE * i_sc / (self.module.i_sc * self.parallel)
        light = min(max(light, 1.0), physics.MAX_IRRADIANCE)
        counts = []
        for sign, extreme in zip((-1.0, 1.0), _DAYLIGHT_TEMPERATURES, strict=True):
            expected = self.expected(light, extreme if temperature is None else temperature)
            thermometer = 0.01 * self.module.beta_voc_percent * _THERMOMETER_ERROR * (temperature is not None)
            error = math.hypot(expected.stderr.v_oc / expected.v_oc, thermometer)
            counts.append(self.modules * v_oc / expected.v_oc * (1.0 + sign * 2.5 * error))
        return range(max(math.ceil(counts[0]), 1), math.floor(counts[1]) + 1)

    @property
    def _ohms(self) -> float:
        """One string's Vmp over its Imp: a resistance costs its share of this."""
        return self.modules * self.module.v_mp / self.module.i_mp

    @property
    def _cable_loss(self) -> float:
        return _TYPICAL_CABLE * (self.modules > 1) if self.cable is None else self.cable / self._ohms
