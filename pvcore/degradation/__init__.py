"""Yearly rates from values at reference conditions. The functions are pure, and need only numpy.

    rates = power_rates(times, isc=isc, voc=voc, fill_factor=fill_factor)
    rates.power.per_year.interval, rates.voltage.rests_on

docs/degradation.md gives the method.
"""

from pvcore.degradation.rates import PYRANOMETER_DRIFT, PowerRates, Rate, power_rates, yearly_rate
from pvcore.degradation.warranty import Warranty
from pvcore.measured import Measured

__all__ = ["PYRANOMETER_DRIFT", "Measured", "PowerRates", "Rate", "Warranty", "power_rates", "yearly_rate"]
