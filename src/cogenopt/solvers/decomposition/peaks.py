"""Sites without peak charges that stand in for a site with them; docs/decomposition.md gives the proofs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.model.source import Source
from cogenopt.model.tariffs import PeakCharge
from cogenopt.model.timeline import Timeline

_AT_THE_PEAK = 0.999
"""A metering interval above this share of the peak is taken to be held down by the charge."""


class Charge(NamedTuple):
    carrier: str
    tariff: PeakCharge


class Billing:
    """What some peak charges cost in each month of a horizon. Arrays are by month and charge.

    A yearly charge has the same figures in all months of its year, and is due only once.
    """

    def __init__(self, charges: Sequence[Charge], timeline: Timeline) -> None:
        self.charges, self.months = charges, timeline.stretches("month")
        self.is_yearly = np.array([charge.tariff.period == "year" for charge in charges], bool)
        shape = len(self.months), len(charges)
        self.price_per_kw, self.before_kw = np.zeros(shape), np.zeros(shape)
        """`before_kw` was due before the horizon. The price is zero in a period with no step that counts."""
        self._periods = np.zeros(shape, np.int64)
        for index, (_, tariff) in enumerate(charges):
            periods = timeline.periods(tariff.period)
            periods -= periods[0]
            own = self._periods[:, index] = periods[[month.start for month in self.months]]
            is_billed = np.bincount(periods, tariff.counted(timeline)) > 0
            self.price_per_kw[:, index] = tariff.price_per_kw * is_billed[own]
            self.before_kw[:, index] = tariff.billed_before_kw(timeline) * (own == 0)

    def floors_kw(self, peaks_kw: Array) -> Array:
        """The least that is billed if no month's peak is below these."""
        floors_kw = self.before_kw.copy()
        for index, (_, tariff) in enumerate(self.charges):
            if tariff.ratchet is not None:
                periods = self._periods[:, index]
                own_kw = np.zeros(periods[-1] + 1)
                own_kw[0] = tariff.reached_kw
                np.maximum.at(own_kw, periods, peaks_kw[:, index])
                ratchet_kw = [tariff.ratchet.floor_kw(own_kw[:period].tolist()) for period in periods]
                floors_kw[:, index] = np.maximum(floors_kw[:, index], ratchet_kw)
        return floors_kw

    def billed_kw(self, peaks_kw: Array) -> Array:
        """For the period that each month is part of, if the months have these peaks."""
        by_period_kw, places = np.zeros(peaks_kw.shape), (self._periods, np.arange(len(self.charges)))
        np.maximum.at(by_period_kw, places, np.maximum(peaks_kw, self.floors_kw(peaks_kw)))
        return by_period_kw[places]

    def cost(self, peaks_kw: Array) -> float:
        """Of the whole horizon, if the months have these peaks."""
        begins_period = np.diff(self._periods, axis=0, prepend=-1) > 0
        return float((self.price_per_kw * (self.billed_kw(peaks_kw) - self.before_kw))[begins_period].sum())

    def peaks_kw(self, site: Site, schedule: Schedule) -> Array:
        """The highest purchases of single steps that count."""
        peaks_kw = np.zeros(self.before_kw.shape)
        for index, (carrier, tariff) in enumerate(self.charges):
            counted_kw = site.carrier(carrier).flow_kw(schedule, "buy") * tariff.counted(site.timeline)
            peaks_kw[:, index] = [counted_kw[month].max() for month in self.months]
        return peaks_kw

    def limited(self, site: Site, limits_kw: Array) -> Site:
        """The site without peak charges, and with these limits on the purchases of each step that counts."""
        site, lengths = without_charges(site), [month.stop - month.start for month in self.months]
        for (name, tariff), own_kw in zip(self.charges, limits_kw.T, strict=True):
            carrier = site.carrier(name)
            limit_kw = np.where(tariff.counted(site.timeline), np.repeat(own_kw, lengths), np.inf)
            site = site.with_carriers(
                replace(carrier, buy_limit_kw=np.minimum(carrier.buy_limit_kw, limit_kw))
            )
        return site


def charges_of(site: Site) -> list[Charge]:
    """The yearly ones first."""
    charges = (Charge(carrier.name, tariff) for carrier in site.balances for tariff in carrier.peak_charges)
    return sorted(charges, key=lambda charge: charge.tariff.period != "year")


def without_charges(site: Site) -> Site:
    return site.with_carriers(*(replace(carrier, peak_charges=()) for carrier in site.balances))


def unavoidable_cost(site: Site) -> float:
    """What every schedule pays for peaks, on carriers whose demand only purchases and sources meet."""
    timeline = site.timeline
    charges = [each for each in charges_of(site) if not each.tariff.averages(timeline)]
    least = {}
    for carrier in site.balances:
        suppliers = [asset for asset, port in site.ports_on(carrier.name) if port.sign > 0]
        sources = [each for each in suppliers if isinstance(each, Source)]
        lacking_kw = carrier.demand_kw - sum(each.available_kw for each in sources)
        must_buy = len(sources) == len(suppliers) and carrier.shortfall_per_kwh is None
        least[carrier.column("buy")] = np.maximum(lacking_kw, 0.0) * must_buy
    billing = Billing(charges, timeline)
    return billing.cost(billing.peaks_kw(site, least))


def with_averages_priced(site: Site, schedule: Schedule) -> tuple[Site, float]:
    """The site with higher buying prices in place of its averaged charges, and a sum to add to its costs.

    A peak is at least the mean of any metering intervals, so no schedule then costs more than it truly does.
    The intervals taken are those in which `schedule` is at its peak.
    """
    timeline, fixed_cost = site.timeline, 0.0
    for carrier in site.balances:
        buy_per_kwh = carrier.buy_per_kwh.copy()
        for tariff in (each for each in carrier.peak_charges if each.averages(timeline)):
            metered_kw = tariff.metered_kw(carrier.flow_kw(schedule, "buy"), timeline)
            counted, intervals = tariff.counted(timeline), tariff.intervals(timeline)
            hours = tariff.interval_hours(timeline)
            for period in (each for each in timeline.stretches(tariff.period) if counted[each].any()):
                before_kw = tariff.billed_before_kw(timeline) if period.start == 0 else 0.0
                if (peak_kw := metered_kw[period].max()) <= before_kw:
                    continue
                chosen = np.unique(intervals[period][metered_kw[period] >= _AT_THE_PEAK * peak_kw])
                steps = np.isin(intervals, chosen) & counted
                buy_per_kwh[steps] += tariff.price_per_kw / chosen.size / hours[intervals[steps]]
                open_kw = tariff.open_kwh / hours[0] / chosen.size if chosen[0] == 0 else 0.0
                fixed_cost += tariff.price_per_kw * (open_kw - before_kw)
        by_step = tuple(each for each in carrier.peak_charges if not each.averages(timeline))
        site = site.with_carriers(replace(carrier, buy_per_kwh=buy_per_kwh, peak_charges=by_step))
    return site, fixed_cost
