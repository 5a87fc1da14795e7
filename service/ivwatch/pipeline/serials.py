"""One inverter under two sites: the site has probably been renamed, and its history is cut in two."""

import math
import re
from collections.abc import Iterable, Mapping

from ivwatch.config import Config
from ivwatch.text.escaping import printable
from pvcore.ids import place_of

_FEWEST_DIGITS = 4  # in a serial number. Every site may have an `inv1`.
_MOST_SITES = 3  # a name that more of them use is a habit, such as INV-0001


def warnings_for(config: Config, last_sweeps: Mapping[str, float | None]) -> list[str]:
    """The site whose sweeps ended first is taken for the old name."""
    return Serials(config, sorted(last_sweeps, key=lambda name: last_sweeps[name] or math.inf)).warnings()


class Serials:
    def __init__(self, config: Config, names: Iterable[str] = ()) -> None:
        self._config, self._sites = config, dict[str, dict[str, None]]()
        for name in names:
            self.add(name)

    def add(self, name: str) -> str | None:
        """Returns a warning if this is the first of its inverter's strings under a second site."""
        site, inverter, _ = place_of(self._config.aliased(name))
        if site is None or inverter is None or site in self._sites.get(inverter, ()):
            return None
        if len(re.findall("[0-9]", inverter)) < _FEWEST_DIGITS:
            return None
        self._sites.setdefault(inverter, {})[site] = None
        return self._warning(inverter) if len(self._sites[inverter]) == 2 else None

    def warnings(self) -> list[str]:
        return [self._warning(inverter) for inverter, sites in self._sites.items() if 1 < len(sites) <= _MOST_SITES]

    def _warning(self, inverter: str) -> str:
        first, *later = self._sites[inverter]
        return printable(
            f"The inverter {inverter} turns up under the sites {' and '.join([first, *later])}. "
            f'If it was renamed, join its history with an [[alias]] that has from = "{first}/" and to = "{later[-1]}/".'
        )
