"""The line that a string's loss is held against. It decides who is told, and changes no measurement."""

from typing import NamedTuple

from pvcore.degradation.series import YEAR


class Warranty(NamedTuple):
    """The defaults are those of a lenient maker, so that with no terms given a sound module stays above the line."""

    first_year: float = 0.02
    per_year: float = 0.008
    """These two are the shares of the nameplate's power that may be lost."""
    start: float | None = None
    """When the modules went into service, in Unix seconds. None is when the record begins."""
    stated: bool = False
    """If not, the terms are only typical ones."""

    def allowed(self, years: float) -> float:
        """The share that may have been lost at this age."""
        return min(self.first_year + self.per_year * max(years - 1.0, 0.0), 1.0)

    def between(self, first: float, last: float) -> float:
        """The share of its power at the first time that a string may have lost by the last."""
        start = first if self.start is None else self.start
        # The first year's allowance may be spent on any day of it, so a record from that year has all of it left.
        spent = self.allowed((first - start) / YEAR) if first - start > YEAR else 0.0
        return (self.allowed((last - start) / YEAR) - spent) / max(1.0 - spent, 0.01)
