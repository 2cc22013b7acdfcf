"""Improve a solution by solving a part of it again, with everything else held. It never gets worse."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from cogenopt.model.series import Array, Indices
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import Request
from cogenopt.solvers.milp.algebra.highs import Effort
from cogenopt.solvers.milp.algebra.program import Program
from cogenopt.solvers.milp.formulation.site import Formulation
from cogenopt.solvers.milp.search.dive import dive
from cogenopt.solvers.milp.search.effort import effort_for
from cogenopt.solvers.milp.search.exact import search
from cogenopt.solvers.milp.search.true_fuel import valid_schedule

ROOT_ONLY = {
    "mip_max_nodes": 1,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_find_analytic_centre": False,
}
"""The cuts and heuristics at the root find nearly all that a window has to give, in a part of the time."""
# One hard window must not take the time of all the others.
_WINDOW_SECONDS = 10.0
# A neighbourhood pays while it gains this share of the cost, the default gap, in this much CPU time.
_PAYING_SHARE, _PAYING_SECONDS = 1e-4, 8.0


class Window(NamedTuple):
    """Some columns of the program, and the program that is left when all others are held."""

    columns: Indices
    program: Program


class Neighbourhood(Protocol):
    @property
    def task(self) -> str:
        """What is reported while it is explored."""

    def moves(self, local: LocalSearch) -> Iterator[Array]:
        """Solutions near `local.values`, which holds the best so far whenever the next is asked for."""


class LocalSearch:
    def __init__(
        self, formulation: Formulation, values: Array, request: Request, incumbent: Incumbent
    ) -> None:
        self.formulation, self.request, self._incumbent = formulation, request, incumbent
        self.values, self.cost = values, self._cost_of(values)
        self.share_done: float | None = None
        self._task = ""

    @property
    def finished(self) -> bool:
        return self.request.seconds_left <= 0 or self.cost <= self._incumbent.good_enough

    def explore(self, neighbourhood: Neighbourhood, *, thrifty: bool) -> bool:
        """Take each move that gains, and say whether that paid. If `thrifty`, stop once it does not."""
        self._task, self.share_done = neighbourhood.task, None
        worthwhile = _PAYING_SHARE * max(abs(self.cost), 1.0)
        first_cost = paid_cost = self.cost
        paid_at, stalled = time.process_time(), False
        for values in neighbourhood.moves(self):
            if values is not self.values and (cost := self._cost_of(values)) < self.cost:
                self.values, self.cost = values, cost
            if self.cost < paid_cost - worthwhile:
                paid_cost, paid_at = self.cost, time.process_time()
            stalled = time.process_time() > paid_at + _PAYING_SECONDS
            if self.finished or (thrifty and stalled):
                break
        if self.cost < first_cost:
            self._incumbent.offer(valid_schedule(self.formulation, self.values, self.effort()))
        return not stalled and self.cost < first_cost - worthwhile

    def effort(self, window_steps: int = 0) -> Effort:
        """For one window. All windows together may leave half of the gap that was asked for."""
        task = self._incumbent.describe(self._task, self.cost)
        effort = effort_for(self.request.within(_WINDOW_SECONDS), task, self.share_done)
        share = self._incumbent.wanted_gap / 2 * window_steps / self.formulation.site.timeline.steps
        return replace(effort, absolute_gap=max(share * abs(self.cost), effort.absolute_gap))

    def _cost_of(self, values: Array) -> float:
        if self.formulation.is_exact:
            return self.formulation.program.objective(values)
        return self.request.price(self.formulation.site, self.formulation.schedule(values))


def window(formulation: Formulation, values: Array, first: int, stop: int, margin: int) -> Window:
    """The steps from `first` up to `stop`, and the flows, but no binaries, of `margin` steps each side."""
    columns, rows = formulation.program.around(max(first - margin, 0), stop + margin)
    part = formulation.program.part(columns, rows, values)
    part = replace(part, lower=np.maximum(part.lower, _peaks_outside(formulation, values, rows)[columns]))
    in_margin = part.integer & ((part.step < first) | (part.step >= stop))
    return Window(columns, part.fixing(in_margin, values[columns][in_margin].round()))


def reoptimize(part: Window, values: Array, effort: Effort, *, searches: bool = True) -> Array:
    """`values` with a cheaper solution of the window, or else `values` itself. A dive comes first."""
    program, held = part.program, values[part.columns]
    outcome = dive(program, effort, to_beat=program.objective(held))
    best = min(held, outcome.values, key=program.objective)
    if searches and not effort.is_met(program.objective(best), outcome.bound):
        best = search(program, replace(effort, options=ROOT_ONLY), best).values
    if program.objective(best) >= program.objective(held):
        return values
    improved = values.copy()
    improved[part.columns] = best
    return improved


def _peaks_outside(formulation: Formulation, values: Array, rows: Indices) -> Array:
    """For each peak's variable the highest reading that is not among these rows, and zero for all others."""
    lowest = np.zeros(len(values))
    for peaks in formulation.peaks:
        outside = ~np.isin(peaks.rows, rows)
        np.maximum.at(lowest, peaks.columns[outside], peaks.metered_kw.at(values)[outside])
    return lowest
