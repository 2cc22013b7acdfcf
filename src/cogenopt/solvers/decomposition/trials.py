"""Whole searches on sites without peak charges and bonus caps, for schedules of the site that has them."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

import numpy as np

from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.decomposition.caps import Terms, caps_of, without_caps
from cogenopt.solvers.decomposition.peaks import Billing, unavoidable_cost, without_charges
from cogenopt.solvers.decomposition.proposals import Option, Proposal
from cogenopt.solvers.dynamic.search import search
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import NoScheduleError, Request

_HALVINGS = 5
"""Of each multiplier where several units have caps, which finds it to 3 % of the rate."""
_CAP_TRIALS = 3
"""One as proposed, one with the multiplier corrected, and one with the end of the bonus corrected."""
_GAIN_PER_MISFIT = 0.2
"""The kWh by which a cap is missed earn nearly as much at another time, so a correction gains little."""
_FAR_APART = 0.15
"""As a share of the higher rate. What a wrong multiplier loses grows with the square of its error."""
_EASINGS = (0.0, 0.003, 0.03, 0.15, 0.5, 1.0)
"""The months were solved without ramps and counters, so their limits may be too tight. These shares of the
way up to the peaks without charges are tried in turn."""
_LIMIT_MARGIN_KW = 1e-7
"""A limit that a month has just met must not be missed by rounding."""


class Trials:
    """Each schedule that is found is offered to `best`, which prices it on the true site."""

    def __init__(self, site: Site, request: Request, best: Incumbent) -> None:
        self._site, self._request, self.best = site, request, best
        self._caps = caps_of(site)
        self._multipliers: Array | None = None
        self.seconds_each = 0.0

    def free(self) -> Schedule | None:
        """The best schedule if peaks cost nothing and the bonus never ends, which also gives a bound."""
        began = time.monotonic()
        found = search(without_caps(without_charges(self._site)), self._request)
        self.seconds_each = time.monotonic() - began
        self.best.prove(found.bound + unavoidable_cost(self._site))
        self.best.offer(found.schedule)
        return found.schedule

    def lowered_caps(self, request: Request) -> tuple[list[Converter], float]:
        """All capped units but the first with lowered rates, and the sum to take off the costs for that."""
        if len(self._caps) < 2:
            return [], 0.0
        if self._multipliers is None:
            self._multipliers = self._lowering(request)
        pairs = list(zip(self._caps, self._multipliers.tolist(), strict=True))[1:]
        credit = sum(multiplier * float(cap.allowed_kwh.sum()) for cap, multiplier in pairs)
        return [cap.lowered(multiplier) for cap, multiplier in pairs], credit

    def _lowering(self, request: Request) -> Array:
        """By cap, the multiplier that gave the best bound when the rates of all were lowered."""
        caps, site = self._caps, without_charges(self._site)
        low, high = np.zeros(len(caps)), np.array([cap.higher_rate for cap in caps])
        allowed_kwh = np.array([cap.allowed_kwh.sum() for cap in caps])
        best_bound, best_multipliers = self.best.bound - unavoidable_cost(self._site), low
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            found = search(
                site.with_assets(*map(lambda cap, each: cap.lowered(each), caps, middle.tolist())), request
            )
            if (bound := found.bound - float(middle @ allowed_kwh)) > best_bound:
                best_bound, best_multipliers = bound, middle
            self.best.prove(bound)
            self.best.offer(found.schedule)
            if found.schedule is None:
                break
            is_over = [
                cap.rewarded_kwh(site, found.schedule, each) for cap, each in zip(caps, middle, strict=True)
            ] > allowed_kwh
            low, high = np.where(is_over, middle, low), np.where(is_over, high, middle)
        return best_multipliers

    def follow(self, billing: Billing, proposals: Sequence[Proposal | None], free: Schedule) -> None:
        """Search under the limits and terms that are proposed for each year, and correct the terms."""
        site, caps = self._site, self._caps
        free_kw = billing.peaks_kw(site, free)
        options = {month: [Option(0.0, peaks_kw)] for month, peaks_kw in enumerate(free_kw)}
        terms = [cap.terms_of(site, free) for cap in caps]
        for year, proposal in enumerate(proposals):
            if proposal is not None:
                options.update(proposal.options)
                for own in terms[:1]:
                    own[year] = proposal.terms
        limits_kw = _limits_kw(billing, list(options.values()))

        schedule = None
        for easing in _EASINGS:
            eased_kw = limits_kw + easing * np.maximum(free_kw - limits_kw, 0.0) + _LIMIT_MARGIN_KW
            limited = billing.limited(site, eased_kw)
            if self._is_over or (schedule := self._attempt(limited, terms)) is not None:
                break
        if schedule is not None and len(caps) == 1 and not self._is_over:
            # Where the end is best, a kWh of the cap is worth about what one earns there.
            earned = caps[0].terms_of(site, schedule)
            pairs = zip(earned, terms[0], strict=True)
            apart_per_kwh = max(
                abs(one.multiplier_per_kwh - other.multiplier_per_kwh) for one, other in pairs
            )
            if apart_per_kwh > _FAR_APART * caps[0].higher_rate:
                self._attempt(limited, [earned])
        for trial in range(1, _CAP_TRIALS if caps else 0):
            if schedule is None or self._is_over or self._is_near_enough(terms, schedule):
                return
            before, terms = terms, [cap.terms_of(site, schedule) for cap in caps]
            for year, proposal in enumerate(proposals):
                if proposal is not None:
                    reached, fall_kwh = terms[0][year], proposal.kwh_per_multiplier if trial == 1 else 0.0
                    terms[0][year] = self._corrected(year, before[0][year], reached, schedule, fall_kwh)
            if terms == before:
                return
            schedule = self._attempt(limited, terms)

    def _corrected(
        self, year: int, tried: Terms, reached: Terms, schedule: Schedule, kwh_per_multiplier: float
    ) -> Terms:
        """Terms for the first cap under which it should run out where they say."""
        cap = self._caps[0]
        if not kwh_per_multiplier:
            return tried._replace(end=reached.end)
        excess_kwh = cap.excess_kwh(schedule, year, tried.end)
        return Terms(max(tried.multiplier_per_kwh + excess_kwh / kwh_per_multiplier, 0.0), tried.end)

    def _is_near_enough(self, terms: Sequence[Sequence[Terms]], schedule: Schedule) -> bool:
        """Whether the only cap runs out so near to where the terms say that a correction would not pay."""
        if len(self._caps) > 1:
            return False
        (cap,), (own,) = self._caps, terms
        misfit_kwh = sum(abs(cap.excess_kwh(schedule, year, each.end)) for year, each in enumerate(own))
        return misfit_kwh * cap.higher_rate * _GAIN_PER_MISFIT <= self.best.wanted_gap * abs(self.best.cost)

    @property
    def _is_over(self) -> bool:
        return self.best.closed or self._request.seconds_left <= 0

    def _attempt(self, limited: Site, terms: Sequence[Sequence[Terms]]) -> Schedule | None:
        units = (cap.under(own) for cap, own in zip(self._caps, terms, strict=True))
        try:
            schedule = search(limited.with_assets(*units), self._request).schedule
        except NoScheduleError:
            return None
        self.best.offer(schedule)
        return schedule


def _limits_kw(billing: Billing, options: Sequence[Sequence[Option]]) -> Array:
    """By month and charge, all that may be bought at no further charge if the best options are taken.

    Under a ratchet a peak also costs in later months, so each month in turn may change to another option.
    """
    chosen = [own[0] for own in options]

    def total(choice: Sequence[Option]) -> float:
        return sum(each.cost for each in choice) + billing.cost(np.array([each.peaks_kw for each in choice]))

    cost = math.inf
    while any(charge.tariff.ratchet for charge in billing.charges) and total(chosen) < cost:
        cost = total(chosen)
        for month, own in enumerate(options):
            chosen = min(([*chosen[:month], each, *chosen[month + 1 :]] for each in own), key=total)
    return billing.billed_kw(np.array([each.peaks_kw for each in chosen]))
