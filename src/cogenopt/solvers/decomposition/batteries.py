"""Batteries, by turns: the dynamic programme with their flows held, a linear programme with the hours held.

For the bound, let each battery trade with the rest of the site at a price for every step. The two sides'
lowest costs, each found alone, add up to no more than the site's, whatever those prices are.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cogenopt.errors import TimeLimitError
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.solvers.decomposition.scope import batteries_of
from cogenopt.solvers.dynamic.scope import unsupported_by_search
from cogenopt.solvers.dynamic.search import relaxed_with
from cogenopt.solvers.flexible_flows import store_flows
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import NoScheduleError, Request
from cogenopt.solvers.milp.linear_programs import LinearPrograms

_TURNS = 2
_MOST_PRICINGS = 60
_PRICED_STEPS = 150_000
"""Over all pricings together."""


def with_batteries(site: Site, request: Request, solve: Callable[[Site, Request], Incumbent]) -> Incumbent:
    best = Incumbent(site, request)
    flows = _holding(site)
    with suppress(NoScheduleError, TimeLimitError):
        for turn in range(_TURNS):
            if flows is None or (rest := solve(_around(site, flows), request).schedule) is None:
                break
            best.offer({**flows, **rest})
            if (polished := LinearPrograms(site).polish({**flows, **rest}, request)) is None:
                break
            flows, prices_per_kwh = polished.schedule, polished.price_per_kwh["electricity"]
            best.offer(flows)
            if turn == 0:
                # Later turns gain little, so under a time limit the bound comes before them.
                _prove(site, request.within(request.seconds_left * 0.7), prices_per_kwh, best)
    return best


def _holding(site: Site) -> Schedule | None:
    """Flows that take each battery evenly to its final level and make up its losses; None if too large."""
    timeline = site.timeline
    flows: dict[str, Array] = {}
    for battery in batteries_of(site):
        first_kwh = max(battery.initial_kwh, battery.minimum_kwh)
        level_kwh = np.linspace(first_kwh, max(first_kwh, battery.final_kwh), timeline.steps + 1)
        level_kwh[0] = battery.initial_kwh
        added_kwh = level_kwh[1:] - level_kwh[:-1] * battery.retention(timeline.step_hours)
        charge_kw = np.maximum(added_kwh, 0.0) / battery.charge_efficiency / timeline.step_hours
        if charge_kw.max() > battery.charge_limit_kw:
            return None
        values = charge_kw, np.zeros(timeline.steps), level_kwh[1:]
        flows.update(zip(map(battery.column, battery.quantities), values, strict=True))
    return flows


def _around(site: Site, flows: Schedule) -> Site:
    """The site with its batteries' flows as part of the demand."""
    demand_kw = site.electricity.demand_kw + sum(
        _net_charge_kw(battery, flows) for battery in batteries_of(site)
    )
    return site.without(*batteries_of(site)).with_carriers(replace(site.electricity, demand_kw=demand_kw))


def _net_charge_kw(battery: Store, flows: Schedule) -> Array:
    return flows.get(battery.column("charge_kw"), np.zeros(1)) - flows.get(
        battery.column("discharge_kw"), np.zeros(1)
    )


def _prove(site: Site, request: Request, start_per_kwh: Array, best: Incumbent) -> None:
    """Raise the bound by moving each price towards where the two sides want to trade the same amount."""
    batteries, step_hours = batteries_of(site), site.timeline.step_hours
    prices_per_kwh = np.tile(start_per_kwh, (len(batteries), 1))
    stride = 1.0
    for _ in range(max(min(_MOST_PRICINGS, _PRICED_STEPS // site.timeline.steps), 1)):
        pairs = zip(batteries, prices_per_kwh, strict=True)
        levers = [flow for battery, price in pairs for flow in store_flows(site, battery, price)]
        bound, wanted = relaxed_with(site.without(*batteries), request, levers)
        excess_kwh = np.zeros_like(prices_per_kwh)
        for battery, price_per_kwh, own_kwh in zip(batteries, prices_per_kwh, excess_kwh, strict=True):
            alone = _trading_alone(site, battery, price_per_kwh)
            if unsupported_by_search(alone):
                return
            own_bound, offered = relaxed_with(alone, request, ())
            bound += own_bound
            if offered is not None and wanted is not None:
                own_kwh[:] = (_net_charge_kw(battery, offered) - _net_charge_kw(battery, wanted)) * step_hours
        stride *= 1.0 if bound > best.bound else 0.8
        best.prove(bound)
        if best.closed or not np.isfinite(bound) or not excess_kwh.any():
            return
        prices_per_kwh += stride * (best.cost - bound) * excess_kwh / (excess_kwh**2).sum()


def _trading_alone(site: Site, battery: Store, price_per_kwh: Array) -> Site:
    """The battery as a heat store on a network of its own, since that is what the dynamic solver takes."""
    nothing = np.zeros(site.timeline.steps)
    idle = replace(
        site.electricity,
        demand_kw=nothing,
        buy_limit_kw=nothing,
        sell_limit_kw=nothing,
        dump=False,
        shortfall_per_kwh=None,
        peak_charges=(),
    )
    trading = replace(idle, name="heat", buy_per_kwh=price_per_kwh, sell_per_kwh=price_per_kwh)
    trading = replace(trading, buy_limit_kw=nothing + np.inf, sell_limit_kw=nothing + np.inf)
    return replace(site, carriers=(idle, trading), assets=(replace(battery, carrier="heat"),))
