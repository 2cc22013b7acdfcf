"""Complete what is not metered: at its best, and by the simple rule."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cogenopt.errors import InfeasibleError, TimeLimitError
from cogenopt.model.asset import Asset
from cogenopt.model.converter import Converter
from cogenopt.model.notes import Note, Progress
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.simulation.balancing import balance_by_rule
from cogenopt.solvers.interface import NoScheduleError
from cogenopt.studies.core.comparison import ending_at
from cogenopt.studies.core.result import Result
from cogenopt.studies.core.rolling import with_free_end
from cogenopt.studies.core.solving import Settings, solve_and_audit
from cogenopt.studies.settle.metered import Metered
from cogenopt.studies.settle.remainder import Remainder, largest_flow_kw, sink, supply

# The gap of the rest is relative to a cost that lacks the metered units', so it has to be finer.
_GAP_SHARE = 0.1
# An imbalance that is a violation weighs this many times as much as one that meter error explains: more
# than passing it through a store or a heat pump can magnify it.
_VIOLATION_WEIGHT = 100.0


class Completion(NamedTuple):
    schedule: Schedule
    most_excess: float
    """By how much it may miss the best completion, in money; infinite if no bound was proven."""


def completed_by_rule(metered: Metered, progress: Progress) -> Schedule | str:
    """The whole schedule with the rest of the plant run as under the rules, or why there is none."""
    rest = Remainder(metered, with_bonus=False)
    try:
        return rest.completed(balance_by_rule(rest.site, progress))
    except InfeasibleError as error:
        return str(error)


def best_completions(metered: Metered, settings: Settings, progress: Progress) -> list[Completion]:
    """Whole schedules around the metered flows, the best among them; none if time runs out first.

    There is one, except under a bonus for useful heat only. Dumping then costs the bonus until all of the
    CHPs' heat is dumped, and nothing beyond. That is not linear, so it is tried with a price and without.
    """
    site = metered.site
    is_costly = any(carrier.dump and not site.may_dump_stored(carrier) for carrier in site.balances)
    variants = (
        Remainder(metered, with_bonus=True, pricing_dumps=each) for each in dict.fromkeys((is_costly, False))
    )
    return [completion for rest in variants if (completion := _at_best(rest, settings, progress))]


def completion_notes(completions: list[Completion], allowed_excess: float, currency: str) -> list[Note]:
    """A warning if the rest might have run more cheaply, which would lower what is left on the table."""
    excess = max(each.most_excess for each in completions)
    if excess <= allowed_excess:
        return []
    how_much = "" if excess == math.inf else f" by up to {excess:,.2f} {currency}"
    text = f"The completion is not proven best, so what is left on the table may be too high{how_much}."
    return [Note("warning", text)]


def _at_best(rest: Remainder, settings: Settings, progress: Progress) -> Completion | None:
    """If the metered flows cannot be balanced, this is the best of those that leave the least unbalanced.

    The stores end at their final levels if they can.
    """
    settings = replace(settings, solver="auto", gap=settings.gap * _GAP_SHARE)

    def best(site: Site) -> Result:
        return solve_and_audit(site, settings, lambda _, share: progress("Completing the schedule", share))

    def completed(result: Result) -> Completion:
        excess = math.inf if result.bound is None else result.cost - result.bound
        if result.equivalent_profit_bound is not None:
            excess = result.equivalent_profit_bound - result.equivalent_profit
        return Completion(rest.completed(result._flows), excess)

    with suppress(TimeLimitError, NoScheduleError):
        with suppress(NoScheduleError):
            return completed(best(rest.site))
        elastic, slacks = _with_slack(rest.site, rest.metered.noise_kw)
        nearest = best(elastic)._flows
        balanced = _with_fixed_slack(rest.site, slacks, nearest)
        reached_kwh = {
            store.name: min(store.final_kwh, float(nearest[store.column("level_kwh")][-1]))
            for store in balanced.stores
        }
        for site in (balanced, ending_at(balanced, reached_kwh)):
            with suppress(NoScheduleError):
                return completed(best(site))
        return Completion(rest.completed(nearest), math.inf)
    return None


def _with_slack(site: Site, noise_kw: float) -> tuple[Site, list[Converter]]:
    """The site with a free end on which only imbalance has a cost, and the converters that take that up."""
    nothing, largest_kw = np.zeros(site.timeline.steps), 2 * largest_flow_kw(site)
    slacks = [
        build(
            f"{build.__name__} of {carrier.name} {tier}", carrier.name, nothing + limit_kw, nothing + weight
        )
        for carrier in site.balances
        for build in (supply, sink)
        for tier, limit_kw, weight in (("in noise", noise_kw, 1.0), ("beyond", largest_kw, _VIOLATION_WEIGHT))
    ]
    carriers = tuple(
        replace(
            carrier,
            buy_per_kwh=nothing,
            sell_per_kwh=nothing,
            shortfall_per_kwh=None if carrier.shortfall_per_kwh is None else nothing,
            peak_charges=(),
        )
        for carrier in site.carriers
    )
    assets = (*map(_without_costs, with_free_end(site).assets), *slacks)
    return replace(site, carriers=carriers, assets=assets, co2_price_per_kg=None), slacks


def _without_costs(asset: Asset) -> Asset:
    if isinstance(asset, Converter) and asset.commitment is not None:
        asset = replace(asset.with_rules(start_cost=0.0, running_cost_per_hour=0.0), bonus=None)
    return replace(asset, variable_costs=())


def _with_fixed_slack(site: Site, slacks: list[Converter], schedule: Schedule) -> Site:
    """The site with its demands changed by the imbalances that `schedule` leaves."""
    for slack in slacks:
        for port in slack.ports:
            if (given_kw := port.sign * slack.load_kw(schedule)).any():
                carrier = site.carrier(port.carrier)
                site = site.with_carriers(
                    replace(carrier, demand_kw=carrier.demand_kw - given_kw, has_demand=True)
                )
    return site
