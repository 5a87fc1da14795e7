"""`fit`: the request, the strategy, the bounds, the covariance and the result.

It may import `curve`, `models`, `objectives`, `solvers` and `compiled`.
"""

from pvcore.fitting.fit import check_choices

__all__ = ["check_choices"]
