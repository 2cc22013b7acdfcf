"""Peak charges beside two stores on a long horizon: limited for a schedule, and priced for a bound.

A battery shaves peaks, so it cannot be held at rest while they are chosen. docs/two-stores.md has the method.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from cogenopt.errors import TimeLimitError
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers import two_stores
from cogenopt.solvers.decomposition.caps import caps_of, under_terms_of, without_caps
from cogenopt.solvers.decomposition.holding import Search, bound_beside
from cogenopt.solvers.decomposition.peaks import Billing, charges_of, without_charges
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import Request
from cogenopt.solvers.milp.algebra.highs import Session
from cogenopt.solvers.milp.formulation.site import formulate
from cogenopt.solvers.milp.search.coarse_duals import coarser
from cogenopt.solvers.milp.search.effort import effort_for

_SURVEY_STEPS, _SURVEY_SHARE, _SURVEY_SECONDS = 2200, 0.25, 60.0
"""So many steps take a few seconds. The survey only steers, so it gets at most this much of the time."""
_PROBES = 5
"""Of each peak. They find it to a tenth of its range, and the cost is flat around the best."""
_GOLDEN = (math.sqrt(5) - 1) / 2
_EASINGS = (0.0, 0.05, 0.3)
"""Limits that suit periods apart may fail at a seam. These shares of the way to the free peaks are tried."""
_EFFORT = 0.6
"""The search under the limits proves nothing, and its schedule needs less than the usual resolution."""
_SCHEDULE_SHARE = 0.6
"""Of the time that is left once the limits are chosen. The rest is for the bound."""


class Survey(NamedTuple):
    """What a coarse linear relaxation says of a charge. Arrays are by step."""

    peak_kw: Array
    """Of the step's period. Units that switch cannot run at a fraction, so the best peak is mostly higher."""
    price_per_kw: Array
    """The step's part of the charge."""


def with_shaved_peaks(site: Site, request: Request, solve: Search) -> Incumbent:
    """A schedule and a proven bound, either of which may be lacking. `solve` takes sites without charges."""
    best = Incumbent(site, request)
    with suppress(TimeLimitError):
        free = two_stores.sketch(without_caps(without_charges(site)), request)
        best.prove(free.bound)
        best.offer(free.schedule)
        if free.schedule is None or best.closed:
            return best
        stand_in = under_terms_of(site, free.schedule)
        surveys = _surveys(stand_in, request)
        limited = _limited(stand_in, surveys, free.schedule, request, best)
        request.check("Choosing the peaks")
        early = request.within(_SCHEDULE_SHARE * request.seconds_left)
        best.offer(two_stores.search(limited, early, effort=_EFFORT).schedule)

        request.check("Proving a bound")
        priced, fixed_cost = with_peaks_priced(site, [each.price_per_kw for each in surveys])
        if caps_of(site):
            best.prove(bound_beside(priced, best.schedule or free.schedule, request, solve) + fixed_cost)
        else:
            best.prove(two_stores.bound(priced, request) + fixed_cost)
    return best


def with_peaks_priced(site: Site, prices_per_kw: Sequence[Array]) -> tuple[Site, float]:
    """The site with higher buying prices in place of its charges, and a sum to add to its costs.

    A peak is at least any weighted mean of its period's purchases, so no schedule then costs more than it
    truly does. The weights are given by charge and step, and are cut here to what the charge allows.
    """
    timeline, priced, fixed_cost = site.timeline, without_charges(site), 0.0
    for (name, tariff), wanted in zip(charges_of(site), prices_per_kw, strict=True):
        per_kw = np.maximum(wanted, 0.0) * tariff.counted(timeline)
        for period in timeline.stretches(tariff.period):
            if (total := per_kw[period].sum()) > tariff.price_per_kw:
                per_kw[period] *= tariff.price_per_kw / total
            if period.start == 0:
                fixed_cost -= float(per_kw[period].sum()) * tariff.billed_before_kw(timeline)
        carrier = priced.carrier(name)
        priced = priced.with_carriers(
            replace(carrier, buy_per_kwh=carrier.buy_per_kwh + per_kw / timeline.step_hours)
        )
    return priced, fixed_cost


def _surveys(site: Site, request: Request) -> list[Survey]:
    """In the order of `charges_of`. They are all zero if the relaxation is not solved in its time."""
    steps, charges = site.timeline.steps, charges_of(site)
    merged = math.ceil(steps / _SURVEY_STEPS)
    coarse = formulate(coarser(site, merged), None, request.check)
    session, block = Session(coarse.plain.relaxed()), np.arange(steps) // merged
    hurried = request.within(min(_SURVEY_SHARE * request.seconds_left, _SURVEY_SECONDS))
    if (values := session.run(effort_for(hurried, "Surveying the whole horizon")).values) is None:
        return [Survey(*np.zeros((2, steps))) for _ in charges]
    duals, surveys = session.duals(), []
    for peaks in sorted(coarse.peaks, key=lambda peaks: peaks.charge.period != "year"):
        peak_kw, price_per_kw = np.zeros((2, block[-1] + 1))
        peak_kw[peaks.steps], price_per_kw[peaks.steps] = values[peaks.columns], -duals[peaks.rows]
        surveys.append(Survey(peak_kw[block], (price_per_kw / np.bincount(block))[block]))
    return surveys


def _limited(
    site: Site, surveys: Sequence[Survey], free: Schedule, request: Request, best: Incumbent
) -> Site:
    """The site with the most promising limits on its purchases, one charge after the other."""
    timeline, limited = site.timeline, without_charges(site)
    for charge, survey in zip(charges_of(site), surveys, strict=True):
        billing, periods = Billing([charge], timeline), timeline.stretches(charge.tariff.period)
        free_kw = billing.billed_kw(billing.peaks_kw(site, free))
        limits_kw, firsts = free_kw.copy(), np.array([month.start for month in billing.months])
        for period in periods:
            months = (period.start <= firsts) & (firsts < period.stop)
            cost = partial(_cost_under, limited, billing, period, request, best)
            least_kw = max(survey.peak_kw[period].mean(), billing.before_kw[months].max())
            limits_kw[months] = _cheapest(cost, least_kw, free_kw[months].max())
        for easing in _EASINGS:
            eased = billing.limited(limited, limits_kw + easing * (free_kw - limits_kw))
            found = None if len(periods) == 1 else two_stores.sketch(eased, request).schedule
            if len(periods) == 1 or found is not None:
                best.offer(found)
                limited = eased
                break
    return limited


def _cost_under(
    site: Site, billing: Billing, period: slice, request: Request, best: Incumbent, limit_kw: float
) -> float:
    """About what one period of a charge costs with this peak. A whole schedule is offered to `best`."""
    request.check("Choosing the peaks")
    limited = billing.limited(site, np.full(billing.before_kw.shape, limit_kw))
    found = two_stores.sketch(limited.window(period.start, period.stop), request)
    if period.stop - period.start == site.timeline.steps:
        best.offer(found.schedule)
    (charge,) = billing.charges
    return found.cost + charge.tariff.price_per_kw * limit_kw


def _cheapest(cost: Callable[[float], float], low: float, high: float) -> float:
    """By golden sections, of a cost that falls and then rises. `high` if it is infinite wherever tried."""
    if low >= high:
        return high
    cost, highest = cache(cost), high
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    for _ in range(_PROBES - 2):
        if cost(left) < cost(right):
            high, right = right, left
            left = high - _GOLDEN * (high - low)
        else:
            low, left = left, right
            right = low + _GOLDEN * (high - low)
    cheapest = min(left, right, key=cost)
    return cheapest if cost(cheapest) < math.inf else highest
