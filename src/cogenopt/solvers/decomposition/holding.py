"""Stores beyond those that a dynamic programme carries: held for a schedule, and priced for a bound.

The rest of the site is first solved with these stores at rest. A linear programme then fits all flows to its
units' hours, and tells what the stores' content is worth in each step. With their level equations priced so
instead of enforced, the site is a relaxation, whatever the prices. Its units' hours are a second candidate.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from cogenopt.errors import TimeLimitError
from cogenopt.model.asset import Asset, Port, VariableCost
from cogenopt.model.characteristics import Ratio
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.model.source import Source
from cogenopt.model.store import Store
from cogenopt.solvers.decomposition.caps import caps_of, under_terms_of
from cogenopt.solvers.decomposition.peaks import charges_of
from cogenopt.solvers.decomposition.scope import further_stores, is_very_long, unsupported_reason
from cogenopt.solvers.flexible_flows import store_flows
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import NoScheduleError, Request
from cogenopt.solvers.milp.linear_programs import Flows, LinearPrograms
from cogenopt.solvers.reduction.resting import at_rest, is_surely_charged, with_demand_of

Search: TypeAlias = Callable[[Site, Request], Incumbent]

_SHARE_OF_TIME = 0.4
"""Of what is left, for each of the two solves. The linear programme after it needs the rest."""
_VERY_LONG_GAP = 0.003
"""For branching on peaks and caps. Pricing a store loses more than this, and a finer gap takes minutes."""


def with_further_stores(site: Site, further: Sequence[Store], request: Request, solve: Search) -> Incumbent:
    """`solve` takes the site without the stores `further`."""
    best = Incumbent(site, request)
    # That the site has no schedule with these stores at rest proves nothing.
    with suppress(NoScheduleError, TimeLimitError):
        if (resting := at_rest(site, further)) is None:
            return best
        without = with_demand_of(site, further, resting)
        if (
            rest := _solved(without, request.within(_SHARE_OF_TIME * request.seconds_left), solve).schedule
        ) is None:
            return best
        held = site.schedule_of({**rest, **resting})
        if is_surely_charged(site, further):
            best.offer(held)
        programmes = _programmes(site, held, request)
        if (fitted := programmes.polish(held, request)) is None:
            return best
        best.offer(fitted.schedule)
        bound, relaxed = _relaxed(
            site, further, fitted, request.within(_SHARE_OF_TIME * request.seconds_left), solve
        )
        best.prove(bound)
        if relaxed is not None and not best.closed:
            running = {unit.name: unit.running(relaxed) for unit in site.committed}
            if (fitted := programmes.flows_for(running, request)) is not None:
                best.offer(fitted.schedule)
    return best


def bound_beside(site: Site, schedule: Schedule, request: Request, solve: Search) -> float:
    """Only the bound, with the further stores priced by a good schedule; or minus infinity."""
    fitted = _programmes(site, schedule, request).polish(schedule, request)
    return -math.inf if fitted is None else _relaxed(site, further_stores(site), fitted, request, solve)[0]


def _solved(site: Site, request: Request, solve: Search) -> Incumbent:
    is_slow = is_very_long(site) and (caps_of(site) or charges_of(site))
    return solve(site, replace(request, gap=max(request.gap, _VERY_LONG_GAP)) if is_slow else request)


def _programmes(site: Site, schedule: Schedule, request: Request) -> LinearPrograms:
    """Without caps, those of a very long horizon can be solved in windows."""
    request.check("Building the program")
    return LinearPrograms(under_terms_of(site, schedule) if is_very_long(site) else site)


def _relaxed(
    site: Site, further: Sequence[Store], fitted: Flows, request: Request, solve: Search
) -> tuple[float, Schedule | None]:
    """The bound with these stores priced by the duals, and the schedule of that relaxation."""
    priced, level_cost = _priced(site, further, fitted.stored_per_kwh)
    if unsupported_reason(priced):
        return -math.inf, None
    found = _solved(priced, request, solve)
    return found.bound + level_cost, found.schedule


def _priced(site: Site, stores: Sequence[Store], worth_per_kwh: Mapping[str, Array]) -> tuple[Site, float]:
    """The site with a source and a sink for each store, and the least that their levels add to its cost.

    Each step adds worth × (level − retention × level before − what is stored), which is zero in a schedule.
    """
    steps, hours = site.timeline.steps, site.timeline.step_hours
    assets: list[Asset] = list(site.without(*stores).assets)
    level_cost = 0.0
    for store in stores:
        worth, retention = worth_per_kwh[store.name], store.retention(hours)
        per_level_kwh = worth - retention * np.append(worth[1:], 0.0)
        level_kwh = np.where(per_level_kwh > 0, store.required_kwh(steps), store.capacity_kwh)
        level_cost += float(per_level_kwh @ level_kwh - worth[0] * retention * store.initial_kwh)
        charge, discharge = store_flows(site, store)
        stored = VariableCost(
            quantity="load_kw", per_kwh=charge.cost_per_kwh - worth * store.charge_efficiency
        )
        drawn = VariableCost(
            quantity="supply_kw", per_kwh=discharge.cost_per_kwh + worth / store.discharge_efficiency
        )
        assets += [
            Converter(
                name=f"{store.name} charging",
                kind="converter",
                variable_costs=(stored,),
                connections=(Port("load_kw", store.carrier, -1),),
                characteristic=Ratio(
                    load="load_kw", conversions=(), highest_load_kw=float(charge.span_kw[0])
                ),
                availability=np.ones(steps),
            ),
            Source(
                name=f"{store.name} discharging",
                kind="source",
                variable_costs=(drawn,),
                carrier=store.carrier,
                available_kw=discharge.span_kw,
            ),
        ]
    return replace(site, assets=tuple(assets), origin=None), level_cost
