"""From the paths of single months, a guess at the best peaks and terms of a year and at their cost."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cogenopt.model.series import Array
from cogenopt.solvers.decomposition.bounds import Weakest, YearBounds
from cogenopt.solvers.decomposition.caps import Terms
from cogenopt.solvers.decomposition.months import Outcome


class Option(NamedTuple):
    """A way to run a month."""

    cost: float
    peaks_kw: Array


class Proposal(NamedTuple):
    cost: float
    """On the scale of the year's bound."""
    terms: Terms
    options: dict[int, list[Option]]
    """By month, the cheapest with its monthly charges first."""
    savings: Array
    """By month, what that option saves over the outcomes from which the proposal was made."""
    doubt: float
    """By how much the seams may make its cost look too low."""
    kwh_per_multiplier: float = 0.0
    is_loose: bool = False
    """Whether it counts on paths that break a minimum time or a limit on starts."""


def proposal_from(
    bounds: YearBounds, weakest: Weakest, outcomes: Mapping[int, Sequence[Outcome]]
) -> Proposal:
    """`outcomes` has one for each month, and for one in which the bonus ends a paid and an unpaid one."""
    end, misfit = _best_end(bounds, weakest, outcomes)
    is_yearly, options, savings = bounds.billing.is_yearly, {}, []
    for month, own in outcomes.items():

        def total(option: Option, month: int = month) -> float:
            return option.cost + float(bounds.bills(month, option.peaks_kw)[~is_yearly].sum())

        mark = bounds.mark_in(month, end)
        cost = sum(each.cost_at(mark) for each in own)
        given = Option(cost, np.max([each.peaks_kw for each in own], axis=0))
        others = bounds.outcomes[month, own[0].task.multiplier_per_kwh] if len(own) == 1 else []
        alternatives = [
            Option(each.cost, each.peaks_kw)
            for each in others
            if not is_yearly.all()
            and (each.peaks_kw <= given.peaks_kw)[is_yearly].all()
            and (each.breaches is None or each.widenings >= own[0].widenings)
        ]
        options[month] = sorted([given, *alternatives], key=total)
        savings.append(total(given) - total(options[month][0]))
    bills = np.array([bounds.bills(month, own[0].peaks_kw) for month, own in options.items()])
    cost = sum(own[0].cost for own in options.values()) - weakest.multiplier * bounds.allowed_kwh + misfit
    cost += float(bills[:, ~is_yearly].sum() + bills[:, is_yearly].max(axis=0).sum())
    doubt = sum(each.seam_spread for own in outcomes.values() for each in own)
    return Proposal(
        cost, Terms(weakest.multiplier, int(bounds.marks[end])), options, np.array(savings), doubt
    )


def _best_end(
    bounds: YearBounds, weakest: Weakest, outcomes: Mapping[int, Sequence[Outcome]]
) -> tuple[int, float]:
    """The best mark in the weakest place's month, and what it may cost that the cap is not met there."""
    if bounds.cap is None:
        return weakest.end, 0.0
    ends, costs, excess_kwh = np.array([weakest.end]), np.zeros(1), np.array([-bounds.allowed_kwh])
    for month, (first, *others) in outcomes.items():
        if others:
            ends, costs = (
                bounds.first_marks[month] + np.arange(first.until.size),
                first.until + others[0].onwards,
            )
            excess_kwh = excess_kwh + first.counted_kwh
        elif first.task.is_paid:
            excess_kwh = excess_kwh + first.counted_kwh[-1]
    unearned = max(bounds.cap.higher_rate - weakest.multiplier, 0.0) * excess_kwh
    misfits = np.maximum(unearned, -weakest.multiplier * excess_kwh)
    best = (costs + misfits).argmin()
    return int(ends[best]), float(misfits[best])
