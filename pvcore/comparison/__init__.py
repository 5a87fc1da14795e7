"""The numerics of `ivwatch compare`: seeded runs, and the statistics that rank them. It may import `fitting`."""

from pvcore.comparison.cases import CASES, OLIKH_BOUNDS, Case
from pvcore.comparison.runs import Contender, Outcome, Rules, run
from pvcore.comparison.study import CRITERIA, MEASURES, Study

__all__ = ["CASES", "CRITERIA", "MEASURES", "OLIKH_BOUNDS", "Case", "Contender", "Outcome", "Rules", "Study", "run"]
