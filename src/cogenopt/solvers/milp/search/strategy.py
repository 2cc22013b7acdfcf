"""A start, a bound, fix-and-optimise, and branch and bound for what is left: when each runs, and how long."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from cogenopt.errors import TimeLimitError
from cogenopt.model.notes import Note
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import NoScheduleError, Request, Solution
from cogenopt.solvers.milp.algebra.highs import Effort, Session
from cogenopt.solvers.milp.diagnosis.screening import imbalances
from cogenopt.solvers.milp.formulation.site import formulate
from cogenopt.solvers.milp.search.bound import horizon_bound, proven_by
from cogenopt.solvers.milp.search.branch_and_bound import solve_whole
from cogenopt.solvers.milp.search.coarse_duals import Guide, guide_for, needs_guide
from cogenopt.solvers.milp.search.dive import dive
from cogenopt.solvers.milp.search.effort import effort_for
from cogenopt.solvers.milp.search.exact import with_grace
from cogenopt.solvers.milp.search.fix_and_optimize import LocalSearch
from cogenopt.solvers.milp.search.neighbourhoods import AroundPeaks, TimeWindows
from cogenopt.solvers.milp.search.polish import LONGEST_LINEAR_STEPS, TASK, polished
from cogenopt.solvers.milp.search.tie_breaking import with_calmer_commitments, with_calmer_flows
from cogenopt.solvers.milp.search.true_fuel import valid_schedule
from cogenopt.solvers.milp.search.windows import Layout, roll

USUAL_SECONDS = 60.0
"""Without a time limit, the longest that a first schedule and its bound are improved."""
# Without a time limit, the longest search for a first schedule.
_MOST_SECONDS = 600.0
# HiGHS takes about this long over the root of a week, where the gap may not move.
_PATIENCE_SECONDS = 15.0
# In a brief search, what closes a day's gap mostly does so in the first; a wide gap is worth the second.
_BRIEF_PATIENCE_SECONDS, _WIDE_GAP_PATIENCE_SECONDS, _WIDE_GAP = 2.0, 6.0, 1e-3
# Beyond two days of quarter-hours, branch and bound does not get past its root in that time.
_MOST_BRIEFLY_SEARCHED_STEPS = 200
# Up to a week of quarter-hours, a dive takes seconds and branch and bound may close the gap.
_SHORT_STEPS = 800
# Beyond two weeks of quarter-hours it seldom gains in a minute, so it runs only under a time limit.
_MOST_SEARCHED_STEPS = 1600
# From here on, windows solve a linear site with quick stores in under half the time of the whole program.
_WINDOWED_LINEAR_STEPS = 10_000
# Above this, branch and bound needs over a gigabyte and does not get past its root.
_MOST_SEARCHED_COLUMNS = 150_000
# Small windows gain the most for their time, down to where setting one up takes longer than solving it.
_FIRST_WINDOW_HOURS, _FEWEST_WINDOW_STEPS = 8.0, 24
# With fewer windows than this, the whole horizon is hardly slower.
_FEWEST_WINDOWS = 4
# Ties are not worth more than a moment, or a tenth of what the cost has taken.
_TIE_SECONDS, _TIE_SHARE = 3.0, 0.1
# A linear site leaves little to presolve. On a year of 25 units, skipping it saves a third of the time.
_NO_PRESOLVE = {"presolve": "off"}
_MORE_SEARCH = Note(
    "info", "The search ended where more was unlikely to pay. Give a time limit to search for that long."
)
_MORE_THAN_THE_CAP = Note(
    "info", "The search ended where more was unlikely to pay. A time limit above the default asks for more."
)


def best_solution(site: Site, request: Request, start: Solution | None, *, brief: bool = False) -> Solution:
    incumbent = Incumbent(site, request, start)
    if not incumbent.closed:
        # The deadline may pass while a program is being built.
        with suppress(TimeLimitError):
            _Search(site, request, incumbent, brief=brief).run()
    ended_by_choice = request.is_thrifty and request.seconds_left > 0 and not incumbent.closed
    note = _MORE_SEARCH if request.deadline == math.inf else _MORE_THAN_THE_CAP
    return incumbent.solution("milp", (note,) if ended_by_choice else ())


class _Search:
    def __init__(self, site: Site, request: Request, incumbent: Incumbent, *, brief: bool) -> None:
        self.site, self.request, self.incumbent, self.brief = site, request, incumbent, brief
        self.began, self.thrifty = time.monotonic(), request.is_thrifty
        self.formulation = formulate(site, None, request.check)
        self.program, self.layout = self.formulation.program, Layout.of(site)
        self.linear = not self.program.integer.any()
        self.is_short = site.timeline.steps <= (LONGEST_LINEAR_STEPS if self.linear else _SHORT_STEPS)
        self.values: Array | None = None
        """The best solution of `program`, unless `solve_whole` has found a better one since."""
        self.linear_duals: Array | None = None

    def run(self) -> None:
        if self.incumbent.schedule is None and imbalances(self.formulation):
            raise NoScheduleError
        for stage in self._stages():
            if not self.incumbent.closed and self.request.seconds_left > 0:
                stage()
        if self.request.seconds_left > 0:
            self._break_ties()

    def _stages(self) -> list[Callable[[], None]]:
        if not self.brief or self.linear:
            return [self._start, self._bound, self._fix_and_optimize, self._branch_and_bound]
        if self.site.timeline.steps <= _MOST_BRIEFLY_SEARCHED_STEPS:
            return [self._polish, self._branch_and_bound]
        return [self._polish, self._relax if self.is_short else self._bound, self._fix_and_optimize]

    @cached_property
    def _improving(self) -> Request:
        """Its clock starts at the first use, which is after the first schedule and bound."""
        return self.request.within(USUAL_SECONDS) if self.thrifty else self.request

    @cached_property
    def _guide(self) -> Guide:
        return guide_for(self.formulation, self.request)

    def _schedule(self, values: Array | None) -> Schedule | None:
        return valid_schedule(self.formulation, values, with_grace(effort_for(self.request, TASK)))

    def _offer(self, values: Array | None) -> None:
        self.incumbent.offer(self._schedule(values))
        self.values = min(self.values, values, key=self.program.objective)

    def _polish(self) -> None:
        if self.incumbent.schedule is not None and self.request.seconds_left > 0:
            committed = self.formulation.committed_to(self.incumbent.schedule)
            self._offer(polished(self.formulation, committed, self.request).values)

    def _start(self) -> None:
        """The schedule that was handed in, a dive, windows in time order, or else the best simple rule."""
        if not self.linear:
            self._polish()
        elif self.site.timeline.steps > _WINDOWED_LINEAR_STEPS and not needs_guide(self.formulation):
            self._in_windows()
        if self.is_short and not self.incumbent.closed:
            self._dive()
        if self.incumbent.schedule is None and self.site.timeline.steps > self.layout.kept:
            rolled = roll(
                self.program,
                self._guide,
                self.layout,
                self.request,
                "Scheduling window by window",
                self._rule,
            )
            self._offer(rolled.values)
            if rolled.values is None:
                self.incumbent.offer(self._rule())
            if rolled.values is None or needs_guide(self.formulation):
                self._polish()

    def _in_windows(self) -> None:
        """A linear site's schedule from overlapping windows, and the bound that their duals prove."""
        outcome = polished(self.formulation, self.formulation.plain, self.request)
        self._offer(outcome.values)
        if outcome.duals is not None:
            self.incumbent.prove(proven_by(self.formulation.plain, outcome.duals))

    def _rule(self) -> Schedule | None:
        return next(iter(self.request.rule_schedules(self.site)), None)

    def _dive(self) -> None:
        effort = effort_for(self.request, self.incumbent.describe("Solving the linear relaxation"))
        outcome = dive(self.program, replace(effort, options=_NO_PRESOLVE) if self.linear else effort)
        if not outcome.infeasible:
            self.incumbent.prove(outcome.bound)
            self._offer(outcome.values)
            if self.linear and self.incumbent.closed:
                self.linear_duals = outcome.duals
        elif self.incumbent.schedule is None:
            raise NoScheduleError

    def _relax(self) -> None:
        """The bound of a dive, without its schedule."""
        effort = effort_for(self.request, self.incumbent.describe("Solving the linear relaxation"))
        if not (outcome := Session(self.program.relaxed()).run(effort)).infeasible:
            self.incumbent.prove(outcome.bound)

    def _bound(self) -> None:
        """A short horizon has its bound from the dive."""
        # A dynamic programme's bound is the stronger one, unless it had to relax a peak or a further store.
        weak = self.incumbent.bound == -math.inf or self.formulation.peaks or len(self.site.stores) > 1
        if not self.is_short and self.incumbent.schedule is not None and weak:
            self.incumbent.prove(horizon_bound(self.program, self._guide, self.layout, self.request))

    def _fix_and_optimize(self) -> None:
        if self.values is None or (self.brief and self.incumbent.gap <= _WIDE_GAP):
            return
        local = LocalSearch(self.formulation, self.values, self._improving, self.incumbent)
        # Where the windows were whole months, the start has already weighed each peak.
        if self.formulation.peaks and not (self.is_short or self.layout.seams) and not local.finished:
            local.explore(AroundPeaks(), thrifty=self.thrifty)
        for walk in self._walks():
            if local.finished:
                break
            paid = local.explore(walk, thrifty=self.thrifty)
            if not paid and (self.brief or (walk.searches and (self.thrifty or self.is_short))):
                break
        self.values = local.values

    def _walks(self) -> Iterator[TimeWindows]:
        """Dives in small windows, then searches in ever larger ones. Each walk has its seams elsewhere."""
        timeline = self.site.timeline
        hours = max(_FIRST_WINDOW_HOURS, _FEWEST_WINDOW_STEPS * timeline.step_hours)
        if _FEWEST_WINDOWS * hours <= timeline.hours:
            yield TimeWindows(hours, searches=False)
            yield TimeWindows(hours, shift=1 / 2, searches=False)
        while _FEWEST_WINDOWS * hours <= timeline.hours:
            yield TimeWindows(hours, shift=1 / 3)
            hours *= 2

    def _branch_and_bound(self) -> None:
        has_schedule = self.incumbent.schedule is not None
        if len(self.program.cost) > _MOST_SEARCHED_COLUMNS:
            return
        if self.thrifty and has_schedule and self.site.timeline.steps > _MOST_SEARCHED_STEPS:
            return
        request = self._improving if has_schedule or not self.thrifty else self.request.within(_MOST_SECONDS)
        if request.seconds_left <= 0:
            return
        limits = Effort(
            deadline=request.deadline,
            settle_at=self._improving.deadline,
            patience_seconds=_PATIENCE_SECONDS if self.thrifty else math.inf,
        )
        if self.brief:
            is_wide = self.incumbent.gap > _WIDE_GAP
            patience_seconds = _WIDE_GAP_PATIENCE_SECONDS if is_wide else _BRIEF_PATIENCE_SECONDS
            limits = replace(limits, patience_seconds=patience_seconds, known_bound=self.incumbent.bound)
        before = self.incumbent.cost
        with suppress(TimeLimitError):
            solve_whole(self.site, request, self.incumbent, limits)
        if self.incumbent.cost < before:
            self.values = None

    def _break_ties(self) -> None:
        if self.values is None:
            self._polish()
        if self.values is None:
            return
        request = self.request.within(max(_TIE_SECONDS, _TIE_SHARE * (time.monotonic() - self.began)))
        values = with_calmer_commitments(
            self.formulation, self.values, request.within(request.seconds_left / 2)
        )
        values = with_calmer_flows(self.formulation, values, self.linear_duals, request)
        if values is not self.values:
            self.incumbent.prefer(self._schedule(values))
