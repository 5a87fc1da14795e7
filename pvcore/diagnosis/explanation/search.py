"""Choose the hypotheses that explain a curve: none if it can, one if it must, and more only where they pay."""

import math
from typing import NamedTuple

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.diagnosis.expectation import LARGEST_MODULE, Expectation
from pvcore.diagnosis.explanation import alteration as a
from pvcore.diagnosis.explanation import uncertainty
from pvcore.diagnosis.explanation.descent import CURVE_FREEDOM, SPREAD, UPPER, descend
from pvcore.diagnosis.explanation.hypotheses import DEEPEST_DIRT, HYPOTHESES, Hypothesis
from pvcore.diagnosis.explanation.starts import aligned, starts
from pvcore.diagnosis.outline import Outline

_MOST_CAUSES = 4
_GOOD_FIT = 40.0  # a higher cost than this keeps the search going through a round that gains nothing
_DOUBT = 10.0  # what a doubtful hypothesis pays to stand beside another
_KNOWN, _WELL_KNOWN = 0.55, 4  # what each earlier sighting leaves of a price, and the most sightings that count
_PLAIN = frozenset({"shunt", *(name for name, hypothesis in HYPOTHESES.items() if len(hypothesis.sizes) == 1)})
_TWO_STRINGS = 15.0  # A in full sun: less is seldom that of strings in parallel
_SECOND_DIODE = HYPOTHESES["recombination"].sizes[1].start  # its usual steepness
_OF_CURRENT = frozenset({"less_light", "lost_parallel_string"})
_OF_ENDS, _SUSPECTED = _OF_CURRENT | {"lost_substrings"}, 12.0  # and what comes off the price of a suspected shape
_OF_KNEE, _UNSEEN_KNEE = frozenset({"recombination", "rounder_knee", "leaky_modules"}), 20.0  # and what they then pay
_DEEPEST_BAND = 0.2  # with no witness, how much more light than Isc shows may fall on the cells above a band of dirt
_WIDESPREAD = 0.36  # of the voltage: more than one substring of each module
_WORST_MISS = 0.15  # of the change of shape: a fit that leaves more has not explained it
_WORST_BAND = 0.3  # the same, where one ramp stands for a flight of steps
_LEAST_MISS = 1e-3
_END_ERROR = 0.005  # of Isc and Voc, on a curve of no known shape


class Explanation(NamedTuple):
    names: frozenset[str]
    score: float
    """The cost of its fit and the price of its hypotheses. The least wins."""
    price: float
    sizes: Floats
    misses: Floats
    free: list[int]
    information: Floats
    """See `descend`."""


