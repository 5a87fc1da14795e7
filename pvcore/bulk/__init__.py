"""`fit_many`: many curves on every core, in flat memory. It may import `fitting` and what that may."""

from pvcore.bulk.many import fit_each, fit_many
from pvcore.bulk.results import Fits
from pvcore.bulk.threads import in_threads, usable_cores

__all__ = ["Fits", "fit_each", "fit_many", "in_threads", "usable_cores"]
