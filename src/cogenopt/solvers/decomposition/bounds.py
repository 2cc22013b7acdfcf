"""The bound that the months solved so far give on a calendar year, by peak and by the end of the bonus."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from cogenopt.model.series import Array, Indices
from cogenopt.solvers.decomposition.caps import Cap
from cogenopt.solvers.decomposition.months import Outcome
from cogenopt.solvers.decomposition.peaks import Billing

_UNKNOWN = -1e30
"""In place of −∞, so that adding it to the ∞ of an impossible month gives ∞."""


class Cell(NamedTuple):
    """By charge, the peaks above `low_kw` and up to `high_kw`. The lowest cell begins at −∞."""

    low_kw: Array
    high_kw: Array


class Weakest(NamedTuple):
    """Where a year's bound is lowest."""

    bound: float
    yearly_cell: int
    end: int
    """The bonus runs out just before this one of the year's marks, or never if it is the last."""
    multiplier: float
    """The one that gives the bound there."""


class YearBounds:
    """A year's peaks are cut into cells by `edges_kw`, and its steps into stretches by the months' marks.

    Arrays of a month are by cell of the yearly charges, cell of the monthly ones, and mark.
    """

    def __init__(
        self, billing: Billing, months: Sequence[int], marks: Sequence[Indices], cap: Cap | None, year: int
    ) -> None:
        self.billing, self.months, self.cap = billing, months, cap
        self.allowed_kwh = 0.0 if cap is None else float(cap.allowed_kwh[year])
        self.marks = np.unique(np.concatenate([marks[month] for month in months]))
        self.first_marks = {month: int(np.searchsorted(self.marks, marks[month][0])) for month in months}
        self.sizes = {month: marks[month].size for month in months}
        shared = [[math.inf] for _ in billing.charges]
        self.edges_kw = {
            month: [
                each if yearly else [math.inf] for each, yearly in zip(shared, billing.is_yearly, strict=True)
            ]
            for month in months
        }
        """By month and charge, the upper ends of the cells. The months share the list of a yearly charge."""
        self._yearly = int(billing.is_yearly.sum())
        self.floors_kw = billing.floors_kw(np.zeros(billing.before_kw.shape))
        """By month of the horizon and charge, what is billed at the least. May be raised with proof."""
        self.outcomes: dict[tuple[int, float | None], list[Outcome]] = defaultdict(list)
        """By month and multiplier."""
        self.multipliers: list[float] = []
        self._impossible_kw: dict[int, list[tuple[float, ...]]] = defaultdict(list)

    def add(self, outcome: Outcome) -> None:
        month, multiplier, limits_kw, _ = outcome.task
        if outcome.cost == math.inf:
            self._impossible_kw[month].append(limits_kw)
            return
        self.outcomes[month, multiplier].append(outcome)
        if multiplier is not None and multiplier not in self.multipliers:
            insort(self.multipliers, multiplier)

    def count_outcomes(self, multiplier: float) -> int:
        return sum(len(self.outcomes[month, multiplier]) for month in self.months)

    def split(self, month: int, charge: int, edge_kw: float) -> None:
        if edge_kw not in (edges_kw := self.edges_kw[month][charge]):
            insort(edges_kw, edge_kw)

    def weakest(self) -> Weakest:
        """The proven bound, less the fixed costs and with the reference functions at the year's ends."""
        bills = {month: self._monthly_bills(month) for month in self.months}
        unpaid = {month: self._proven(month, None) for month in self.months}
        multipliers = self.multipliers or [0.0]
        bounds = np.array([self._by_end(each, bills, unpaid) for each in multipliers])
        by_cell = bounds.max(axis=0) + self._cell_bills(self.months[0], range(self._yearly))[:, None]
        cell, stretch = np.unravel_index(by_cell.argmin(), by_cell.shape)
        multiplier = multipliers[bounds[:, cell, stretch].argmax()]
        return Weakest(float(by_cell[cell, stretch]), int(cell), int(stretch) + 1, multiplier)

    def _by_end(
        self, multiplier: float, bills: dict[int, Array], unpaid: dict[int, tuple[Array, Array]]
    ) -> Array:
        """By yearly cell, and the stretch between two marks in which the bonus runs out."""
        paid = {month: self._proven(month, multiplier)[0] for month in self.months}
        # By month and yearly cell.
        whole_paid = np.array([(paid[month][..., -1] + bills[month]).min(axis=1) for month in self.months])
        whole_unpaid = np.array(
            [(unpaid[month][1][..., 0] + bills[month]).min(axis=1) for month in self.months]
        )
        at_marks = np.full((whole_paid.shape[1], self.marks.size), _UNKNOWN)
        at_marks[:, -1] = whole_paid.sum(axis=0)
        for index, month in enumerate(self.months):
            before, first, onwards = whole_paid[:index].sum(axis=0), self.first_marks[month], unpaid[month][1]
            if paid[month].shape[-1] == onwards.shape[-1] == self.sizes[month]:
                own = (paid[month] + onwards + bills[month][..., None]).min(axis=1)
                others = before + whole_unpaid[index + 1 :].sum(axis=0)
                at_marks[:, first : first + self.sizes[month] - 1] = own[:, :-1] + others[:, None]
            at_marks[:, first] = before + whole_unpaid[index:].sum(axis=0)
        at_marks -= multiplier * self.allowed_kwh
        if (cap := self.cap) is None:
            return np.where(np.arange(1, self.marks.size) == self.marks.size - 1, at_marks[:, 1:], math.inf)

        # Paying on past a mark gains at most so much, and ceasing before it at most so much.
        gain = self._so_far(cap.most_kwh * np.maximum(cap.higher_rate * cap.bonus.payable - multiplier, 0.0))
        relief = self._so_far(cap.most_kwh * np.maximum(multiplier - cap.lower_rate * cap.bonus.payable, 0.0))
        by_earlier = np.maximum.accumulate(at_marks + gain, axis=1)[:, :-1] - gain[1:]
        by_later = np.maximum.accumulate((at_marks - relief)[:, ::-1], axis=1)[:, -2::-1] + relief[:-1]
        can_end = self._so_far(cap.most_kwh)[1:] > self.allowed_kwh
        can_end[-1] = True
        return np.where(can_end, np.maximum(by_earlier, by_later), math.inf)

    def _so_far(self, by_step: Array) -> Array:
        """The sums from the year's beginning up to each mark."""
        first, stop = self.marks[0], self.marks[-1]
        sums: Array = np.concatenate([[0.0], by_step[first:stop].cumsum()])[self.marks - first]
        return sums

    def _proven(self, month: int, multiplier: float | None) -> tuple[Array, Array]:
        """The costs until and onwards from each mark; only at the month's two ends if no others are known."""
        outcomes = self.outcomes[month, multiplier]
        marks = slice(None) if any(each.task.at_marks for each in outcomes) else [0, -1]
        size = self.sizes[month] if isinstance(marks, slice) else len(marks)
        proven = np.full((*map(len, self.edges_kw[month]), 2, size), _UNKNOWN)
        for outcome in outcomes:
            below = proven[self._cells_within(month, outcome.task.limits_kw)]
            np.maximum(below, (outcome.until[marks], outcome.onwards[marks]), out=below)
        until, onwards = np.moveaxis(proven.reshape(*self._shape(month), 2, size), -2, 0)
        return until, onwards

    def _cells_within(self, month: int, limits_kw: Iterable[float]) -> tuple[slice, ...]:
        pairs = zip(self.edges_kw[month], limits_kw, strict=True)
        return tuple(slice(bisect_right(edges_kw, limit_kw)) for edges_kw, limit_kw in pairs)

    def _shape(self, month: int) -> tuple[int, int]:
        counts = [len(edges_kw) for edges_kw in self.edges_kw[month]]
        return math.prod(counts[: self._yearly]), math.prod(counts[self._yearly :])

    def _cell_bills(self, month: int, charges: Iterable[int]) -> Array:
        """By cell of these charges, the least that they cost."""
        costs = []
        for charge in charges:
            billed_kw = np.maximum([0.0, *self.edges_kw[month][charge][:-1]], self.floors_kw[month, charge])
            rise_kw = billed_kw - self.billing.before_kw[month, charge]
            costs.append(self.billing.price_per_kw[month, charge] * rise_kw)
        return reduce(np.add.outer, costs, np.zeros(())).ravel()

    def _is_possible(self, month: int) -> Array:
        """By the cells of each charge: false where the month is proven to have no schedule."""
        possible = np.ones([len(edges_kw) for edges_kw in self.edges_kw[month]], bool)
        for limits_kw in self._impossible_kw[month]:
            possible[self._cells_within(month, limits_kw)] = False
        return possible

    def _monthly_bills(self, month: int) -> Array:
        bills = self._cell_bills(month, range(self._yearly, len(self.billing.charges)))
        return np.where(self._is_possible(month).reshape(self._shape(month)), bills, math.inf)

    def least_peaks_kw(self, month: int) -> Array:
        """By charge. Every schedule reaches them."""
        lowest = np.argwhere(np.atleast_1d(self._is_possible(month))).min(axis=0)
        return np.array(
            [[0.0, *each][cell] for each, cell in zip(self.edges_kw[month], lowest, strict=False)]
        )

    def mark_in(self, month: int, mark: int) -> int:
        """The month's own number for one of the year's marks, or for the nearest that it has."""
        return min(max(mark - self.first_marks[month], 0), self.sizes[month] - 1)

    def weakest_cell(self, month: int, weakest: Weakest) -> Cell:
        """The peaks that hold the month's bound down, if the bonus ends at the weakest place."""
        mark, multiplier = self.mark_in(month, weakest.end), weakest.multiplier
        costs = self._monthly_bills(month)[weakest.yearly_cell]
        if costs.size > 1:
            until, onwards = self._proven(month, multiplier)[0], self._proven(month, None)[1]
            if mark == 0:
                proven = onwards[weakest.yearly_cell, :, 0]
            elif mark == self.sizes[month] - 1:
                proven = until[weakest.yearly_cell, :, -1]
            elif until.shape[-1] == onwards.shape[-1] == self.sizes[month]:
                proven = (until + onwards)[weakest.yearly_cell, :, mark]
            else:
                proven = np.full(costs.size, _UNKNOWN)
            costs = costs + proven
        # Of cells about which nothing is known, the highest comes first: its bound holds for all.
        place = costs.size - 1 if costs.min() <= _UNKNOWN / 2 else costs.argmin()
        edges_kw = self.edges_kw[month]
        places = np.unravel_index(weakest.yearly_cell * costs.size + place, [len(each) for each in edges_kw])
        ends_kw = [[-math.inf, *each][at : at + 2] for each, at in zip(edges_kw, places, strict=True)]
        return Cell(*np.array(ends_kw).reshape(-1, 2).T)

    def yearly_cell_of(self, peaks_kw: Array) -> int:
        edges_kw = self.edges_kw[self.months[0]][: self._yearly]
        places = [bisect_left(each, peak_kw) for each, peak_kw in zip(edges_kw, peaks_kw, strict=False)]
        return int(np.ravel_multi_index(places, [len(each) for each in edges_kw]))

    def yearly_lows_kw(self, weakest: Weakest) -> Array:
        """By yearly charge, where the weakest cell begins."""
        edges_kw = self.edges_kw[self.months[0]][: self._yearly]
        places = np.unravel_index(weakest.yearly_cell, [len(each) for each in edges_kw])
        return np.array([[0.0, *each][at] for each, at in zip(edges_kw, places, strict=True)])

    def bills(self, month: int, peaks_kw: Array) -> Array:
        """By charge, what is due for these peaks at the least."""
        rise_kw = np.maximum(peaks_kw, self.floors_kw[month]) - self.billing.before_kw[month]
        bills: Array = self.billing.price_per_kw[month] * rise_kw
        return bills
