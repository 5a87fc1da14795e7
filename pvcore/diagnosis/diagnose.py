"""From a curve and what was expected of it to its loss, the causes that divide that, and their suspects."""

import math

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.diagnosis.causes import describe, suspect_odds
from pvcore.diagnosis.expectation import Expectation
from pvcore.diagnosis.explanation import alteration as a
from pvcore.diagnosis.explanation.descent import HARMFUL, SPREAD
from pvcore.diagnosis.explanation.hypotheses import DEEPEST_DIRT, HYPOTHESES, LEAKY_IDEALITY
from pvcore.diagnosis.explanation.search import Explanation, Search
from pvcore.diagnosis.outline import Outline
from pvcore.diagnosis.results import Cause, Diagnosis, Measured
from pvcore.diagnosis.suspects import Circumstances, rank_suspects

_CONDITIONS = [a.LIGHT, a.WARMING, a.LENGTH]
_USUAL = {
    "series_resistance": [a.USUAL_SERIES],
    "shunt_resistance": [a.USUAL_SHUNT],
    "ideality": [a.USUAL_IDEALITY],
    "current_loss": [a.LIGHT],
    "voltage_loss": [a.WARMING, a.LENGTH],
}
_OF_SHAPE = ("series_resistance", "shunt_resistance", "ideality")
_SURE = 3.0  # standard errors
_EVEN_ODDS = 2.0  # standard errors, at which a shortfall of light or voltage is half believed to be a loss
_RIVAL = 6.0  # in the score: an explanation within this of the best is over a twentieth as likely
_POWER_PER_SHAPE = 1.2  # the share of power that a unit of v + i at the knee is worth


def diagnose(seen: Outline, expected: Expectation, circumstances: Circumstances | None = None) -> Diagnosis:
    """Compare a curve, or the typical curve of a day, with the healthy one."""
    search = Search(seen, expected)
    best = search.best()
    explained = search.explains(best)
    if not explained:
        best = search.by_ends()
    ledger = _Ledger(search, best, seen, expected)
    parts = ledger.divide(explained)
    light, warming, length = ledger.conditions[_CONDITIONS].tolist()
    warming += best.sizes[a.MISREAD_KELVIN]
    healthy = expected.outline.translated(math.exp(light), warming, expected.voc_per_kelvin)
    healthy = healthy._replace(voc=healthy.voc * math.exp(length))

    causes = [_cause(name, parts[name], search, best, explained) for name in sorted(best.names)]
    if not explained:
        loss = parts["unexplained"]
        causes.append(_described("mismatch", "unexplained", loss, abs(loss.value) / loss.error, {}, expected))
    causes = [
        cause for cause in causes if cause.loss.value >= cause.loss.error * (not expected.suspected)
    ]  # the rest only mend the fit
    causes += _gains(ledger, expected, best)
    causes.sort(key=lambda cause: -cause.loss.value)

    losses = _unseen(expected, ledger.noise)
    for name, part in parts.items():
        kind = _kind(name, best)
        if kind in losses:
            losses[kind] = Measured(losses[kind].value + part.value, max(losses[kind].error, part.error))
    for kind, part in ledger.usual.items():
        losses[kind] = Measured(losses[kind].value + part.value, losses[kind].error)
    ranked = tuple(cause._replace(suspects=rank_suspects(cause, circumstances)) for cause in causes)
    return Diagnosis(ledger.total, losses, ranked, explained, ledger.light, ledger.warming, healthy)


class _Ledger:
    """The measured loss, and each change's part of it."""

    def __init__(self, search: Search, best: Explanation, seen: Outline, expected: Expectation) -> None:
        self._line, self._best, spreads = search.line, best, search.priors[SPREAD]
        self._witnessed = expected.knows_temperature
        self._covariance, self._gradient = np.linalg.inv(best.information[:-1]), best.information[-1]
        self.conditions = np.zeros(a.SIZES)
        self.conditions[[*_CONDITIONS, a.MISREAD_KELVIN]] = best.sizes[[*_CONDITIONS, a.MISREAD_KELVIN]]
        for kind, known in (("current_loss", expected.knows_light), ("voltage_loss", expected.knows_temperature)):
            indices = _USUAL[kind]
            harm = np.maximum(best.sizes[indices] / spreads[indices] * search.priors[HARMFUL, indices], 0.0)
            self.conditions[indices] /= 1.0 + known * (float(harm @ harm) / _EVEN_ODDS**2) ** 2
        # Uneven recombination lowers Voc by an amount that the shape barely tells. With no witness, half is counted.
        uneven = "leaky_modules" in best.names or best.names > {"recombination"}
        guessed = uneven and not expected.knows_temperature
        doubt = 0.5 * guessed * max(search.aligned[a.WARMING] - best.sizes[a.WARMING], 0.0)
        self.conditions[a.WARMING] += doubt
        self._healthy_power = self._line.power(self.conditions)
        self._left = seen.pmp / expected.outline.pmp * self._line.power(np.zeros(a.SIZES)) / self._healthy_power
        self.noise = _POWER_PER_SHAPE * math.hypot(expected.scatter, seen.noise, expected.outline.noise, 1e-4)
        unsure = math.hypot(self._error(_CONDITIONS), expected.series, expected.shunt, expected.ideality, self.noise)
        self.total = Measured(1.0 - self._left, self._left * math.hypot(unsure, doubt * expected.voc_per_kelvin))
        errors = (np.sqrt(np.diag(self._covariance)[:2]) * spreads[:2]).tolist()
        self.light = Measured(float(best.sizes[a.LIGHT]), errors[a.LIGHT])
        self.warming = Measured(float(best.sizes[a.WARMING] + best.sizes[a.MISREAD_KELVIN]), errors[a.WARMING])
        self.usual: dict[str, Measured] = {}

    def divide(self, explained: bool) -> dict[str, Measured]:
        """By hypothesis. What the fit misses at the point of most power is shared in proportion."""
        owners = {name: [size.place for size in HYPOTHESES[name].sizes] for name in self._best.names}
        owners.pop("wrong_thermometer", None)
        costs = {name: self._cost(indices) for name, indices in owners.items()}
        usual = {kind: self._cost(indices) for kind, indices in _USUAL.items()}
        usual["voltage_loss"] *= self._witnessed
        rest = self.total.value - sum(costs.values()) - sum(usual.values())
        shaped = costs.keys() - {"lost_substrings"}  # whose size Voc tells better than the power does
        weight = sum(costs[name] for name in shaped) if explained else 0.0
        share = rest / weight if weight > abs(rest) else 0.0
        if explained and not share:
            usual |= {kind: usual[kind] + rest / len(_OF_SHAPE) for kind in _OF_SHAPE}
        self.usual = {kind: Measured(cost, 0.0) for kind, cost in usual.items()}
        errors = {
            name: math.hypot((1.0 - cost) * self._error(owners[name]), self.noise) for name, cost in costs.items()
        }
        parts = {name: Measured(cost * (1.0 + share * (name in shaped)), errors[name]) for name, cost in costs.items()}
        parts["unexplained"] = Measured(0.0, self.noise) if explained else Measured(rest, self.total.error)
        return parts | {"wrong_thermometer": Measured(0.0, 0.0)}

    def _cost(self, indices: list[int]) -> float:
        """The mean of what the change costs as the only one, and as the last one."""
        alone, others = self.conditions.copy(), self._best.sizes.copy()
        alone[indices], others[indices] = others[indices], self.conditions[indices]
        power = self._line.power
        lost = self._healthy_power - power(alone) + power(others) - power(self._best.sizes)
        return 0.5 * lost / self._healthy_power

    def _error(self, indices: list[int]) -> float:
        gradient: Floats = self._gradient * [index in indices for index in self._best.free]
        return math.sqrt(max(float(gradient @ self._covariance @ gradient), 0.0))


