"""A verdict on each string from one visit: against its peers, its datasheet and its own shape. It has no memory.

    verdicts = inspect({name: Scan.of_points(voltage, current) for name, (voltage, current) in curves.items()})
    verdicts["inv1/s3"].findings[0].text

It may import `diagnosis`, `translation` and `datasheet`. docs/inspect.md gives the method.
"""

from pvcore.inspection.judgement import judge
from pvcore.inspection.results import Finding, Verdict
from pvcore.inspection.scan import Scan, is_wired
from pvcore.inspection.visits import inspect

__all__ = ["Finding", "Scan", "Verdict", "inspect", "is_wired", "judge"]
