"""What a module's maker promises, and so what a string of them should give. It may import `physics` and `limits`.

    module = Datasheet(10.4, 49.3, 9.8, 40.8, 72, 0.05, -0.28, -0.36)
    Design(module, modules=18, cable=0.5, years=3).expected(irradiance=800, temperature=45).p_mp

It compiles nothing, so a configuration can be checked without numba. docs/datasheets.md gives the method.
"""

from pvcore.datasheet.design import Design
from pvcore.datasheet.diode import Estimate, KeyPoints
from pvcore.datasheet.module import Datasheet, check_units

__all__ = ["Datasheet", "Design", "Estimate", "KeyPoints", "check_units"]
