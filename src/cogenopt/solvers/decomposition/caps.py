"""A cap on the paid hours of a bonus, by way of a price on each paid kWh.

At any such price, a schedule earns at most the price on the whole cap, plus what is left of the rates on
all its power. So the site with those lower rates and no cap gives a bound, and its schedule is a candidate.
"""

from dataclasses import replace

import numpy as np

from cogenopt.model.bonus import Bonus
from cogenopt.model.converter import Converter
from cogenopt.model.features import cap_can_bind
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.dynamic.scope import export_premiums
from cogenopt.solvers.dynamic.search import search
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import Request

_HALVINGS = 5


def with_caps(site: Site, request: Request) -> Incumbent:
    capped = [(chp, chp.bonus) for chp in site.chps if chp.bonus and cap_can_bind(chp, site.timeline)]
    best = Incumbent(site, request)

    def overdrawn_at(price_per_kwh: float) -> bool:
        priced = site.with_assets(*(_lowered(chp, bonus, price_per_kwh) for chp, bonus in capped))
        if best.closed or len(export_premiums(priced)) > 1:
            return False
        found = search(priced, request)
        allowed_kwh = sum(_allowed_kwh(chp, bonus, site).sum() for chp, bonus in capped)
        best.prove(found.bound - price_per_kwh * allowed_kwh)
        best.offer(found.schedule)
        flows = found.schedule
        return flows is not None and any(_over_kwh(*each, site, flows).max() > 0 for each in capped)

    rates = {rate for _, bonus in capped for rate in (bonus.exported_per_kwh, bonus.self_used_per_kwh)}
    low = 0.0
    for high in sorted({0.0, *rates}):
        if not overdrawn_at(high):
            for _ in range(_HALVINGS if high > low else 0):
                middle = (low + high) / 2
                low, high = (middle, high) if overdrawn_at(middle) else (low, middle)
            break
        low = high
    if best.schedule is not None and not best.closed:
        # The hours are paid in time order, so until they run out it pays to favour the better rate.
        early = site.with_assets(*(_while_paid(chp, bonus, site, best.schedule) for chp, bonus in capped))
        best.offer(search(early, request).schedule)
    return best


def without_caps(site: Site) -> Site:
    return site.with_assets(*(_lowered(chp, chp.bonus, 0.0) for chp in site.chps if chp.bonus))


def _lowered(chp: Converter, bonus: Bonus, price_per_kwh: float) -> Converter:
    exported = max(bonus.exported_per_kwh - price_per_kwh, 0.0)
    self_used = max(bonus.self_used_per_kwh - price_per_kwh, 0.0)
    return replace(
        chp, bonus=replace(bonus, exported_per_kwh=exported, self_used_per_kwh=self_used, cap_hours=None)
    )


def _while_paid(chp: Converter, bonus: Bonus, site: Site, schedule: Schedule) -> Converter:
    paid = replace(bonus, payable=bonus.payable & (_over_kwh(chp, bonus, site, schedule) <= 0))
    return _lowered(chp, paid, min(bonus.exported_per_kwh, bonus.self_used_per_kwh))


def _allowed_kwh(chp: Converter, bonus: Bonus, site: Site) -> Array:
    """For each calendar year of the horizon."""
    return bonus.hours_left(site.timeline) * chp.curve.rated_power_kw


def _over_kwh(chp: Converter, bonus: Bonus, site: Site, schedule: Schedule) -> Array:
    """For each step, by how much the year's payable energy so far is above the cap."""
    years = site.timeline.periods("year")
    so_far_kwh = np.cumsum(schedule[chp.column("power_kw")] * bonus.counted) * site.timeline.step_hours
    earlier_years_kwh = np.concatenate([[0.0], so_far_kwh])[np.searchsorted(years, years)]
    over_kwh: Array = so_far_kwh - earlier_years_kwh - _allowed_kwh(chp, bonus, site)[years - years[0]]
    return over_kwh
