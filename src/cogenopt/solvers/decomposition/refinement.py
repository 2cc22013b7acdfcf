"""Choose the months to solve next: those that raise a year's bound where it is lowest.

Nothing here bears on whether the bound holds, only on how soon it is tight.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from cogenopt.model.series import Array
from cogenopt.solvers.decomposition.bounds import Weakest, YearBounds
from cogenopt.solvers.decomposition.months import Months, Outcome, Task
from cogenopt.solvers.decomposition.multipliers import Slopes
from cogenopt.solvers.decomposition.proposals import Proposal, proposal_from
from cogenopt.solvers.interface import Request
from cogenopt.solvers.tolerances import NOTICEABLE_KW

_CAUSES = 3
"""The tolerance is shared between the multiplier, the yearly peaks and the monthly ones."""
_NEAR_THE_END = 6
"""In tolerances. Cutting off what is ruled out moves a limit by one at least, so by this many at most."""
_DECISIVE = 2.0
"""A multiplier that would gain this multiple of the open gap needs few passes of its own."""
_POLISHINGS = 2
"""Each costs two passes, and halves the distance between the peaks that have been tried."""
_WORTH_A_PASS = 0.3
"""A cause waits while it accounts for less than this share of what the largest does."""
_COUNTERS_FROM_GAP = 0.004
"""Counters make a pass several times as dear, so they wait until the search has closed in this far."""


class _Place:
    """The cells that hold a year's bound down, and what is known there. Arrays are by month and charge."""

    def __init__(self, bounds: YearBounds, weakest: Weakest) -> None:
        self.weakest, months, is_yearly = weakest, list(bounds.months), bounds.billing.is_yearly
        cells = [bounds.weakest_cell(month, weakest) for month in months]
        self.lows_kw, self.highs_kw = np.moveaxis(np.array(cells), 1, 0)
        self.missing: list[Task] = []
        self.outcomes: dict[int, list[Outcome]] = {month: [] for month in months}
        self.known: list[tuple[Task, Outcome]] = []
        peaks_kw = np.zeros(self.lows_kw.shape)
        for month, cell, own_kw in zip(months, cells, peaks_kw, strict=True):
            mark, last = bounds.mark_in(month, weakest.end), bounds.sizes[month] - 1
            for multiplier in [weakest.multiplier] * (mark > 0) + [None] * (mark < last):
                task = Task(month, multiplier, tuple(cell.high_kw.tolist()), at_marks=0 < mark < last)
                if (outcome := _covering(bounds, task)) is None:
                    self.missing.append(task)
                    continue
                self.known.append((task, outcome))
                self.outcomes[month].append(outcome)
                np.maximum(own_kw, outcome.peaks_kw, out=own_kw)
        self.prices_per_kw = bounds.billing.price_per_kw[months]
        self.paid_kw = np.maximum(self.lows_kw, bounds.floors_kw[months])
        """The peaks that the bound pays for."""
        self.peaks_kw = np.where(is_yearly, peaks_kw.max(axis=0), peaks_kw)
        """Those that the paths reach."""
        self.unpaid = self.prices_per_kw * np.maximum(self.peaks_kw - self.paid_kw, 0.0)
        self.unpaid_within = np.minimum(
            self.unpaid,
            self.prices_per_kw * np.maximum(np.minimum(self.highs_kw, self.peaks_kw) - self.paid_kw, 0.0),
        )
        """The part of it that lies within the cells."""
        bills = np.array([bounds.bills(*pair) for pair in zip(months, self.peaks_kw, strict=True)])
        self.cost = float(bills[0, is_yearly].sum() + bills[:, ~is_yearly].sum())
        """Of the paths with their peaks paid for: about the most that the bound can rise to."""
        self.cost += sum(each.cost_at(bounds.mark_in(task.month, weakest.end)) for task, each in self.known)
        self.cost -= weakest.multiplier * bounds.allowed_kwh

    def unsettled(self) -> list[Task]:
        """The tasks for which no path is known that keeps to the limits."""
        beyond = (task for task, each in self.known if (each.peaks_kw - task.limits_kw > NOTICEABLE_KW).any())
        return [*self.missing, *beyond]


def _covering(bounds: YearBounds, task: Task) -> Outcome | None:
    """The outcome that tells most about a task: one that is under looser limits and keeps to these."""
    found = [
        outcome
        for outcome in bounds.outcomes[task.month, task.multiplier_per_kwh]
        if outcome.task.at_marks >= task.at_marks
        and all(own >= other for own, other in zip(outcome.task.limits_kw, task.limits_kw, strict=True))
    ]

    def rank(outcome: Outcome) -> tuple[float, int, float]:
        return np.maximum(outcome.peaks_kw - task.limits_kw, 0.0).sum(), -outcome.widenings, -outcome.cost

    return min(found, key=rank, default=None)


