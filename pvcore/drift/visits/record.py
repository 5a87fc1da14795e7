"""A string's first visits and its last ones, each against its peers', and the cases that they make."""

import math
from dataclasses import dataclass, field

import numpy as np

from pvcore.drift.visits import evidence
from pvcore.drift.visits.evidence import CURRENT, VOLTAGE, Case
from pvcore.drift.visits.glance import Glance
from pvcore.drift.visits.signs import FILL

_USUAL = 8  # visits. They are the first ones, so that no slow fault can creep in.
_LONGEST = 5  # visits in one case
_HINT = 0.8  # ln of the odds, for each visit: with less, more visits would not make a proof
_WORTH_A_NOTE = 0.015  # of the power
_REMARKS = {
    FILL: "Its fill factor keeps {:.1f} % below its peers': a long cable, other modules, or a slight fault.",
    CURRENT: "Its current keeps {:.0f} % below its peers': another orientation, other modules, or dirt.",
    VOLTAGE: "Its Voc keeps {:.1f} % below its peers': a warmer roof, other modules, or a shorted bypass diode.",
}


@dataclass(slots=True)
class Record:
    usual: list[Glance] = field(default_factory=list)
    recent: list[Glance] = field(default_factory=list)
    faulty: bool = False
    """Whether the recent visits are those of a fault that has come, and so no standard for later ones."""

    def add(self, glance: Glance) -> None:
        self.recent.append(glance)
        self._age(_LONGEST + 1)

    def begin_fault(self, case: Case) -> None:
        if not self.faulty:
            self._age(len(case.window))
        self.faulty = True

    def end_fault(self, clean: int) -> None:
        self.recent, self.faulty = self.recent[-clean:] if self.faulty else self.recent, False

    def cases(self, warning: float, *, inborn: bool) -> list[Case]:
        """Of the last visit, the last two, and so on, for as long as something shows."""
        cases = []
        for count in range(1, min(len(self.recent), _LONGEST) + 1):
            window, before = self._split(count)
            last = self.recent[-count - 1] if len(self.recent) > count else None
            if before or inborn:
                cases.append(evidence.weigh(window, before, last, warning, inborn=inborn))
            if not cases or cases[-1].hint < _HINT * count:
                break
        return cases

    def last_reading(self, sign: int, *, inborn: bool) -> tuple[float, float]:
        """Its value and its error."""
        window, before = self._split(1)
        values, errors = evidence.read(window, before, inborn=inborn or not before)
        return float(values[0, sign]), float(errors[0, sign])

    def remarks(self) -> tuple[str, ...]:
        """What it has lacked at most of its last visits, though a string may be built so."""
        if len(self.recent) < 2:
            return ()
        values, errors = evidence.read(self.recent, (), inborn=True)
        usual = np.sort(np.nan_to_num(values), axis=0)[(len(values) - 1) // 2]
        plain = usual > np.maximum(_WORTH_A_NOTE, 2.0 * evidence.middle(errors))
        return tuple(text.format(-100 * math.expm1(-usual[sign])) for sign, text in _REMARKS.items() if plain[sign])

    def _split(self, count: int) -> tuple[list[Glance], list[Glance]]:
        return self.recent[-count:], self.usual if self.faulty else [*self.usual, *self.recent[:-count]]

    def _age(self, most: int) -> None:
        while len(self.recent) > most:
            glance = self.recent.pop(0)
            if self.faulty:
                continue
            if self.usual and 2 * len({*glance.peers} & {*self.usual[0].peers}) < len(glance.peers):
                self.usual.pop(0)  # it has other peers now
            self.usual = [*self.usual, glance][:_USUAL]


def surest(cases: list[Case], odds: float) -> list[Case]:
    """For each of the shape, the current and the voltage, the surest change and the surest inborn fault."""
    chosen = {}
    for inborn in (False, True):
        for signs in (slice(CURRENT), CURRENT, VOLTAGE):
            able = [(float(np.max(case.odds[signs])), k) for k, case in enumerate(cases) if case.inborn == inborn]
            if able and max(able)[0] >= odds:
                chosen[max(able)[1]] = cases[max(able)[1]]
    return list(chosen.values())


def was_always_so(case: Case, sign: int) -> bool:
    """Whether the visits before the case's had it too, if there were any."""
    if not (case.inborn and case.before):
        return case.inborn
    then = np.sort(np.nan_to_num(evidence.read(case.before, (), inborn=True).values[:, sign]))
    return bool(
        then[(len(then) - 1) // 2] > 0.5 * case.sizes[sign] or (len(then) < 3 and then[-1] > 0.7 * case.sizes[sign])
    )
