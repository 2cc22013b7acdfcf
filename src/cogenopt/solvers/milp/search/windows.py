"""A first solution for a long horizon, from overlapping windows in time order.

A window is a slice of the one program of the whole horizon, with all earlier variables held. Whatever
links steps is therefore handed over: levels, ramps, minimum times, starts today, peaks and bonus hours.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cogenopt.model.series import Array, Indices
from cogenopt.model.site import Site
from cogenopt.solvers.interface import NoScheduleError, Request
from cogenopt.solvers.milp.algebra.highs import Outcome
from cogenopt.solvers.milp.algebra.program import NO_STEP, Program
from cogenopt.solvers.milp.search.coarse_duals import Guide
from cogenopt.solvers.milp.search.effort import effort_for
from cogenopt.solvers.milp.search.exact import find

# A window whose dive fails is searched. After the first time any solution will do; the second ends the roll.
_SEARCH_SECONDS, _MOST_SECONDS = 5.0, 600.0
# Enough to break the tie between a full and an empty store, and too little to outweigh a real difference.
_LEAN = 0.05
# Windows are judged too slow only after so many, since the first may be a hard one.
_FEWEST_TIMED = 2
# Long enough to spread the cost of a window's look ahead, and short enough for a dive to take a second.
_KEPT_STEPS = 288
# A month of hours. A dive over a month of quarter-hours takes minutes.
_LONGEST_MONTH_STEPS = 800
# A day shows what a store will be needed for. The limits keep that sensible for very long and short steps.
_AHEAD_HOURS, _FEWEST_AHEAD_STEPS, _MOST_AHEAD_STEPS = 24.0, 24, 300


@dataclass(frozen=True)
class Layout:
    """Of each window, `kept` steps stand. The `ahead` steps after them are solved again by the next."""

    kept: int
    ahead: int
    seams: tuple[int, ...] = ()
    """If there are any, the windows end at these steps instead."""

    @classmethod
    def of(cls, site: Site, kept: int = _KEPT_STEPS) -> Layout:
        """Under monthly peak charges each window is a month, if that is short enough to solve."""
        timeline = site.timeline
        ahead = min(max(timeline.steps_for(_AHEAD_HOURS), _FEWEST_AHEAD_STEPS), _MOST_AHEAD_STEPS)
        if any(charge.period == "month" for carrier in site.balances for charge in carrier.peak_charges):
            months = timeline.stretches("month")
            if max(month.stop - month.start for month in months) <= _LONGEST_MONTH_STEPS:
                return cls(kept, ahead, tuple(month.stop for month in months))
        return cls(kept, ahead)

    def seam_after(self, step: int) -> int:
        return next((seam for seam in self.seams if seam > step), step + self.kept)


def roll(
    program: Program,
    guide: Guide,
    layout: Layout,
    request: Request,
    task: str,
    fallback: Callable[[], object | None] = lambda: None,
) -> Outcome:
    """A solution with its windows' duals. Raises `NoScheduleError` only for steps that fail from any state.

    It gives none if time runs out, or as soon as time is plainly too short and there is a `fallback`.
    """
    steps, began = program.steps, time.monotonic()
    values, duals = guide.values[: len(program.cost)].copy(), np.zeros(len(program.row_lower))
    done, back = 0, 0
    while done < steps:
        if will_be_late(request, began, done, steps, layout) and fallback() is not None:
            return Outcome()
        effort = effort_for(request.within(_MOST_SECONDS), task, done / steps)
        effort = replace(effort, settle_at=time.monotonic() + _SEARCH_SECONDS)
        first, kept = max(done - back, 0), layout.seam_after(done)
        stop = min(kept + layout.ahead, steps)
        columns, rows = program.ending_in(first, stop)
        part = _window(program, guide, values, columns, rows, range(first, stop))
        if stop < steps:
            part = part.relaxed(from_step=kept + layout.ahead // 2)

        outcome = find(part, effort)
        if outcome.infeasible:
            if first == 0 or find(program.part(*program.within(first, stop)).costless(), effort).infeasible:
                raise NoScheduleError
            back = max(2 * back, layout.kept)
        elif outcome.values is None:
            return Outcome()
        else:
            values[columns] = outcome.values[: len(columns)]
            duals[rows] = 0.0 if outcome.duals is None else outcome.duals
            done, back = (kept if stop < steps else steps), 0
    return Outcome(values=values, duals=duals)


def will_be_late(request: Request, began: float, done: int, steps: int, layout: Layout) -> bool:
    """Whether windows that began then, and have done so many of the steps, are too slow for the deadline.

    Without a deadline they are too slow if they would take over ten minutes.
    """
    if done < _FEWEST_TIMED * layout.kept:
        return False
    spent_seconds = time.monotonic() - began
    seconds_left = request.seconds_left if request.seconds_left < math.inf else _MOST_SECONDS - spent_seconds
    return spent_seconds * (steps - done) / done > seconds_left


def _window(
    program: Program, guide: Guide, values: Array, columns: Indices, rows: Indices, steps: range
) -> Program:
    """The slice, with what it leaves behind priced by the guide, and no lower a peak than others set.

    At one price, a window would as soon leave a store full as empty. So what exceeds the guide's value
    is a second variable, which is worth a little less.
    """
    part = program.part(columns, rows, values)
    row_first, row_last = program.row_steps
    onward = np.flatnonzero((row_first < steps.stop) & (row_last >= steps.stop))
    price = -(guide.duals[onward] @ program.matrix[onward][:, columns])
    priced = np.flatnonzero(price)
    lean, upper = _LEAN * abs(price), part.upper.copy()
    upper[priced] = guide.values[columns[priced]]
    elsewhere = ((row_last < steps.start) | (row_last >= steps.stop)) & (row_last != NO_STEP)
    shared = np.flatnonzero(part.step == NO_STEP)
    shared = shared[elsewhere @ abs(program.shared_columns) > 0]
    lower = part.lower.copy()
    lower[shared] = values[columns[shared]]
    return replace(part, cost=part.cost + price - lean, lower=lower, upper=upper).with_columns(
        part.matrix[:, priced],
        (part.cost + price + lean)[priced],
        (part.upper - upper)[priced],
        part.step[priced],
        integer=False,
    )
