"""What a plan needs when it is one of many: a rule for its end, and its share of yearly limits."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.errors import InputError, Problem
from cogenopt.inputs.quantities.moments import days_later_ns
from cogenopt.inputs.quantities.units import parse_quantity
from cogenopt.model.converter import Converter
from cogenopt.model.notes import Progress, silent
from cogenopt.model.series import Indices
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.model.timeline import Timeline
from cogenopt.solvers.auto import choose
from cogenopt.solvers.interface import NoScheduleError, Solution, relative_gap
from cogenopt.solvers.objective import as_cash_problem
from cogenopt.studies.core.solving import Settings

_LONGEST_HOURS = 24 * 366 * 20
# Of the level a store is to end at, the shares to try in turn.
_TARGET_SHARES = (1.0, 0.75, 0.5, 0.25, 0.0)


def duration_hours(text: str, place: str) -> float:
    hours = parse_quantity(str(text), "h", place)
    if not 0 < hours <= _LONGEST_HOURS:
        raise InputError(Problem(place, f"{text!r} is not between zero and 20 years", 'write e.g. "24 h"'))
    return hours


def horizon_and_interval(horizon: str, every: str) -> tuple[float, float]:
    """In hours: how far each plan reaches, and the time from one plan to the next."""
    horizon_hours, every_hours = duration_hours(horizon, "horizon"), duration_hours(every, "every")
    if every_hours > horizon_hours:
        what = f"a plan every {every} that reaches only {horizon} ahead leaves time unplanned"
        raise InputError(Problem("every", what, "plan more often, or lengthen the horizon"))
    return horizon_hours, every_hours


def next_plan_steps(timeline: Timeline, first: int, every_hours: float, count: int) -> Indices:
    """The steps at which the `count` plans after that at step `first` are made.

    An interval of whole days keeps to the site's clock, as cron and the market do.
    """
    numbers = np.arange(1, count + 1)
    days, rest = divmod(every_hours, 24)
    if rest or 24 % timeline.step_hours or timeline.step_hours > 1:
        return first + numbers * timeline.steps_for(every_hours)
    start = timeline.at(first)
    moments_ns = days_later_ns(np.full(count, start.value), numbers * int(days), start.tz)
    return first + (moments_ns - start.value) // timeline.step.value


def solve_unaudited(site: Site, settings: Settings, progress: Progress = silent) -> Solution:
    """A solver's answer without audit and ledger, which take as long as a short plan does."""
    problem = as_cash_problem(site)
    solve = choose(problem, settings.solver, progress)
    return solve(problem, settings.request())


def rolling_plan(site: Site, settings: Settings, progress: Progress = silent) -> tuple[Site, Solution]:
    """The best plan that leaves the stores at their final levels, or lower if these are out of reach.

    Also returns the site with the levels that were kept. The target is the site's own and not the level
    the plan starts from, so plan after plan neither drains a store nor ratchets it up.
    """
    for eased in _easier_ends(site):
        try:
            return eased, solve_unaudited(eased, settings, progress)
        except NoScheduleError:
            continue
    raise NoScheduleError


def why_no_plan(site: Site, settings: Settings) -> str:
    """For a site on which `rolling_plan` failed."""
    from cogenopt.solvers.milp.diagnosis.explanation import explain

    return explain(with_free_end(site), settings.request())


def proven_gap(site: Site, solution: Solution) -> float | None:
    gap = relative_gap(cost_of(site, solution.schedule), solution.bound)
    return max(gap, 0.0) if math.isfinite(gap) else None


def with_free_end(site: Site) -> Site:
    """The site with no demand on the stores' last level."""
    return site.with_assets(*(replace(store, final_kwh=0.0) for store in site.stores))


def _easier_ends(site: Site) -> Iterator[Site]:
    stores = site.stores
    shares = _TARGET_SHARES if any(store.final_kwh > 0 for store in stores) else (1.0,)
    # A store measured below its minimum may need more than one step to get back.
    waivers = (False, True) if any(store.initial_kwh < store.minimum_kwh for store in stores) else (False,)
    for waived, share in product(waivers, shares):
        yield site.with_assets(*(_eased(store, share, waived, site.timeline.hours) for store in stores))


def _eased(store: Store, share: float, minimum_waived: bool, hours: float) -> Store:
    minimum_kwh = store.minimum_kwh
    if minimum_waived and store.initial_kwh < minimum_kwh:
        minimum_kwh = store.initial_kwh * store.retention(hours)
    return replace(store, final_kwh=store.final_kwh * share, minimum_kwh=minimum_kwh)


def with_paced_bonus(site: Site, until: pd.Timestamp | None = None) -> Site:
    """The site with only the plan's share of each capped bonus left to earn.

    A plan that saw all remaining paid hours would spend them on the first that barely pay. Its share is
    its part of the time left in the calendar year, or before `until`.
    """
    paced = [
        _paced(chp, site.timeline, until)
        for chp in site.committed
        if chp.bonus is not None and chp.bonus.cap_hours is not None
    ]
    return site.with_assets(*paced) if paced else site


def _paced(chp: Converter, timeline: Timeline, until: pd.Timestamp | None) -> Converter:
    bonus, start = chp.bonus, timeline.start
    assert bonus is not None
    assert bonus.cap_hours is not None
    new_year = pd.Timestamp(year=start.year + 1, month=1, day=1, tz=start.tz)
    hours_to_go = (min(new_year, until or new_year) - start) / pd.Timedelta(hours=1)
    share_hours = max(bonus.cap_hours_in(start.year) - bonus.used_hours, 0.0) * min(
        timeline.hours / hours_to_go, 1.0
    )
    # The fast solvers take no cap, so one that cannot bind or leaves nothing is dropped.
    if share_hours >= timeline.hours:
        return replace(chp, bonus=replace(bonus, cap_hours=None))
    if share_hours == 0 and timeline.end <= new_year:
        return replace(chp, bonus=None)
    return replace(chp, bonus=replace(bonus, used_hours=bonus.cap_hours_in(start.year) - share_hours))
