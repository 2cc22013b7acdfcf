"""A peak charge, by way of a limit on purchases that is searched for each of its periods.

A schedule whose peak lies between two limits pays the charge on the lower one at least, and costs no less
than the best schedule under the higher one. On a horizon within one period, that proves a bound.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cogenopt.model.assets import HeatStore
from cogenopt.model.networks import Network, PeakCharge
from cogenopt.model.series import Array, Schedule, cut
from cogenopt.model.site import Site
from cogenopt.solvers.base import NoScheduleError, Request
from cogenopt.solvers.combined.caps import without_caps
from cogenopt.solvers.dynamic.outcome import Outcome
from cogenopt.solvers.dynamic.search import search

_TRIALS = 12


def with_peaks(site: Site, request: Request, solve: Callable[[Site, Request], Outcome]) -> Outcome:
    """Searches for one network; a second charge is left to the MILP."""
    network, charge = next((net, net.peak_charge) for net in site.networks if net.peak_charge)
    free = solve(_limited(site, network, math.inf), request)
    best = Outcome(bound=free.bound)
    best.offer(site, request, free.schedule)
    if free.schedule is None:
        return best
    request = request.within(request.seconds_left / 2)
    periods = site.timeline.periods(charge.period)
    edges = [0, *(np.flatnonzero(np.diff(periods)) + 1).tolist(), len(periods)]
    limit_kw = np.empty(len(periods))
    for first, stop in pairwise(edges):
        part = _between(site, free.schedule, first, stop)
        bought_kw = float(free.schedule[network.buy_column][first:stop].max())
        own = next(net for net in part.networks if net.carrier == network.carrier)
        limit_kw[first:stop], bound = _best_limit(part, own, own.peak_charge or charge, bought_kw, request)
        if len(edges) == 2:
            best.prove(bound)
    best.offer(site, request, _attempt(solve, _limited(site, network, limit_kw), request).schedule)
    return best


def _best_limit(
    site: Site, network: Network, charge: PeakCharge, free_peak_kw: float, request: Request
) -> tuple[float, float]:
    """The limit that gave the cheapest schedule, and a bound. Always splits the most promising interval."""
    costs: dict[float, float] = {}
    bounds: dict[float, float] = {}

    def trial(limit_kw: float) -> None:
        found = _attempt(search, _limited(without_caps(site), network, limit_kw), request)
        costs[limit_kw] = math.inf if found.schedule is None else request.price(site, found.schedule)
        bounds[limit_kw] = found.bound

    def lowest_between(limits_kw: tuple[float, float]) -> float:
        return charge.price_per_kw * (limits_kw[0] - charge.reached_kw) + bounds[limits_kw[1]]

    trial(math.inf)
    trial(charge.reached_kw)
    if free_peak_kw > charge.reached_kw:
        costs[free_peak_kw], bounds[free_peak_kw] = costs[math.inf], bounds[math.inf]
    for _ in range(_TRIALS):
        low_kw, high_kw = most_promising = min(pairwise(sorted(bounds)), key=lowest_between)
        cheapest = min(costs.values())
        if high_kw == math.inf or cheapest - lowest_between(most_promising) <= request.gap * abs(cheapest):
            break
        trial((low_kw + high_kw) / 2)
    return min(costs, key=costs.__getitem__), min(map(lowest_between, pairwise(sorted(bounds))))


def _attempt(solve: Callable[[Site, Request], Outcome], site: Site, request: Request) -> Outcome:
    try:
        return solve(site, request)
    except NoScheduleError:
        return Outcome(bound=math.inf)


def _limited(site: Site, network: Network, limit_kw: Array | float) -> Site:
    """The site without peak charges, and with a limit on buying from this network."""
    networks = {net.carrier: replace(net, peak_charge=None) for net in site.networks}
    limit_kw = np.minimum(network.buy_limit_kw, limit_kw)
    networks[network.carrier] = replace(network, peak_charge=None, buy_limit_kw=limit_kw)
    return replace(site, electricity=networks["electricity"], heat=networks["heat"])


def _between(site: Site, schedule: Schedule, first: int, stop: int) -> Site:
    """A part of the horizon that starts, and leaves its store, as this schedule does."""
    part = site.window(first, stop)
    if first > 0:
        part = part.continuing(site.window(0, first), cut(schedule, 0, first))
    if stop == site.timeline.steps:
        return part
    stores = part.all(HeatStore)
    return part.with_assets(
        *(replace(s, final_kwh=schedule[s.column("level_kwh")][stop - 1]) for s in stores)
    )