class Refinement:
    def __init__(self, bounds: YearBounds, months: Months, cost: float) -> None:
        """`cost` is about the size of the year's cost."""
        self._bounds, self._months, self._tolerance = bounds, months, math.inf
        self._counters_from, self._heeds_counters = _COUNTERS_FROM_GAP * cost, False
        self.proposal: Proposal | None = None
        self.bound = -math.inf

    @property
    def open_gap(self) -> float:
        """What more search could gain at most, going by the best proposal."""
        if self.proposal is None or (self._heeds_counters and self.proposal.is_loose):
            return math.inf
        return self.proposal.cost - self.bound

    def next_tasks(self, tolerance: float, request: Request) -> list[Task]:
        """Update the bound and the proposal. No tasks are left once they are this close or time is up."""
        self._tolerance = tolerance
        while True:
            weakest = self._bounds.weakest()
            self.bound = max(self.bound, weakest.bound)
            self._heeds_counters |= self.open_gap <= self._counters_from
            tasks = [] if self.open_gap <= self._tolerance else self._tasks_at(weakest)
            if tasks == [] and not self._heeds_counters:
                self._heeds_counters = True
            elif tasks is not None:
                return tasks
            elif request.seconds_left <= 0:
                return []

    def _tasks_at(self, weakest: Weakest) -> list[Task] | None:
        """None if cells were split instead."""
        bounds, is_yearly = self._bounds, self._bounds.billing.is_yearly
        slopes = Slopes(bounds, weakest)
        # Each multiplier needs its own outcomes for every cell, so the most used one is asked first.
        decisive = _DECISIVE * min(self.open_gap, self._counters_from)
        usual = max(bounds.multipliers, key=bounds.count_outcomes, default=weakest.multiplier)
        place = _Place(bounds, weakest._replace(multiplier=usual))
        if not place.missing and slopes.gain(usual) < decisive:
            proposal, best = self._propose(place, slopes), self.proposal
            is_promising = best is not None and place.cost > (weakest.bound + best.cost) / 2
            if is_promising and (tasks := self._tasks_for_peaks(place, proposal)) != []:
                return tasks

        if (place := _Place(bounds, weakest)).missing:
            return place.missing
        proposal = self._propose(place, slopes)
        at_stake = place.unpaid_within[0, is_yearly].sum() + place.unpaid_within[:, ~is_yearly].sum()
        least_gain = max(
            self._tolerance / _CAUSES, min(self.open_gap - self._tolerance, decisive, at_stake) / 2
        )
        for multiplier in slopes.better(least_gain):
            if (other := _Place(bounds, weakest._replace(multiplier=multiplier))).missing:
                # A stride serves ends that are far off, where one pass without limits is often enough.
                is_stride = multiplier not in bounds.multipliers and not slopes.kwh_per_multiplier
                unlimited = (math.inf,) * is_yearly.size
                return (
                    [each._replace(limits_kw=unlimited) for each in other.missing]
                    if is_stride
                    else other.missing
                )
            if (tasks := self._tasks_for_peaks(other, self._propose(other, slopes))) != []:
                return tasks
        return self._tasks_for_peaks(place, proposal)

    def _tasks_for_peaks(self, place: _Place, proposal: Proposal) -> list[Task] | None:
        """Those under which the paths keep to the cells and the rules. None if cells were split."""
        bounds, is_yearly, share = self._bounds, self._bounds.billing.is_yearly, self._tolerance / _CAUSES
        if (lacking := self.open_gap - self._tolerance) <= 0:
            return []

        monthly_gaps = place.unpaid[:, ~is_yearly].sum(axis=1, keepdims=True) - proposal.savings[:, None]
        yearly_gap = place.unpaid[0, is_yearly].sum()
        share = max(share, _WORTH_A_PASS * min(max(yearly_gap, monthly_gaps.sum()), lacking))
        is_open = np.where(is_yearly, yearly_gap > share, monthly_gaps > share / len(bounds.months))
        is_open &= place.unpaid > 0
        # What is known already rules out a peak that is dearer by more than is lacking.
        useful = np.minimum(place.unpaid, lacking)
        useful_kw = place.paid_kw + np.divide(
            useful, place.prices_per_kw, np.zeros(useful.shape), where=is_open
        )
        tasks = []
        for task, outcome in place.known:
            row = task.month - bounds.months[0]
            if ((outcome.peaks_kw > place.highs_kw[row] + NOTICEABLE_KW) & is_open[row]).any():
                tasks.append(self._raised(task, (place.paid_kw[row] + useful_kw[row]) / 2))
        if tasks := tasks or self._tightened(place):
            return tasks
        return None if self._split(place, place.unpaid_within * is_open, useful_kw) else []

    def _propose(self, place: _Place, slopes: Slopes) -> Proposal:
        proposal = proposal_from(self._bounds, place.weakest, place.outcomes)._replace(
            kwh_per_multiplier=slopes.kwh_per_multiplier,
            is_loose=any(self._months.is_loose(outcome) for _, outcome in place.known),
        )
        best = self.proposal or proposal
        # Under one multiplier the seams lose about the same, and the doubts would only add noise.
        differ = best.terms.multiplier_per_kwh != proposal.terms.multiplier_per_kwh
        self.proposal = min(
            best,
            proposal,
            key=lambda each: (self._heeds_counters and each.is_loose, each.cost + differ * each.doubt),
        )
        return proposal

    def polishing(self, tolerance: float) -> Iterator[list[Task]]:
        """Tasks that try yearly peaks on both sides of the proposal's. Enter each batch before the next.

        The cost is jagged in the peak, on a finer scale than the bound needs.
        """
        bounds, month = self._bounds, self._bounds.months[0]
        for charge in np.flatnonzero(bounds.billing.is_yearly).tolist() * _POLISHINGS:
            if (proposal := self.proposal) is None:
                return
            peaks_kw = np.max([own[0].peaks_kw for own in proposal.options.values()], axis=0)
            edges_kw, peak_kw = np.array([0.0, *bounds.edges_kw[month][charge]]), peaks_kw[charge]
            least_kw = tolerance / max(bounds.billing.price_per_kw[month, charge], NOTICEABLE_KW)
            neighbours_kw = (
                *edges_kw[edges_kw < peak_kw - least_kw][-1:],
                *edges_kw[edges_kw > peak_kw + least_kw][:1],
            )
            probes_kw = [float(peak_kw + each) / 2 for each in neighbours_kw if each < math.inf]
            for probe_kw in probes_kw:
                bounds.split(month, charge, probe_kw)
            end, places = int(np.searchsorted(bounds.marks, proposal.terms.end)), []
            for probe_kw in probes_kw if end else ():
                peaks_kw[charge] = probe_kw
                cell = bounds.yearly_cell_of(peaks_kw)
                places.append(Weakest(self.bound, cell, end, proposal.terms.multiplier_per_kwh))
            yield [task for each in places for task in _Place(bounds, each).unsettled()]
            for each in places:
                if not (place := _Place(bounds, each)).missing:
                    self._propose(place, Slopes(bounds, each))

    def _raised(self, task: Task, most_kw: Array) -> Task:
        """The task with each limit raised to the highest edge up to these, to cover more cells at once."""
        rows = zip(self._bounds.edges_kw[task.month], task.limits_kw, most_kw, strict=True)
        limits_kw = (max([own_kw, *each[: bisect_right(each, kw)]]) for each, own_kw, kw in rows)
        return task._replace(limits_kw=tuple(limits_kw))

    def _tightened(self, place: _Place) -> list[Task]:
        """The tasks whose paths break a rule, with counters added where they do."""
        loose = [pair for pair in place.known if self._heeds_counters and self._months.is_loose(pair[1])]
        for _, outcome in loose:
            self._months.tighten(outcome)
        return [task for task, _ in loose]

    def _split(self, place: _Place, unpaid: Array, useful_kw: Array) -> bool:
        """Split the cell of the dearest yearly charge, and of each month's dearest. False if none can be."""
        is_yearly, was_split = self._bounds.billing.is_yearly, False
        middles_kw = np.minimum((place.paid_kw + np.minimum(place.peaks_kw, place.highs_kw)) / 2, useful_kw)
        if self.open_gap < _NEAR_THE_END * self._tolerance:
            # The proposal is about the best, so it pays to cut off just what is ruled out.
            is_inside = useful_kw < np.minimum(place.peaks_kw, place.highs_kw) - NOTICEABLE_KW
            middles_kw = np.where(is_inside & is_yearly, useful_kw, middles_kw)
        edges_kw = np.where(place.lows_kw < place.paid_kw, place.paid_kw, middles_kw)
        unpaid = unpaid * ((place.lows_kw < edges_kw) & (edges_kw < place.highs_kw))
        for row, month in enumerate(self._bounds.months):
            for own in (unpaid[row] * is_yearly * (row == 0), unpaid[row] * ~is_yearly):
                if own.any():
                    self._bounds.split(month, int(own.argmax()), float(edges_kw[row, own.argmax()]))
                    was_split = True
        return was_split
