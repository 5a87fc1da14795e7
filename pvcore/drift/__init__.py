"""Follow strings over months: which one is losing power, why, and how much.

    plant = Plant()
    for time, curve, irradiance, temperature in sweeps:
        plant.observe("roof/s1", Observation.of_fit(time, curve, fit(curve), irradiance, temperature))
    plant.finish()
    plant.status("roof/s1").power_loss

docs/drift.md gives the method.
"""

from pvcore.drift.ageing.course import rate_per_year
from pvcore.drift.observation import Observation
from pvcore.drift.plant import Plant
from pvcore.drift.results import KINDS, Alert, Day, StringStatus, Update
from pvcore.drift.settings import DriftSettings

__all__ = ["KINDS", "Alert", "Day", "DriftSettings", "Observation", "Plant", "StringStatus", "Update", "rate_per_year"]
