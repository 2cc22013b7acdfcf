"""Improve a solution window by window, with everything outside the window held. It never gets worse."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cogenopt.model.series import Array, Indices
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import Request
from cogenopt.solvers.milp.algebra.highs import Effort
from cogenopt.solvers.milp.algebra.program import Program
from cogenopt.solvers.milp.formulation.site import Formulation
from cogenopt.solvers.milp.search.dive import dive
from cogenopt.solvers.milp.search.exact import search

_QUICK_SEARCH = {
    "mip_max_nodes": 1,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_find_analytic_centre": False,
}
_MOST_SECONDS = 10.0


@dataclass(frozen=True)
class Pass:
    """One walk along the horizon. Around each window, the flows of `margin` steps may move too."""

    steps: int
    margin: int
    shift: int
    searches: bool
    """Whether a window gets branch and bound, or only a dive."""


def improve(
    formulation: Formulation, values: Array, walk: Pass, request: Request, incumbent: Incumbent
) -> Array:
    program, steps = formulation.program, formulation.site.timeline.steps
    values, cost, error = values.copy(), program.objective(values), 0.0
    allowance = incumbent.wanted_gap * abs(cost) * walk.steps / steps / 2
    for first in range(-walk.shift, steps, walk.steps):
        if request.seconds_left <= 0 or cost + error <= incumbent.good_enough:
            break
        request.progress(incumbent.describe("Improving the schedule", cost + error), max(first, 0) / steps)
        columns, part = window(formulation, values, first, walk)
        held = values[columns]
        best = reoptimize_window(part, held, request, allowance, searches=walk.searches)
        if (gain := part.objective(held) - part.objective(best)) > 0:
            values[columns] = best
            if (new_error := 0.0) - error < gain:
                cost, error = cost - gain, new_error
            else:
                values[columns] = held
    incumbent.offer(formulation.schedule(values))
    return values


def reoptimize_window(
    part: Program, held: Array, request: Request, allowance: float, *, searches: bool
) -> Array:
    """A window's solution that is no worse than `held`. A gain below `allowance` is not searched for."""
    effort = Effort(deadline=request.within(_MOST_SECONDS).deadline, absolute_gap=allowance)
    outcome = dive(part, effort, to_beat=part.objective(held))
    best = outcome.values if part.objective(outcome.values) < part.objective(held) else held
    if searches and not effort.is_met(part.objective(best), outcome.bound):
        best = search(part, replace(effort, options=_QUICK_SEARCH), best).values
    return held if best is None else best


def window(formulation: Formulation, values: Array, first: int, walk: Pass) -> tuple[Indices, Program]:
    stop = first + walk.steps
    free = slice(max(first - walk.margin, 0), stop + walk.margin)
    columns, rows = formulation.program.around(free.start, free.stop)
    part = formulation.program.part(columns, rows, values)
    part = replace(part, lower=np.maximum(part.lower, _peaks_outside(formulation, values, rows)[columns]))
    in_margin = part.integer & ((part.step < first) | (part.step >= stop))
    return columns, part.fixing(in_margin, values[columns][in_margin].round())


def _peaks_outside(formulation: Formulation, values: Array, rows: Indices) -> Array:
    """For each peak's variable the highest purchase outside these steps, and zero for all others."""
    lowest = np.zeros(len(values))
    for peaks in formulation.peaks:
        outside = ~np.isin(peaks.rows, rows)
        np.maximum.at(lowest, peaks.columns[outside], peaks.metered_kw.at(values)[outside])
    return lowest
