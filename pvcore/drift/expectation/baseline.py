"""The standard of a string's own baseline. A day is read for what is there in every sweep, and what only in some.

Nothing makes a curve better than the string is, so the day's best sweeps show its steady faults. Those are averaged and
diagnosed. A sweep that has lost more was shaded, or met a bad joint.
"""

import math
from typing import NamedTuple

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.diagnosis import Expectation, Known, Layout, Measured, Outline
from pvcore.diagnosis.explanation.hypotheses import HYPOTHESES
from pvcore.drift.baseline.anchor import RESISTANCE, median
from pvcore.drift.baseline.healthy import Belief, Healthy
from pvcore.drift.baseline.recent import Mask
from pvcore.drift.baseline.witnesses import Witnesses, belief_of, voltage_beside
from pvcore.drift.circuit import Diode
from pvcore.drift.expectation.comparison import CELL_KINDS, SHAPE_KINDS, Comparison, Part, Reading
from pvcore.drift.observation import MISSED, UNSTABLE
from pvcore.drift.thresholds import BRIGHT, SIGNIFICANT, USABLE_LIGHT, USABLE_SHARE, WRONG_LIGHT

_SWEEP_SCATTER = 0.007  # of the power: the most that a healthy sweep falls below the others of its day, without noise
_SWEEP_SIGMAS = 3.0  # the same, in the standard deviations that the string has shown
_WARMTH_TOO = 1.25  # dim sweeps are cool too, and at their higher voltage a shunt takes this much more
_HIDDEN_WHEN_DIM = 0.04  # of the power: a weak cell leaks enough to pass a small current, and then costs nothing
_FREAKS = 9  # sweeps, among which one may look better than the string is, as when the light rose during it
_MOST_SWEEPS = 6  # in the average: more add time, and no accuracy
_LIKE_LIGHT = math.log(0.55)  # of the brightest: dimmer sweeps show the same faults differently
_DIMMED = math.log(0.8)  # a string that has lost more current has its brightness judged by the witness
_STRICT = 0.3  # of their usual wander, which is all that the parameters are allowed once the loss is certain
_QUIET_SIGMAS = 1.5  # standard errors of a witness: no diagnosis would believe in less
_MOSTLY = 0.7  # of a sweep's extra loss, for one cause to be its reason
_REGAINED = 0.01  # of the voltage: less than any substring
_LASTS = 0.4  # of a day's error: the baseline's own, and what one spell of weather shares
_BY_PYRANOMETER = 2.0  # standard errors that a sound string may lack for weeks, since a sensor's errors last
_PADDED_KNEE = 0.12  # of the voltage: an inverter's shoulder lets the knee alone tell no smaller loss from warmth
_BY_THE_KNEE = 0.012  # the same, in a traced curve
_LEAKS, _KNEES = ("shunt", "leaky_modules"), ("recombination", "rounder_knee")
# What each may really be, by the exponent of the light. Dirt's is 0, recombination's up to 0.5, and a leak's 1. A weak
# cell's is negative, since it passes a small current freely.
_NOT_LEAKS = {"dirt_band": (-math.inf, 0.3)}
_NOT_KNEES = dict.fromkeys(_LEAKS, (0.7, math.inf)) | {"weak_group": (-math.inf, -0.6)}
_CLEAR_LOSS = 4.0  # standard errors of the fill factor: the ratio of two smaller losses is mostly noise
_DUSK = 0.12  # of full sun: in less, a leak has pulled Voc down, and the fill factor no longer measures it
_BETTER = -0.02  # of the power: a shape that gains more was not taken at the temperature believed


def _is_low(change: Measured | None) -> bool:
    return change is not None and change.value < -SIGNIFICANT * change.error


class Background(NamedTuple):
    """What is known of a string before its day is read."""

    age: float
    """From 0 to 1, as the season moves away from the baseline's."""
    reference: Diode
    """The baseline at reference conditions."""
    layout: Layout
    known: tuple[Known, ...]
    trust_thermometer: bool
    usual: dict[str, float]
    """By kind, the losses that are no fault."""
    slight: float
    """A day that has lost less than this beyond them needs no diagnosis. 0 while a fault is followed."""
    unproven: float
    """What a baseline of so few days, or of such rare scans, may be off by."""


