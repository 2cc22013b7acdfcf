"""What a plan needs when it is one of many: rules for its stores, and its share of yearly limits."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from cogenopt.accounting.ledger.accounts import cost_of
from cogenopt.errors import InputError, Problem
from cogenopt.inputs.quantities.moments import days_later_ns
from cogenopt.inputs.quantities.units import parse_quantity
from cogenopt.model.asset import VariableCost
from cogenopt.model.converter import Converter
from cogenopt.model.notes import Progress, silent
from cogenopt.model.series import Array, Indices
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.model.timeline import Timeline
from cogenopt.model.useful_heat import paid_for_useful_heat
from cogenopt.solvers.auto import choose
from cogenopt.solvers.interface import NoScheduleError, Solution, relative_gap
from cogenopt.solvers.objective import as_cash_problem
from cogenopt.studies.core.answer import best_answer
from cogenopt.studies.core.solving import Settings

_LONGEST_HOURS = 24 * 366 * 20
# Of a final level that is out of reach, the shares to try in turn.
_TARGET_SHARES = (0.75, 0.5, 0.25)
# A floor lies this share of the capacity below the path it was found from, to allow for a solver's rounding.
_FLOOR_SLACK = 1e-8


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
    return best_answer(problem, solve, settings.request(progress))


def rolling_plan(site: Site, settings: Settings, progress: Progress = silent) -> tuple[Site, Solution]:
    """The best plan that leaves the stores at their final levels, and the site with the levels it kept.

    The target is the site's own and not the level the plan starts from, so plan after plan neither drains a
    store nor ratchets it up. One that is out of reach is lowered. A store below its minimum is brought back
    as fast as the plant allows. Raises `NoScheduleError`.
    """
    try:
        return _with_reachable_ends(site, settings, progress)
    except NoScheduleError:
        if not any(store.initial_kwh < store.minimum_kwh for store in site.stores):
            raise
    floored = _with_floors(site, settings, progress)
    return _with_reachable_ends(floored, with_able_solver(settings, floored), progress)


def with_able_solver(settings: Settings, site: Site) -> Settings:
    """The settings with the solver `auto` if the one asked for declines the limits that a plan has added."""
    try:
        if settings.solver != "auto":
            choose(as_cash_problem(site), settings.solver, silent)
    except InputError:
        return replace(settings, solver="auto")
    return settings


def _with_reachable_ends(site: Site, settings: Settings, progress: Progress) -> tuple[Site, Solution]:
    targets = [store for store in site.stores if store.final_kwh > 0]
    try:
        return site, solve_unaudited(site, settings, progress)
    except NoScheduleError:
        if not targets:
            raise
    kept = with_free_end(site)
    solution = solve_unaudited(kept, settings, progress)
    # One store at a time, so that a level out of reach does not cost the others theirs.
    for store in targets:
        for share in (1.0, *_TARGET_SHARES) if len(targets) > 1 else _TARGET_SHARES:
            raised = kept.with_assets(replace(store, final_kwh=store.final_kwh * share))
            with suppress(NoScheduleError):
                kept, solution = raised, solve_unaudited(raised, settings, progress)
                break
    return kept, solution


def _with_floors(site: Site, settings: Settings, progress: Progress) -> Site:
    """The site with the fastest way back in place of the minimum of each store that is below it."""
    low = [store for store in site.stores if store.initial_kwh < store.minimum_kwh]
    site = site.with_assets(*(replace(store, minimum_kwh=0.0) for store in low))
    for store in low:
        trial = _rewarding_level(site, store.name)
        level_kwh = solve_unaudited(trial, with_able_solver(settings, trial), progress).schedule[
            store.column("level_kwh")
        ]
        floor_kwh = np.clip(level_kwh - _FLOOR_SLACK * store.capacity_kwh, 0.0, store.minimum_kwh)
        site = site.with_assets(replace(store, minimum_kwh=float(floor_kwh.min()), floor_kwh=floor_kwh))
    return site


def _rewarding_level(site: Site, name: str) -> Site:
    """The site with no aim but to meet its demand and to keep one store full, the sooner the better."""
    steps = site.timeline.steps
    nothing = np.zeros(steps)
    # A level counts 1, 1/2, 1/3 and so on, and a kWh that is put in raises all later levels.
    worth_per_kwh: Array = np.cumsum(1 / np.arange(steps, 0, -1))[::-1].copy()
    # Far above what a kWh can be worth in the store, even through a heat pump.
    unmet_per_kwh = np.full(steps, 100 * worth_per_kwh[0])
    carriers = tuple(
        replace(
            carrier,
            buy_per_kwh=nothing,
            sell_per_kwh=nothing,
            peak_charges=(),
            shortfall_per_kwh=None if carrier.shortfall_per_kwh is None else unmet_per_kwh,
        )
        for carrier in site.carriers
    )
    assets = []
    for asset in with_free_end(site).assets:
        costs: tuple[VariableCost, ...] = ()
        if isinstance(asset, Converter) and asset.commitment is not None:
            asset = _unpaid(asset).with_rules(running_cost_per_hour=0.0, start_cost=0.0)
        elif isinstance(asset, Store) and asset.name == name:
            costs = (
                VariableCost(quantity="charge_kw", per_kwh=-worth_per_kwh * asset.charge_efficiency),
                VariableCost(quantity="discharge_kw", per_kwh=worth_per_kwh / asset.discharge_efficiency),
            )
        assets.append(replace(asset, variable_costs=costs))
    return replace(site, carriers=carriers, assets=tuple(assets), co2_price_per_kg=None)


def why_no_plan(site: Site, settings: Settings, progress: Progress = silent) -> str:
    """For a site on which `rolling_plan` failed."""
    from cogenopt.solvers.milp.diagnosis.explanation import explain

    waived = (
        replace(store, minimum_kwh=0.0) for store in site.stores if store.initial_kwh < store.minimum_kwh
    )
    return explain(with_free_end(site.with_assets(*waived)), settings.request(progress))


def proven_gap(site: Site, solution: Solution) -> float | None:
    gap = relative_gap(cost_of(site, solution.schedule), solution.bound)
    return max(gap, 0.0) if math.isfinite(gap) else None


def with_free_end(site: Site) -> Site:
    """The site with no demand on the stores' last level."""
    return site.with_assets(*(replace(store, final_kwh=0.0) for store in site.stores))