class Search:
    """All the explanations tried on one curve."""

    def __init__(self, seen: Outline, expected: Expectation) -> None:
        healthy, layout = expected.outline, expected.layout
        self.expected, self.line = expected, a.Line.of(healthy.shape, expected.voc_per_kelvin, layout.parallel)
        self.tried: dict[frozenset[str], Explanation] = {}
        self._seen, self.aligned = seen, aligned(seen, expected, self.line)
        self._target = np.concatenate([seen.shape, (seen.voc / healthy.voc, seen.isc / healthy.isc, seen.flat)])
        self.priors = uncertainty.priors(seen, expected, self.aligned)
        self._most_light = float(self.priors[UPPER, a.LIGHT])
        self._whitener = uncertainty.whitener(seen, expected)
        # No hypothesis removes noise. Half of what it should cost is a safe floor under any score.
        squares = 0.5 * seen.noise**2 * float(np.vdot(self._whitener, self._whitener))
        self._noise_cost = CURVE_FREEDOM * math.log1p(squares / CURVE_FREEDOM)
        self._facts = {
            "": True,
            "light": expected.knows_light,
            "thermometer": expected.by_thermometer,
            "parallel": layout.parallel != 1 and (layout.modules != 1 or bool(layout.parallel)),
        }
        self._facts["backfeed"] = self._facts["parallel"] and expected.knows_temperature
        # What is pliable, or has no witness, is readily believed only where it explains the curve by itself.
        self._doubtful = {"leaky_modules", "barrier"}
        self._doubtful |= set() if layout.parallel else {"branch_resistance", "branch_substrings"}
        self._doubtful |= set() if expected.knows_light else {"dirt_band"}
        self._doubtful |= set() if expected.knows_temperature else {"lost_substrings"}
        self._prices = {name: hypothesis.price for name, hypothesis in HYPOTHESES.items()}
        if not layout.parallel and (expected.full_sun or math.inf) < _TWO_STRINGS:
            self._prices |= {name: self._prices[name] + _DOUBT for name in ("branch_resistance", "branch_substrings")}
        self._allowed = _SUSPECTED * expected.suspected
        self._known = [k for k in expected.known if self._facts.get(HYPOTHESES[k.hypothesis].needs)]
        for name, _, sightings in self._known:
            self._prices[name] *= _KNOWN ** min(sightings, _WELL_KNOWN)
            self._doubtful -= {name} if sightings >= _WELL_KNOWN else set()

    def best(self) -> Explanation:
        parents = [self._fit(frozenset(), self.aligned.copy())]
        if self._known:
            sizes = self.aligned.copy()
            for name, fitted, _ in self._known:
                sizes[[size.place for size in HYPOTHESES[name].sizes]] = fitted
            sizes[a.LIGHT] -= sizes[a.DIMMING] + sizes[a.STRINGS]
            sizes[[a.WARMING, a.LENGTH]] *= not sizes[a.SUBSTRINGS]
            parents.append(self._fit(frozenset(known.hypothesis for known in self._known), sizes))
        best = min(parents, key=_score)
        for _ in range(_MOST_CAUSES):
            children = []
            for parent in parents:
                for hypothesis in HYPOTHESES.values():
                    if child := self._with(parent, hypothesis, best.score):
                        children.append(child)
                        best = min(best, child, key=_score)
            if not children or (best.score - best.price < _GOOD_FIT and not any(c is best for c in children)):
                break
            # A pliable hypothesis can pass for two plain ones, and one step of two can look worse than none.
            children.sort(key=_score)
            plain = [c for c in children if c.names <= _PLAIN]
            stepped = [c for c in children if c.names == {"weak_group"} and best.score - best.price > _GOOD_FIT]
            parents = list({c.names: c for c in (children[0], *plain[:1], *stepped)}.values())
        while len(best.names) > (not self._known):  # a later hypothesis may have made an earlier one needless
            simpler = min((self.without(best, name) for name in sorted(best.names)), key=_score)
            if simpler.score >= best.score:
                break
            best = simpler
        return self._as_band(best)

    def explains(self, explanation: Explanation) -> bool:
        """Whether it misses the curve by little more than noise, or by a small part of the change of shape."""
        seen, healthy = self._seen, self.expected.outline
        change, misses = seen.shape - healthy.shape, explanation.misses[seen.end >= a.DIAGONALS]
        worst = _WORST_BAND if "dirt_band" in explanation.names else _WORST_MISS
        patterns = self.expected.patterns
        usual = 0.0 if patterns is None else float(np.linalg.norm(patterns)) / math.sqrt(a.NODES)
        noise = 3.0 * math.hypot(self.expected.scatter, usual, seen.noise, healthy.noise, _LEAST_MISS)
        return bool(misses @ misses / misses.size < noise**2 + worst**2 * (change @ change) / change.size)

    def by_ends(self) -> Explanation:
        """What Isc and Voc alone show, for a curve whose shape nothing explains."""
        self._whitener = np.diag(np.where(np.abs(a.DIAGONALS) == 1.0, 1.0 / _END_ERROR, 0.0))
        self.priors[SPREAD, a.USUAL_SERIES : a.USUAL] = 1e-9
        self._doubtful = {"lost_substrings"}  # deep shade lowers Voc too
        self.tried.clear()
        light = ["less_light"] if self.expected.knows_light else []
        for names in ([], light, ["lost_substrings"], [*light, "lost_substrings"]):
            self._fit(frozenset(names), self.aligned.copy())
        return min(self.tried.values(), key=lambda found: found.score + _DOUBT * len(found.names & self._doubtful))

    def in_units(self, explanation: Explanation, name: str) -> dict[str, float]:
        """The sizes of one hypothesis, as `Cause.sizes` has them."""
        healthy, sizes = self.expected.outline, explanation.sizes.tolist()
        first, *others = (sizes[size.place] for size in HYPOTHESES[name].sizes)
        voc = healthy.voc * math.exp(sizes[a.LENGTH] + self.expected.voc_per_kelvin * sizes[a.WARMING])
        ohms = healthy.voc / healthy.isc
        match name:
            case "less_light" | "lost_parallel_string":
                return {"current_loss": -math.expm1(first)}
            case "dirt_band":
                return {"current_loss": first}
            case "lost_substrings":
                return {"voltage_share": -math.expm1(first), "volts": -math.expm1(first) * voc}
            case "branch_substrings" | "leaky_modules":
                return {"voltage_share": first, "volts": first * voc}
            case "weak_group" | "second_weak_group":
                return {"voltage_share": first, "volts": first * voc, "current_loss": others[0]}
            case "series_resistance":
                return {"ohms": first * ohms}
            case "branch_resistance":
                return {"ohms": first * ohms * max(self.expected.layout.parallel or 2, 2)}
            case "shunt":
                return {"ohms": ohms / max(first * math.exp(sizes[a.LIGHT] + sizes[a.DIMMING]), 1e-9)}
            case "rounder_knee":
                return {"ideality_ratio": math.exp(first)}
            case "recombination":
                return {"ideality_ratio": 1.0 / others[0]}
            case "wrong_thermometer":
                return {"kelvin": first + sizes[a.WARMING]}
        return {}

    def leak_in_full_sun(self, explanation: Explanation, light: float) -> float:
        """What leaky modules would cost in full sun, over their cost in this share of it. The leak stays the same."""
        bright, sound = explanation.sizes.copy(), explanation.sizes.copy()
        bright[a.LEAKY_LOG_SHUNT] += math.log(light)
        bright[a.LEAKY_RECOMBINATION] *= light**-_SECOND_DIODE
        sound[a.LEAKY_SHARE] = 0.0
        whole = self.line.power(sound)
        return (whole - self.line.power(bright)) / max(whole - self.line.power(explanation.sizes), 1e-9)

    def without(self, explanation: Explanation, name: str) -> Explanation:
        names = explanation.names - {name}
        if names in self.tried:
            return self.tried[names]
        sizes = explanation.sizes.copy()
        sizes[[size.place for size in HYPOTHESES[name].sizes]] = 0.0
        return self._fit(names, sizes)

    def _as_band(self, best: Explanation) -> Explanation:
        """No two modules are equally dirty, so a band makes a flight of shallow steps, which is still one fault."""
        steps = best.names & {"weak_group", "second_weak_group"}
        depth = max((best.sizes[HYPOTHESES[name].sizes[1].place] for name in steps), default=1.0)
        widespread = best.sizes[a.SHARE_1] + best.sizes[a.SHARE_2] > _WIDESPREAD
        # In one module, as many cells may well be cracked; but cracks leave Isc alone.
        unlike_cracks = self._seen.voc > LARGEST_MODULE or self.aligned[a.LIGHT] < -2.0 * self.expected.light
        if not (depth < DEEPEST_DIRT and unlike_cracks and (widespread or depth < 2.0 * best.sizes[a.BAND_LOST])):
            return best
        others = best
        for name in sorted(best.names & (steps | _OF_CURRENT | {"dirt_band"})):
            others = self.without(others, name)
        band = self._with(others, HYPOTHESES["dirt_band"], math.inf) or self.tried[others.names | {"dirt_band"}]
        # So shallow a flight is also a slope, which something plainer may explain better.
        band = min(band, *(found for found in self.tried.values() if not found.names & steps), key=_score)
        return band if self.explains(band) else best

    def _with(self, parent: Explanation, hypothesis: Hypothesis, to_beat: float) -> Explanation | None:
        """None if it is impossible, has been tried, or could not pay even as a perfect fit."""
        if parent.price + self._prices[hypothesis.name] - self._allowed + self._noise_cost > to_beat:
            return None
        names = parent.names | {hypothesis.name}
        possible = self._facts.get(hypothesis.needs, hypothesis.needs in parent.names)
        possible &= hypothesis.name not in self.expected.ruled_out
        if not possible or names in self.tried or self._price(names) + self._noise_cost > to_beat:
            return None
        for sizes in starts(hypothesis, parent.sizes, self._seen, self.expected, self.line):
            self._fit(names, sizes)
        return self.tried[names]

    def _fit(self, names: frozenset[str], sizes: Floats) -> Explanation:
        """The best yet found for these hypotheses, after a descent from `sizes`."""
        free = [*range(a.USUAL), *(size.place for name in sorted(names) for size in HYPOTHESES[name].sizes)]
        hidden = "dirt_band" in names and not self.expected.knows_light
        self.priors[UPPER, a.LIGHT] = self._most_light + _DEEPEST_BAND * hidden
        arguments = self._target, self._whitener, self.priors, np.array(free, dtype=np.float64), sizes
        cost, misses, information = descend(*self.line, *arguments)
        price = self._price(names)
        found = Explanation(names, cost + price if cost == cost else math.inf, price, sizes, misses, free, information)
        self.tried[names] = min(self.tried.get(names, found), found, key=_score)
        return self.tried[names]

    def _price(self, names: frozenset[str]) -> float:
        price = sum([self._prices[name] for name in names])
        price -= self._allowed * bool(names - _OF_ENDS)
        price += 0.0 if self.expected.knows_knee else _UNSEEN_KNEE * len(names & _OF_KNEE)
        return price + _DOUBT * len(names & self._doubtful) if len(names - _OF_CURRENT) > 1 else price


def _score(explanation: Explanation) -> float:
    return explanation.score
