"""A first solution for a long horizon, from overlapping windows in time order.

A window is a slice of the one program of the whole horizon, with all earlier variables held. Whatever
links steps is therefore handed over: levels, ramps, minimum times, starts today, peaks and paid hours.
"""

from __future__ import annotations

import statistics
import time
from dataclasses import dataclass, replace

import numpy as np

from cogenopt.model.series import Array, Indices
from cogenopt.model.timeline import Timeline
from cogenopt.solvers.interface import NoScheduleError, Request
from cogenopt.solvers.milp.algebra.highs import Effort, Outcome
from cogenopt.solvers.milp.algebra.program import NO_STEP, BranchPriority, Program
from cogenopt.solvers.milp.search.coarse_duals import Guide
from cogenopt.solvers.milp.search.exact import find

_SEARCH_SECONDS = 5.0
_MOST_SECONDS = 600.0
# A window with its units at rest takes at most about this share of the usual time.
_HURRIED_SHARE = 0.2
_LEAN = 0.05


@dataclass(frozen=True)
class Layout:
    """Of each window, `kept` steps stand. The `ahead` steps after them are solved again by the next."""

    kept: int
    ahead: int

    @classmethod
    def of(cls, timeline: Timeline, kept: int = 288) -> Layout:
        return cls(kept, min(max(timeline.steps_for(24), 24), 300))


@dataclass(frozen=True, eq=False)
class Rolled:
    values: Array
    duals: Array
    hurried_steps: int
    """Steps in which the units were left at rest to finish in time."""


def roll(program: Program, guide: Guide, layout: Layout, request: Request, task: str) -> Rolled | None:
    """None if time runs out. Raises `NoScheduleError` only for steps that fail from any state."""
    steps = program.steps
    values, duals = guide.values[: len(program.cost)].copy(), np.zeros(len(program.row_lower))
    hurried = np.zeros(steps, dtype=bool)
    done, back = 0, 0
    usual_seconds: list[float] = []
    while done < steps:
        request.progress(task, done / steps)
        began = time.monotonic()
        first, kept = max(done - back, 0), done + layout.kept
        stop = min(kept + layout.ahead, steps)
        columns, rows = program.ending_in(first, stop)
        part = _window(program, guide, values, columns, rows, stop)
        if stop < steps:
            part = part.relaxed(from_step=kept + layout.ahead // 2)

        outcome = Outcome()
        if _must_hurry(request, usual_seconds, (steps - done) / layout.kept):
            outcome = _at_rest(part, first, layout, request)
        hurried[first:stop] = outcome.values is not None
        if outcome.values is None:
            outcome = find(part, _effort(request))
            usual_seconds.append(time.monotonic() - began)

        if outcome.infeasible:
            if first == 0 or _fails_from_any_state(program, first, stop, request):
                raise NoScheduleError
            back = max(2 * back, layout.kept)
        elif outcome.values is None:
            return None
        else:
            values[columns] = outcome.values[: len(columns)]
            duals[rows] = 0.0 if outcome.duals is None else outcome.duals
            done, back = (kept if stop < steps else steps), 0
    return Rolled(values, duals, int(hurried.sum()))


def _window(
    program: Program, guide: Guide, values: Array, columns: Indices, rows: Indices, stop: int
) -> Program:
    """The slice, with its peaks no lower than so far, and what it leaves behind priced by the guide.

    At one price, a window would as soon leave a store full as empty. So what exceeds the guide's value
    is a second variable, which is worth a little less.
    """
    part = program.part(columns, rows, values)
    row_first, row_last = program.row_steps
    onward = np.flatnonzero((row_first < stop) & (row_last >= stop))
    price = -(guide.duals[onward] @ program.matrix[onward][:, columns])
    priced = np.flatnonzero(price)
    lean, upper = _LEAN * abs(price), part.upper.copy()
    upper[priced] = guide.values[columns[priced]]
    lower = np.where(part.step == NO_STEP, values[columns], part.lower)
    return replace(part, cost=part.cost + price - lean, lower=lower, upper=upper).with_columns(
        part.matrix[:, priced],
        (part.cost + price + lean)[priced],
        (part.upper - upper)[priced],
        part.step[priced],
        integer=False,
    )


def _must_hurry(request: Request, usual_seconds: list[float], windows_left: float) -> bool:
    """Whether one more slow window would leave too little time even to hurry through the rest."""
    if not usual_seconds:
        return False
    hurried_seconds = windows_left * statistics.fmean(usual_seconds) * _HURRIED_SHARE
    return request.seconds_left < 2 * max(usual_seconds) + hurried_seconds


def _at_rest(part: Program, first: int, layout: Layout, request: Request) -> Outcome:
    """The window with its units off wherever they may be: at once, or else after a minimum time."""
    for delay in (0, layout.ahead):
        resting = (part.priority == BranchPriority.FIRST) & (part.step >= first + delay)
        if (outcome := find(part.fixing(resting, part.lower[resting]), _effort(request))).values is not None:
            break
    return outcome


def _effort(request: Request) -> Effort:
    return Effort(
        deadline=request.within(_MOST_SECONDS).deadline, settle_at=time.monotonic() + _SEARCH_SECONDS
    )


def _fails_from_any_state(program: Program, first: int, stop: int, request: Request) -> bool:
    return find(program.part(*program.within(first, stop)).costless(), _effort(request)).infeasible
