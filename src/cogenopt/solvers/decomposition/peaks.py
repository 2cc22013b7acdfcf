"""A peak charge, by way of a limit on purchases that is searched for in each of its periods.

A schedule whose peak lies between two limits pays at least the charge on the lower one, and costs no less
than the best schedule under the higher one. That bounds a period. The periods' bounds add up to the
horizon's if each may start in any state, buying the store's content at the price the one before sold it for.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cogenopt.model.carrier import Carrier
from cogenopt.model.commitment import UnitState
from cogenopt.model.series import Array, Schedule, cut
from cogenopt.model.site import Site
from cogenopt.model.tariffs import PeakCharge
from cogenopt.solvers.decomposition.caps import without_caps
from cogenopt.solvers.dynamic.search import bound_of, search
from cogenopt.solvers.dynamic.value_function import Ends
from cogenopt.solvers.flexible_flows import plant_flows
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import NoScheduleError, Request

_TRIALS = 12
_FINALISTS = 2


def with_peaks(site: Site, request: Request, solve: Callable[[Site, Request], Incumbent]) -> Incumbent:
    """Searches for one network; a second charge is left to the MILP."""
    network, charge = next((net, net.peak_charges[0]) for net in site.balances if net.peak_charges)
    free = solve(_limited(site, network.name, math.inf), request)
    best = Incumbent(site, request)
    best.prove(free.bound)
    best.offer(free.schedule)
    if free.schedule is None:
        return best
    searching, uncapped = request.within(request.seconds_left / 2), without_caps(site)
    periods = site.timeline.periods(charge.period)
    limit_kw, bound = np.empty(len(periods)), 0.0
    for first, stop in pairwise([0, *(np.flatnonzero(np.diff(periods)) + 1).tolist(), len(periods)]):
        own = charge if first == 0 else replace(charge, reached_kw=0.0)
        free_peak_kw = float(free.schedule[network.column("buy")][first:stop].max())
        limits_kw, own_bound = _survey(*_loose(uncapped, first, stop), network, own, free_peak_kw, searching)
        part = _held(uncapped, free.schedule, first, stop)
        limit_kw[first:stop] = _best_limit(part, network, limits_kw, searching)
        bound += own_bound
    best.prove(bound)
    best.offer(_attempt(solve, _limited(site, network.name, limit_kw), request))
    return best


def _survey(
    site: Site, ends: Ends, network: Carrier, charge: PeakCharge, free_peak_kw: float, request: Request
) -> tuple[list[float], float]:
    """Limits in order of promise, and a bound. Always halves the interval that holds the bound down."""
    bounds: dict[float, float] = {}

    def trial(limit_kw: float) -> None:
        bounds[limit_kw] = bound_of(_limited(site, network.name, limit_kw), request, ends)

    def lowest_between(limits_kw: tuple[float, float]) -> float:
        return charge.price_per_kw * (limits_kw[0] - charge.reached_kw) + bounds[limits_kw[1]]

    def promise(limit_kw: float) -> float:
        known = math.isfinite(limit_kw + bounds[limit_kw])
        return lowest_between((limit_kw, limit_kw)) if known else math.inf

    for limit_kw in {charge.reached_kw, max(free_peak_kw, charge.reached_kw), math.inf}:
        trial(limit_kw)
    for _ in range(_TRIALS):
        low_kw, high_kw = lowest = min(pairwise(sorted(bounds)), key=lowest_between)
        hope = min(map(promise, bounds))
        if high_kw == math.inf or hope - lowest_between(lowest) <= request.gap * abs(hope):
            break
        trial((low_kw + high_kw) / 2)
    possible_kw = [limit_kw for limit_kw in bounds if promise(limit_kw) < math.inf]
    return sorted(possible_kw, key=promise), min(map(lowest_between, pairwise(sorted(bounds))))


def _best_limit(site: Site, network: Carrier, limits_kw: list[float], request: Request) -> float:
    """The survey ignores ramps, counters and the seams, so its favourites are put to the test."""
    costs: dict[float, float] = {}
    for limit_kw in limits_kw:
        if (found := _attempt(search, _limited(site, network.name, limit_kw), request)) is not None:
            costs[limit_kw] = request.price(site, found)
        if len(costs) == _FINALISTS:
            break
    return min(costs, key=costs.__getitem__, default=math.inf)


def _attempt(solve: Callable[[Site, Request], Incumbent], site: Site, request: Request) -> Schedule | None:
    try:
        return solve(site, request).schedule
    except NoScheduleError:
        return None


def _limited(site: Site, carrier: str, limit_kw: Array | float) -> Site:
    """The site without peak charges, and with a limit on buying this carrier."""
    networks: dict[str, Carrier] = {net.name: replace(net, peak_charges=()) for net in site.balances}
    limit_kw = np.minimum(networks[carrier].buy_limit_kw, limit_kw)
    networks[carrier] = replace(networks[carrier], buy_limit_kw=limit_kw)
    return site.with_carriers(*networks.values())


def _loose(site: Site, first: int, stop: int) -> tuple[Site, Ends]:
    """A part of the horizon that is free at its seams. No state is better than running and free to stop."""
    part, ends = site.window(first, stop), Ends()
    if first > 0:
        part = part.with_assets(*(unit.with_rules(initial=UnitState(on=True)) for unit in part.committed))
        ends = ends._replace(entry_price=_heat_price_per_kwh(site, first))
    if stop < site.timeline.steps:
        part = part.with_assets(*(replace(store, final_kwh=0.0) for store in part.stores))
        ends = ends._replace(exit_price=_heat_price_per_kwh(site, stop))
    return part, ends


def _heat_price_per_kwh(site: Site, step: int) -> float:
    """Any price gives a valid bound. Stored heat is worth between nothing and a boiler's or the network's."""
    boilers = (flow for flow in plant_flows(site) if flow.gives.keys() == {"heat"})
    prices = [flow.cost_per_kwh[step] for flow in boilers if isinstance(flow.cost_per_kwh, np.ndarray)]
    return float(min(prices, default=site.heat.buy_per_kwh[step])) / 2


def _held(site: Site, schedule: Schedule, first: int, stop: int) -> Site:
    """A part of the horizon that starts, and leaves its store, as this schedule does."""
    part = site.window(first, stop)
    if first > 0:
        part = part.continuing(site.window(0, first), cut(schedule, 0, first))
    if stop == site.timeline.steps:
        return part
    levels_kwh = {store: schedule[store.column("level_kwh")][stop - 1] for store in part.stores}
    return part.with_assets(*(replace(store, final_kwh=level_kwh) for store, level_kwh in levels_kwh.items()))