def _unseen(expected: Expectation, noise: float) -> dict[str, Measured]:
    """No loss of any kind, each with the error that it could hide in."""
    errors = {
        "series_resistance": expected.series,
        "shunt_resistance": expected.shunt,
        "ideality": expected.ideality,
        "voltage_loss": math.hypot(expected.voltage, expected.voc_per_kelvin * expected.temperature),
        "current_loss": expected.light,
        "mismatch": 0.0,
        "s_shape": 0.0,
    }
    return {kind: Measured(0.0, math.hypot(error, noise)) for kind, error in errors.items()}


def _kind(name: str, best: Explanation) -> str:
    if name == "recombination" and best.sizes[a.STEEPNESS] * LEAKY_IDEALITY < 1.0:
        return "shunt_resistance"
    shadow = name == "dirt_band" and best.sizes[a.BAND_LOST] > DEEPEST_DIRT
    return "mismatch" if shadow or name == "unexplained" else HYPOTHESES[name].kind


def _cause(name: str, loss: Measured, search: Search, best: Explanation, explained: bool) -> Cause:
    hypothesis, expected = HYPOTHESES[name], search.expected
    gain = hypothesis.price
    if explained:  # each size beyond the first would fit some of the noise
        without = search.without(best, name)
        gain = (without.score - without.price) - (best.score - best.price) - (len(hypothesis.sizes) - 1)
    sizes = search.in_units(best, name)
    cause = _described(
        _kind(name, best), name.removeprefix("second_"), loss, math.sqrt(max(gain, 0.0)), sizes, expected
    )
    if name == "leaky_modules" and expected.full_sun:
        cause = cause._replace(in_full_sun=search.leak_in_full_sun(best, expected.outline.isc / expected.full_sun))
    odds, kinds = dict(cause.odds), {cause.kind: 1.0}
    for names, rival in search.tried.items() if explained else ():
        if 0.0 <= rival.score - best.score < _RIVAL and best.names - names == {name} and len(names - best.names) == 1:
            [other] = names - best.names
            likelihood = math.exp(0.5 * (best.score - rival.score))
            kinds[_kind(other, rival)] = kinds.get(_kind(other, rival), 0.0) + likelihood
            for suspect, weight in suspect_odds(other, search.in_units(rival, other), expected).items():
                odds[suspect] = odds.get(suspect, 0.0) + likelihood * weight
    return cause._replace(
        odds=odds, kinds=kinds, fitted=tuple(float(best.sizes[size.place]) for size in hypothesis.sizes)
    )


def _gains(ledger: _Ledger, expected: Expectation, best: Explanation) -> list[Cause]:
    """No fault adds current or voltage, so a sensor that says so is wrong."""
    light, warming, free = ledger.light.value, ledger.warming.value, Measured(0.0, 0.0)
    found = []
    if expected.by_pyranometer and light > _SURE * expected.light:
        sizes = {"light": math.exp(light)}
        found.append(_described("sensor", "wrong_pyranometer", free, light / expected.light, sizes, expected))
    kelvin = math.hypot(expected.temperature, expected.voltage / expected.voc_per_kelvin)
    if expected.by_thermometer and -warming > _SURE * kelvin and "wrong_thermometer" not in best.names:
        found.append(_described("sensor", "wrong_thermometer", free, -warming / kelvin, {"kelvin": warming}, expected))
    return found


def _described(
    kind: str, name: str, loss: Measured, strength: float, sizes: dict[str, float], expected: Expectation
) -> Cause:
    return Cause(
        kind, name, loss, strength, sizes, describe(name, sizes, expected), suspect_odds(name, sizes, expected)
    )
