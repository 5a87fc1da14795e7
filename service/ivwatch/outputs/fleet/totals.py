"""Sums of what faults cost. A sum says what it leaves out, and amounts in different currencies are never added."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from ivwatch.store.records import StoredAlert

Item = TypeVar("Item")
Amounts = dict[str, float]
"""By currency."""

_USUAL_YIELD = 1.2  # kWh a year for each W. It only places a fault that has no energy among those that have.


def amounts(priced: Iterable[tuple[str, float | None]]) -> Amounts:
    found: Amounts = {}
    for currency, amount in priced:
        if amount is not None:
            found[currency] = found.get(currency, 0.0) + amount
    return dict(sorted(found.items()))


def known_sum(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) if known else None


class Total(NamedTuple):
    """Each is None, or empty, if it is known of no fault."""

    watts: float | None
    yearly_kwh: float | None
    yearly_cost: Amounts
    energy_lost_kwh: float | None
    money_lost: Amounts
    unsized: int  # faults with a loss and no watts, which are in none of the sums
    unpriced: int  # those with watts and no energy,
    unpriced_watts: float  # and their watts
    untariffed: int  # those with energy and no tariff
    fire_risk: bool

    @property
    def weight(self) -> float:
        return (self.yearly_kwh or 0.0) + _USUAL_YIELD * self.unpriced_watts


def total_of(faults: Iterable[StoredAlert]) -> Total:
    costly = [fault for fault in faults if fault.power_loss is not None]
    unpriced = [fault.watts for fault in costly if fault.watts and fault.yearly_kwh is None]
    return Total(
        known_sum(fault.watts for fault in costly),
        known_sum(fault.yearly_kwh for fault in costly),
        amounts((fault.currency, fault.yearly_cost) for fault in costly),
        known_sum(fault.energy_lost_kwh for fault in costly),
        amounts((fault.currency, fault.money_lost) for fault in costly),
        sum(fault.watts is None for fault in costly),
        len(unpriced),
        sum(unpriced),
        sum(fault.yearly_kwh is not None and fault.yearly_cost is None for fault in costly),
        any(fault.fire_risk for fault in costly),
    )


def ranked(items: Sequence[Item], total: Callable[[Item], Total]) -> list[Item]:
    """Safety, then money. Currencies cannot be compared, so energy gives each its places, which money then fills."""
    ordered = sorted(items, key=lambda item: (not total(item).fire_risk, -total(item).weight))
    places: dict[tuple[bool, str], list[int]] = {}
    for place, own in enumerate(map(total, ordered)):
        if len(own.yearly_cost) == 1 and not (own.unpriced or own.untariffed):
            places.setdefault((own.fire_risk, next(iter(own.yearly_cost))), []).append(place)
    for shared in places.values():
        dearest = sorted((ordered[place] for place in shared), key=lambda item: -sum(total(item).yearly_cost.values()))
        for place, item in zip(shared, dearest, strict=True):
            ordered[place] = item
    return ordered
