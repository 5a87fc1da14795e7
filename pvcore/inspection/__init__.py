"""A verdict on each string from a pile of scans, which may be one visit. The tracker judges them.

    verdicts = inspect({name: Scan.of_points(voltage, current) for name, (voltage, current) in curves.items()})
    verdicts["inv1/s3"].findings[0].text

docs/inspect.md gives the method.
"""

from pvcore.diagnosis import Finding
from pvcore.drift.scan import Scan, is_wired
from pvcore.inspection.results import Verdict
from pvcore.inspection.visits import inspect

__all__ = ["Finding", "Scan", "Verdict", "inspect", "is_wired"]
