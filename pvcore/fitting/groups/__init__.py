"""The strategy of the bypass model. It may import the rest of `fitting`, but for `fit`.

`tops` says which points count, `steps` gives starts, `descent` goes from one to an optimum, and `search` decides how
many groups there are.
"""

from pvcore.fitting.groups.search import one_diode_misses, solve
from pvcore.fitting.groups.tops import qualified, without_top

__all__ = ["one_diode_misses", "qualified", "solve", "without_top"]