class Examination:
    def __init__(self, healthy: Healthy, peers: Belief, background: Background) -> None:
        """`peers` is what they witness."""
        self.healthy, self.background = healthy, background
        calm = healthy.rows["flags"] & UNSTABLE == 0
        bright = healthy.light > math.log(BRIGHT)
        current, voltage = healthy.sensors(calm & bright if (calm & bright).any() else calm, background.age)
        self.current = Witnesses(current, peers.current)
        if any(known.hypothesis == "less_light" for known in background.known) and not _is_low(peers.current):
            self.current = self.current._replace(sure=_QUIET_SIGMAS)  # the loss is one that the peers share
        among = peers.voltage
        if among and voltage:  # what they have all slowly lost, they cannot witness
            among = among._replace(value=among.value - background.usual.get("voltage_loss", 0.0))
        self.voltage = voltage_beside(self.current, voltage, among)
        belief = belief_of(
            self.current, self.voltage if background.trust_thermometer else self.voltage._replace(sensor=None)
        )
        dimming = belief.current.value if belief.current and belief.current.value < _DIMMED else 0.0
        self.light = np.exp(healthy.light - dimming)
        """Each sweep's, as a share of full sun."""
        bright = self.light > BRIGHT
        self.judged = calm & bright
        enough = self.judged.any() and self.judged.sum() >= USABLE_SHARE * bright.sum()
        self.judged &= bool(enough and self.light[self.judged].max() > USABLE_LIGHT)
        self.excess = np.zeros(len(calm))
        """The share of its power that each sweep has lost beyond the steady faults."""
        self.steady, self.jolted = self.judged.copy(), np.zeros(len(calm), bool)
        self.belief = belief
        """What the steady sweeps were read with."""
        self.reading: Reading | None = None
        self.joint: Reading | None = None
        """The diagnosis of a sweep in which the series resistance jumped."""
        self.fill = Measured(0.0, math.inf)
        """What the steady sweeps have lost of the baseline's fill factor."""
        self.backlit = False
        """The string gets more light than the sensor, and unevenly, as a bifacial one does over snow."""
        self.wrong_kelvin = 0.0
        """By how much the thermometer reads low, if the curves' shape says that it does."""
        if self.judged.any():
            belief = self._with_regained_cells(belief)
            self._losses = healthy.fill_losses(belief)
            if not healthy.trend.anchor.barrier:  # whose fill factor follows the light too steeply to rank sweeps by
                self._sort(self._losses)
            self.reading = self._read_steady(belief)
            self._look_for_a_joint()
            self._forgive_backlight()

    @property
    def brightest(self) -> float:
        return float(self.light[self.steady].max())

    @property
    def gain(self) -> float:
        """The share by which the current of the string and of its peers surely exceeds what the pyranometer says."""
        gain = self.current.shared
        return gain.value if gain and gain.value > max(WRONG_LIGHT, 2.0 * gain.error) else 0.0

    def read(self, chosen: list[int], belief: Belief, leeway: float = 1.0, ruled_out: tuple[str, ...] = ()) -> Reading:
        """`leeway` scales what the healthy parameters and shape may wander by."""
        seen, expected, circuit = self.healthy.compare(chosen, belief)
        reference, known = self.background.reference, self.background.known
        comparison = self._comparison(seen, expected, belief, self.healthy.fill_loss(np.array(chosen)))._replace(
            light=circuit.photocurrent / reference.photocurrent, cooling=reference.junction / circuit.junction
        )
        self.belief = belief if self.reading is None else self.belief
        return Reading.of(
            comparison,
            layout=self.background.layout,
            full_sun=reference.photocurrent,
            known=tuple(one for one in known if one.hypothesis not in ruled_out),
            ruled_out=ruled_out,
            **{name: leeway * getattr(expected, name) for name in ("series", "shunt", "ideality", "scatter")},
        )

    def steady_loss(self) -> float | None:
        """The share of the day's energy lost by fill factor and Voc. Dim sweeps count, and shaded ones do not."""
        if not self.reading:
            return None
        counted = (self.healthy.rows["flags"] & UNSTABLE == 0) & (self.excess == 0.0) & np.isfinite(self._losses)
        shape = float(np.average(self._losses[counted], weights=self.light[counted]))
        voltage = self.belief.voltage
        return 1.0 - (1.0 - shape) * math.exp(min(voltage.value, 0.0) if voltage else 0.0)

    def read_typical(self, among: Mask) -> Reading:
        """The middle one of these sweeps by the power that they lose, the worse of two."""
        assert self.reading
        ranked = sorted(np.flatnonzero(among).tolist(), key=(self.excess * self.light).__getitem__)
        return self.read([ranked[len(ranked) // 2]], self.belief)

    def _comparison(self, seen: Outline, expected: Expectation, belief: Belief, fill: Measured) -> Comparison:
        unproven = self.background.unproven

        def part(change: Measured | None, witness: str, peers: Measured | None, lacking: float) -> Part:
            if change is None:
                return Part(None, Measured(unproven + lacking, 0.0))
            shared = witness == "sensor" and peers is not None and peers.value > 0.5 * change.value
            sound = Measured(unproven + lacking * change.error * (witness == "sensor"), _LASTS * change.error)
            return Part(
                Measured(-math.expm1(change.value), change.error), sound, False, witness + " and peers" * shared
            )

        current = part(belief.current, belief.current_witness, self.current.peers, _BY_PYRANOMETER)
        if (
            unproven and current.witness == "sensor and peers"
        ):  # one in another plane agrees under cloud, and then parts
            current = current._replace(sound=Measured(1.0, 0.0))
        by_knee = 0.0 if belief.voltage else _PADDED_KNEE if self.healthy.padded else _BY_THE_KNEE
        voltage = part(belief.voltage, belief.voltage_witness, self.voltage.peers, by_knee)
        return Comparison(
            "earlier", seen, expected, Part(fill, Measured(unproven, _LASTS * fill.error)), current, voltage
        )

    def _with_regained_cells(self, belief: Belief) -> Belief:
        """More voltage is a witness's error, unless the fill factor fits a string that a repair has made longer."""
        gain = self.voltage.peers or self.voltage.sensor
        if not (gain and gain.value - self.voltage.allowed > max(_REGAINED, SIGNIFICANT * gain.error)):
            return belief
        witness = "peers" if self.voltage.peers else "sensor"
        return self._closer(belief, belief._replace(voltage=gain, voltage_witness=witness, regained=True))

    def _closer(self, *beliefs: Belief) -> Belief:
        """The one under which the fill factor has changed least."""
        return min(beliefs, key=lambda one: abs(median(self.healthy.fill_losses(one)[self.judged])))

    def _sort(self, losses: Floats) -> None:
        """A steady fault's cost goes at most as the light or as its inverse, so each sweep bounds all the others."""
        judged = np.flatnonzero(self.judged)
        loss, light = losses[judged], self.light[judged]
        noise = np.array([self.healthy.outlines[k].noise for k in judged])
        floor = np.maximum(loss, min(median(loss), 0.0))
        ratio = np.maximum(light[:, None] / light, light / light[:, None])
        bound = np.where(floor > 0.0, _WARMTH_TOO * floor * ratio, floor / (_WARMTH_TOO * ratio))
        bound += _HIDDEN_WHEN_DIM * np.maximum(1.0 - light / light[:, None], 0.0)
        scatter = max(_SWEEP_SCATTER, _SWEEP_SIGMAS * self.healthy.fill_scatter)
        odd = (loss[:, None] > bound + scatter + 3.0 * np.hypot(noise[:, None], noise)).sum(1) > len(loss) // _FREAKS
        self.steady[judged[odd]] = False
        self.excess[judged[odd]] = np.maximum(loss[odd] - median(loss[~odd]), _SWEEP_SCATTER)

    def _read_steady(self, belief: Belief) -> Reading:
        light = np.where(self.steady, self.healthy.light, -np.inf)
        chosen = [k for k in np.argsort(-light)[:_MOST_SWEEPS].tolist() if light[k] >= light.max() + _LIKE_LIGHT]
        chosen.sort(key=lambda k: self._losses[k])
        self.fill = self.healthy.fill_loss(np.array(chosen))
        measured = Measured(median(self._losses[chosen]), self.fill.error)
        if self._is_quiet(measured.value, belief):
            self.belief, seen = belief, self.healthy.outlines[chosen[0]]
            comparison = self._comparison(seen, Expectation(seen), belief, measured)._replace(light=self.brightest)
            return Reading.quiet(comparison, self.background.usual)
        reading = self.read(chosen, belief)
        if not reading.causes and self._wants_a_name(measured.value):
            reading = self.read(chosen, belief, _STRICT)
        reading = self._by_the_light(reading, chosen)
        wrong = next((c for c in reading.diagnosis.causes if c.hypothesis == "wrong_thermometer"), None)
        if wrong:
            self.wrong_kelvin = wrong.sizes["kelvin"]
            voltage, witness = self.voltage._replace(sensor=None).choice()
            return self.read(chosen, belief._replace(voltage=voltage, voltage_witness=witness))
        if belief.voltage and belief.voltage_witness == "peers" and self.voltage.sensor is None:
            # If all the peers have lost cells, they pass for warm together, and only the shape says otherwise.
            scaled = self.healthy.trend.scale < min(belief.voltage.value, 0.0) - 3.0 * belief.voltage.error
            if scaled or measured.value < min(_BETTER, -_SWEEP_SIGMAS * self.fill.error):
                return self.read(chosen, belief._replace(voltage=None, voltage_witness=""))
        return reading

    def _by_the_light(self, reading: Reading, bright: list[int]) -> Reading:
        """In one curve, dirt can look like a leak, and a leak or a weak cell like recombination. Dim sweeps tell which.

        A day with none goes by the days before it.
        """
        found = {cause.hypothesis for cause in reading.diagnosis.causes}
        if not found & {*_LEAKS, *_KNEES}:
            return reading
        exponent = self._light_exponent(bright)
        wrong, rivals = (_LEAKS, _NOT_LEAKS) if found & set(_LEAKS) else (_KNEES, _NOT_KNEES)
        if exponent is None:
            right = {one.hypothesis for one in self.background.known} & set(rivals)
        else:
            right = {name for name, (least, most) in rivals.items() if least < exponent < most}
        if not right:
            return reading
        unseen = {"series_resistance", "branch_resistance"} - found  # which would stand in for a weak cell
        other = self.read(bright, self.belief, ruled_out=(*wrong, *unseen))
        fits = other.diagnosis.explained and any(cause.hypothesis in right for cause in other.diagnosis.causes)
        return other if fits else reading

    def _light_exponent(self, bright: list[int]) -> float | None:
        """The share of power lost by the shape goes as the light to minus this."""
        light, loss = median(self.light[bright]), median(self._losses[bright])
        calm = (self.healthy.rows["flags"] & UNSTABLE == 0) & (self.excess == 0.0)
        dim = calm & (self.light < 0.5 * light) & (self.light > _DUSK)
        if not dim.any() or loss < _CLEAR_LOSS * self.fill.error:
            return None
        return median(np.log(np.maximum(self._losses[dim] / loss, 0.1)) / np.log(light / self.light[dim]))

    def _wants_a_name(self, fill_loss: float) -> bool:
        """Three parameters that each wander a little can hide a loss that the fill factor itself has never shown."""
        usual = sum(self.background.usual.get(kind, 0.0) for kind in SHAPE_KINDS)
        beyond = min(fill_loss, self.fill.value + self.fill.error) - 2.0 * usual
        return (
            bool(self.background.slight)
            and not self.healthy.padded
            and beyond > max(2.0 * self.background.slight, SIGNIFICANT * self.fill.error)
        )

    def _is_quiet(self, fill_loss: float, belief: Belief) -> bool:
        """Whether Isc, Voc and the fill factor, and so the power, are all as usual. Most days' are."""
        usual, slight = self.background.usual, self.background.slight
        for kind, change in (("current_loss", belief.current), ("voltage_loss", belief.voltage)):
            if change and -change.value - usual.get(kind, 0.0) > max(slight, _QUIET_SIGMAS * change.error):
                return False
        return bool(slight) and -2.0 * slight < fill_loss < slight + sum(usual.get(kind, 0.0) for kind in SHAPE_KINDS)

    def _forgive_backlight(self) -> None:
        """Light from behind is uneven, which bends the curve. But it adds much more than that takes."""
        assert self.reading
        gain, known = (
            self.gain,
            {HYPOTHESES[one.hypothesis].kind for one in self.background.known if one.sightings > 2},
        )
        bent = [k for k in (*CELL_KINDS, "current_loss") if k in self.reading.causes and k not in known]
        if gain and bent and self.reading.lost(tuple(bent)) < 0.5 * gain:
            self.backlit = True
            self.reading = self.reading.without({*CELL_KINDS, *bent} - known)

    def _look_for_a_joint(self) -> None:
        healthy, reference = self.healthy, self.background.reference
        if not self.excess.any():
            return
        assert self.reading
        rise = (healthy.off[RESISTANCE] - median(healthy.off[RESISTANCE, self.steady])) * healthy.trend.anchor.ohms
        cost = rise * reference.costs()[0] * healthy.rows["photocurrent"] / reference.photocurrent
        likely = (self.excess > 0.0) & (cost > 0.5 * self.excess) & (healthy.rows["flags"] & MISSED == 0)
        if likely.any():
            reading = self.read_typical(likely)
            before, now = self.reading.diagnosis, reading.diagnosis
            extra = now.losses["series_resistance"].value - before.losses["series_resistance"].value
            cause = reading.causes.get("series_resistance")  # in one of parallel strings, it is too like a shadow
            if (
                cause
                and cause.hypothesis == "series_resistance"
                and extra > _MOSTLY * (now.total.value - before.total.value) > 0.0
            ):
                self.joint, self.jolted = reading, likely
