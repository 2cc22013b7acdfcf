"""Which methods a site gets, in which order, and for how long."""

from __future__ import annotations

import math
from functools import cached_property

from cogenopt.errors import TimeLimitError
from cogenopt.model.notes import Note
from cogenopt.model.series import Array
from cogenopt.model.site import Site
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import NoScheduleError, Request, Solution, relative_gap
from cogenopt.solvers.milp.algebra.highs import Effort
from cogenopt.solvers.milp.diagnosis.screening import imbalances
from cogenopt.solvers.milp.formulation.site import formulate
from cogenopt.solvers.milp.search.bound import horizon_bound
from cogenopt.solvers.milp.search.branch_and_bound import solve_whole
from cogenopt.solvers.milp.search.coarse_duals import Guide, guide_for, needs_guide
from cogenopt.solvers.milp.search.dive import dive
from cogenopt.solvers.milp.search.fix_and_optimize import Pass, improve
from cogenopt.solvers.milp.search.polish import LONGEST_LINEAR_STEPS, polished
from cogenopt.solvers.milp.search.windows import Layout, roll

USUAL_SECONDS = 60.0
"""Without a time limit, for how long a first schedule and its bound are improved."""
_SHORT_STEPS = 800
_MOST_SEARCHED_COLUMNS = 150_000
_FEWEST_WINDOWS = 4
_SMALL_GAIN = 3e-4
# Small windows gain the most for their time. Each pass has its seams elsewhere.
_PASSES = (
    Pass(steps=24, margin=24, shift=0, searches=False),
    Pass(steps=32, margin=24, shift=12, searches=False),
    Pass(steps=32, margin=16, shift=0, searches=True),
    Pass(steps=48, margin=24, shift=16, searches=True),
    Pass(steps=96, margin=48, shift=40, searches=True),
    Pass(steps=192, margin=48, shift=0, searches=True),
)
# Without a time limit, the longest search for a first schedule.
_MOST_SECONDS = 600.0


def best_solution(site: Site, request: Request, start: Solution | None) -> Solution:
    incumbent = Incumbent(site, request, start)
    notes = () if incumbent.closed else _Job(site, request, incumbent).run()
    if incumbent.schedule is None:
        raise TimeLimitError(
            "No schedule was found in the time allowed. Allow more time, or shorten the horizon."
        )
    bound = incumbent.bound if math.isfinite(incumbent.bound) else None
    return Solution(schedule=incumbent.schedule, bound=bound, solver="milp", notes=notes)


class _Job:
    def __init__(self, site: Site, request: Request, incumbent: Incumbent) -> None:
        self.site, self.request, self.incumbent = site, request, incumbent
        self.unlimited = request.deadline == math.inf
        self.formulation = formulate(site)
        self.program, self.steps = self.formulation.program, site.timeline.steps
        self.values: Array | None = None
        self.notes: list[Note] = []

    def run(self) -> tuple[Note, ...]:
        if self.incumbent.schedule is None and imbalances(self.formulation):
            raise NoScheduleError
        linear = not self.program.integer.any()
        whole = self.steps <= (LONGEST_LINEAR_STEPS if linear else _SHORT_STEPS)
        stages = (self._dive,) if whole else (self._roll, self._prove)
        for stage in (self._polish, *stages, self._improve, self._search):
            if not self.incumbent.closed:
                stage()
        if self.unlimited and not self.incumbent.closed and self.improving.seconds_left <= 0:
            text = (
                f"With no time limit given, the search for a cheaper schedule ends after {USUAL_SECONDS:g} s."
            )
            self.notes.append(Note("info", f"{text} Give a time limit to search for longer."))
        return tuple(self.notes)

    @cached_property
    def improving(self) -> Request:
        """Its clock starts at the first use, which is after the first schedule and bound."""
        return self.request.within(USUAL_SECONDS) if self.unlimited else self.request

    @cached_property
    def _guide(self) -> Guide:
        return guide_for(self.formulation, self.request)

    def _offer(self, values: Array | None) -> None:
        if values is not None:
            self.incumbent.offer(self.formulation.schedule(values))
            self.values = (
                values if self.values is None else min(values, self.values, key=self.program.objective)
            )

    def _polish(self) -> None:
        if self.incumbent.schedule is not None:
            self._offer(polished(self.formulation, self.incumbent.schedule, self.request).values)

    def _dive(self) -> None:
        self.request.progress(self.incumbent.describe("Solving the linear relaxation"), None)
        outcome = dive(self.program, Effort(deadline=self.request.deadline))
        if not outcome.infeasible:
            self.incumbent.prove(outcome.bound)
            self._offer(outcome.values)
        elif self.incumbent.schedule is None:
            raise NoScheduleError
        if self.values is None and self.steps > Layout.of(self.site.timeline).kept:
            self._roll()

    def _roll(self) -> None:
        if self.incumbent.schedule is not None:
            return
        layout = Layout.of(self.site.timeline)
        rolled = roll(self.program, self._guide, layout, self.request, "Scheduling window by window")
        if rolled is None:
            return
        self._offer(rolled.values)
        if rolled.hurried_steps:
            share = rolled.hurried_steps / self.steps
            text = f"To finish in time, the CHPs were first left off in {share * 100:.0f} % of the horizon."
            self.notes.append(Note("warning", f"{text} A longer time limit should give a cheaper schedule."))
        elif needs_guide(self.formulation):
            self._polish()

    def _prove(self) -> None:
        # The dynamic solver's bound is the stronger one, except with a peak charge or a battery.
        weak = self.formulation.peaks or len(self.site.stores) > 1
        if self.incumbent.schedule is not None and (weak or self.incumbent.bound == -math.inf):
            layout = Layout.of(self.site.timeline)
            self.incumbent.prove(horizon_bound(self.program, self._guide, layout, self.request))

    def _improve(self) -> None:
        """Walk along the horizon. A short one goes on to the whole search once that gains little."""
        for walk in _PASSES:
            if self.values is None or self.incumbent.closed or self.improving.seconds_left <= 0:
                return
            if self.steps < _FEWEST_WINDOWS * walk.steps:
                return
            before = self.incumbent.cost
            self.values = improve(self.formulation, self.values, walk, self.improving, self.incumbent)
            stalled = relative_gap(before, self.incumbent.cost) < max(self.incumbent.wanted_gap, _SMALL_GAIN)
            if stalled and walk.searches and self.steps <= _SHORT_STEPS:
                return

    def _search(self) -> None:
        if self.incumbent.schedule is None:
            request = self.request.within(_MOST_SECONDS) if self.unlimited else self.request
        else:
            request = self.improving
        if len(self.program.cost) <= _MOST_SEARCHED_COLUMNS and request.seconds_left > 0:
            solve_whole(self.site, request, self.incumbent, settle_at=self.improving.deadline)
