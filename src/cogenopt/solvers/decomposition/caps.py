"""Sites without bonus caps that stand in for a site with them; docs/decomposition.md gives the proofs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cogenopt.model.asset import VariableCost
from cogenopt.model.bonus import Bonus
from cogenopt.model.converter import Converter
from cogenopt.model.features import cap_can_bind
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.model.timeline import Timeline

_AROUND_THE_END = 0.1
"""The share of a cap, on either side of its end, over which the rate earned is averaged: some weeks."""


class Terms(NamedTuple):
    """A guess at how a cap works out in one year."""

    multiplier_per_kwh: float
    """What a kWh of the cap is worth. It is charged on each counted kWh while the bonus is paid."""
    end: int
    """The step of the horizon from which nothing is paid."""


class Cap:
    """The cap on one unit's bonus."""

    def __init__(self, unit: Converter, bonus: Bonus, timeline: Timeline) -> None:
        self.unit, self.bonus, self._step_hours = unit, bonus, timeline.step_hours
        self.years = timeline.stretches("year")
        self.lower_rate, self.higher_rate = sorted((bonus.exported_per_kwh, bonus.self_used_per_kwh))
        rated_kw = unit.curve.rated_power_kw
        self.most_kwh: Array = np.where(bonus.counted & unit.can_run, rated_kw * timeline.step_hours, 0.0)
        """What each step can count at full load."""
        self.allowed_kwh: Array = np.minimum(
            bonus.hours_left(timeline) * rated_kw, [self.most_kwh[year].sum() for year in self.years]
        )
        """By year, what is left of the cap, or what can be counted at all if that is less."""

    def counted_kwh(self, schedule: Schedule) -> Array:
        return schedule[self.unit.column("power_kw")] * self.bonus.counted * self._step_hours

    def excess_kwh(self, schedule: Schedule, year: int, end: int) -> float:
        """What a schedule counts beyond the cap in one of the years, before the step `end`."""
        return float(self.counted_kwh(schedule)[self.years[year].start : end].sum() - self.allowed_kwh[year])

    def _rated_kwh(self, site: Site, schedule: Schedule) -> list[tuple[float, Array]]:
        """Each rate with the energy that would earn it, if the sales were this unit's before any other's."""
        paid_kwh = self.counted_kwh(schedule) * self.bonus.payable
        exported_kwh = np.minimum(site.electricity.flow_kw(schedule, "sell") * self._step_hours, paid_kwh)
        return [
            (self.bonus.exported_per_kwh, exported_kwh),
            (self.bonus.self_used_per_kwh, paid_kwh - exported_kwh),
        ]

    def rewarded_kwh(self, site: Site, schedule: Schedule, multiplier_per_kwh: float) -> float:
        """About how much energy earns a rate above the multiplier."""
        return sum(
            float(kwh.sum()) for rate, kwh in self._rated_kwh(site, schedule) if rate > multiplier_per_kwh
        )

    def terms_of(self, site: Site, schedule: Schedule) -> list[Terms]:
        """By year, where the cap runs out in a schedule, and the mean rate that is earned around there."""
        counted_kwh = self.counted_kwh(schedule)
        earned = np.sum([rate * kwh for rate, kwh in self._rated_kwh(site, schedule)], axis=0)
        found = []
        for year, allowed_kwh in zip(self.years, self.allowed_kwh, strict=True):
            so_far_kwh = counted_kwh[year].cumsum()
            if so_far_kwh[-1] <= allowed_kwh:
                found.append(Terms(0.0, year.stop))
                continue
            shares = np.array([1 - _AROUND_THE_END, 1.0, 1 + _AROUND_THE_END])
            first, end, last = (
                year.start + np.searchsorted(so_far_kwh, shares * allowed_kwh, "right")
            ).tolist()
            around = slice(first, min(last + 1, year.stop))
            found.append(Terms(float(earned[around].sum() / counted_kwh[around].sum()), end))
        return found

    def under(self, terms: Iterable[Terms]) -> Converter:
        """The unit without a cap: paid until each year's end of the bonus, less the multiplier."""
        is_paid, charged_per_kwh = np.zeros_like(self.bonus.payable), np.zeros(self.most_kwh.size)
        for year, (multiplier_per_kwh, end) in zip(self.years, terms, strict=True):
            is_paid[year.start : end], charged_per_kwh[year.start : end] = True, multiplier_per_kwh
        costs = {cost.quantity: cost.per_kwh for cost in self.unit.variable_costs}
        costs["power_kw"] = costs.get("power_kw", 0.0) + charged_per_kwh * self.bonus.counted
        return replace(
            self.unit,
            bonus=replace(self.bonus, payable=self.bonus.payable & is_paid, cap_hours=None),
            variable_costs=tuple(VariableCost(quantity=name, per_kwh=cost) for name, cost in costs.items()),
        )

    def lowered(self, multiplier_per_kwh: float) -> Converter:
        """The unit without a cap, and with rates that are lower by the multiplier but not negative.

        It earns at least as much as the true unit less the multiplier on all that the cap allows.
        """
        bonus = replace(
            self.bonus,
            exported_per_kwh=max(self.bonus.exported_per_kwh - multiplier_per_kwh, 0.0),
            self_used_per_kwh=max(self.bonus.self_used_per_kwh - multiplier_per_kwh, 0.0),
            cap_hours=None,
        )
        return replace(self.unit, bonus=bonus)


def caps_of(site: Site) -> list[Cap]:
    """Those that can be reached, the one with the most money at stake first."""
    timeline = site.timeline
    caps = [Cap(chp, chp.bonus, timeline) for chp in site.chps if chp.bonus and cap_can_bind(chp, timeline)]
    return sorted(caps, key=lambda cap: -cap.higher_rate * cap.allowed_kwh.sum())


def without_caps(site: Site) -> Site:
    """Those that cannot be reached go too, so that no unit is later taken for the like of a capped one."""
    return site.with_assets(
        *(replace(chp, bonus=replace(chp.bonus, cap_hours=None)) for chp in site.chps if chp.bonus)
    )


def under_terms_of(site: Site, schedule: Schedule) -> Site:
    """The site without caps, and with each capped bonus paid about as it works out in a schedule."""
    return without_caps(site.with_assets(*(cap.under(cap.terms_of(site, schedule)) for cap in caps_of(site))))