def with_paced_bonus(site: Site, until: pd.Timestamp | None = None) -> Site:
    """The site with only the plan's share of each capped bonus left to earn.

    A plan that saw all remaining paid hours would spend them on the first that barely pay. Its share is
    its part of the time left in each calendar year, or before `until`.
    """
    paced = [
        _paced(chp, site.timeline, until)
        for chp in site.chps
        if chp.bonus is not None and chp.bonus.cap_hours is not None
    ]
    return site.with_assets(*paced) if paced else site


def _paced(chp: Converter, timeline: Timeline, until: pd.Timestamp | None) -> Converter:
    bonus = chp.bonus
    assert bonus is not None
    shares_hours, can_bind = {}, False
    for year, hours_left in zip(timeline.stretches("year"), bonus.hours_left(timeline), strict=True):
        part = timeline.window(year.start, year.stop)
        new_year = pd.Timestamp(year=part.start.year + 1, month=1, day=1, tz=part.start.tz)
        hours_to_go = (min(new_year, until or new_year) - part.start) / pd.Timedelta(hours=1)
        shares_hours[part.start.year] = float(hours_left) * part.hours / max(hours_to_go, part.hours)
        can_bind |= shares_hours[part.start.year] < part.hours
    if not any(shares_hours.values()):
        return _unpaid(chp)
    # Without a cap that cannot bind, more solvers take the site.
    return replace(chp, bonus=replace(bonus, cap_hours=shares_hours if can_bind else None, used_hours=0.0))


def _unpaid(unit: Converter) -> Converter:
    """The unit earning no bonus. One for useful heat stays at a rate of zero, as it also rules the dump."""
    if unit.bonus is None or not paid_for_useful_heat(unit):
        return replace(unit, bonus=None)
    return replace(
        unit, bonus=replace(unit.bonus, exported_per_kwh=0.0, self_used_per_kwh=0.0, cap_hours=None)
    )
