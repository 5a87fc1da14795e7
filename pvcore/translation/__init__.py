"""Move a curve or a fit to other conditions, by the procedures of IEC 60891. It may import `fitting` and `datasheet`.

    stc = translate(Curve(voltage, current), irradiance=720, temperature=51, design=design)
    stc.p_mp, stc.stderr.p_mp

docs/datasheets.md gives the method.
"""

from pvcore.translation.curves import Translation, translate
from pvcore.translation.sensors import Sensors

__all__ = ["Sensors", "Translation", "translate"]
