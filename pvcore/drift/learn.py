"""What a judged day teaches: the baseline, the slow losses, and the usual differences from the peers."""

import math

import numpy as np

from pvcore.drift.ageing.assessment import Assessment
from pvcore.drift.baseline.anchor import well_fitted
from pvcore.drift.baseline.learning import ANCHOR_DAYS, Learning, is_odd
from pvcore.drift.baseline.recent import Mask
from pvcore.drift.baseline.richer import Richer
from pvcore.drift.baseline.trend import Trend, Trust, View
from pvcore.drift.expectation.baseline import Examination
from pvcore.drift.expectation.comparison import CELL_KINDS, POWER_KINDS, SHAPE_KINDS, Comparison
from pvcore.drift.observation import GROUPS, Rows, rows_of
from pvcore.drift.pairs import Peer
from pvcore.drift.settings import DriftSettings
from pvcore.drift.track import Track

_OWN_PATTERN = 10  # visits: dirt or a leaf that bends the fits seldom stays so long
_SUSPECTED = 0.05  # the probability of a fault from which a visit is not learnt from
_CHANGES = tuple(kind for kind in POWER_KINDS if kind != "mismatch")
"""These spoil a baseline. Mismatch does not, since the healthy cells are read through it."""


def learn_baseline(
    track: Track,
    sweeps: list[bytes],
    rows: Rows,
    exam: Examination | None,
    settings: DriftSettings,
) -> int:
    """Returns how many of the sweeps were usable."""
    trend, trust = track.trend, track.trust
    good = well_fitted(rows, trend.anchor.barrier if trend else None)
    judged = int(exam.steady.sum()) if exam else 0
    if trend and exam:
        voltage = track.ledger.episodes.get("voltage_loss")
        lost = voltage.size if voltage and voltage.present and not voltage.inborn else 0.0
        trend.scale = math.log(max(1.0 - lost, 0.05))
        episodes = track.ledger.episodes.items()
        changed = [k for k, e in episodes if k in _CHANGES and e.run > 0 and not e.inborn and e.beyond > _SUSPECTED]
        if not track.tracking and changed:
            # A fault must not get into the baseline. Once it is sure or has lasted, the days before it have to do.
            if not any(
                track.ledger.raised(kind) or track.ledger.episodes[kind].seen > _OWN_PATTERN for kind in changed
            ):
                return judged
            trend.surface.freeze(exam.healthy.view.shape)
            track.learning = Learning()
        # A fit that has been bent lends no parameters, until the pattern proves to be the string's own.
        bent = exam.healthy.distorted
        if exam.reading:
            track.bent_days = track.bent_days + 1 if bent[exam.steady].mean() > 0.5 else 0
        patience = 0 if track.ledger.showing("shunt_resistance", "ideality") else _OWN_PATTERN
        if track.bent_days <= patience or track.ledger.showing("mismatch"):
            good &= ~bent
        plain = good & exam.steady & (rows["flags"] & GROUPS == 0)
        good = plain if plain.sum() > 0.5 * (good & exam.steady).sum() else good  # one diode's values are the surer
        good &= exam.steady | (~exam.judged & bool(track.learning.days))
    if trend and not track.learning.days:
        if good.any():
            _add_to_trend(
                track, trend, exam.healthy.view if exam else trend.view(), sweeps, rows, good, trust, settings
            )
        return judged
    usable = track.learning.add_day(sweeps, rows, good, trust)
    if usable:
        track.trend, track.richer = Trend.start(track.learning.anchor()), None
        track.brightest = track.learning.full_sun
        usual_misfit = track.learning.usual_misfit()
        for kept, its_trust in track.learning.days:
            its_rows = rows_of(kept)
            good = well_fitted(its_rows, track.trend.anchor.barrier) & ~is_odd(its_rows, usual_misfit)
            if good.any():
                _add_to_trend(track, track.trend, track.trend.view(), kept, its_rows, good, its_trust, settings)
        if len(track.learning.days) >= min(ANCHOR_DAYS, settings.learning_days):
            track.learning = Learning()
    return usable


def _add_to_trend(
    track: Track,
    trend: Trend,
    view: View,
    sweeps: list[bytes],
    rows: Rows,
    used: Mask,
    trust: Trust,
    settings: DriftSettings,
) -> None:
    features, models = trend.add_day(view, rows[used], trust, settings.learning_days), rows["model"][used]
    if track.richer is None or track.richer.abandoned:
        track.richer = Richer.start(int(models.max())) if models.any() else None
    if track.richer:
        chosen = models == track.richer.model
        kept = [sweeps[k] for k in np.flatnonzero(used)[chosen]]
        track.richer.add_day(kept, features[chosen], settings.learning_days)


def carry_over(
    track: Track,
    exam: Examination | None,
    now: Assessment | None,
    peers: list[Peer],
    settings: DriftSettings,
    rare: bool,
) -> None:
    """What the next visit should be read in the light of."""
    ledger = track.ledger
    if exam and exam.reading and exam.reading.diagnosis.explained:
        weight = min(exam.brightest, 1.0) ** 2 * (3.0 if rare else 1.0)
        for kind in SHAPE_KINDS:
            ledger.note(kind, exam.reading.losses[kind], weight)
        if ledger.raised("sensor") and exam.wrong_kelvin:
            track.sensors.thermometer.wrong = True
    track.sensors.thermometer.wrong &= ledger.raised("sensor")
    if now and track.tracking:
        assert track.trend
        voltage = track.aged.voltage(track.trend, now.view, now.voltage.witness)
        lately = now.voltage.lately - voltage, now.current.lately - track.aged.current(now.current.witness)
        if ledger.showing(*CELL_KINDS):  # the falls of Voc and Isc are counted with these
            lately = 0.0, 0.0
        ledger.slow |= {"voltage_loss": -math.expm1(lately[0]), "current_loss": -math.expm1(lately[1])}
        track.aged.creep = max(voltage - now.voltage.slow.change.value, 0.0) if now.voltage.slow else 0.0
    if track.pairs and track.profile:
        lost = [ledger.episodes.get(kind) for kind in ("voltage_loss", "current_loss")]
        known = [math.log(max(1.0 - e.size, 0.01)) if e and e.alert and not e.inborn else 0.0 for e in lost]
        if not any(e and e.present and not e.alert and (not e.inborn or e.probability > _SUSPECTED) for e in lost):
            trends = now.trends if now else {}
            slow = [
                trends[name].change.value if name in trends else 0.0
                for name in ("voltage_by_peers", "current_by_peers")
            ]
            track.pairs.learn(track.profile, peers, (known[0] + slow[0], known[1] + slow[1]), settings.learning_days)


def learn_usual(track: Track, comparison: Comparison) -> None:
    """After a visit was set beside the peers'. A fault must not become what the string usually differs by."""
    shapes = [episode for episode in track.ledger.episodes.values() if episode.of_shape]
    track.usual.settle(suspected=any(e.alert or e.run > 0 or e.probability > _SUSPECTED for e in shapes))
    track.remarks = comparison.notes
