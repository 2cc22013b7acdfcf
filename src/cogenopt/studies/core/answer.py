"""A solver's answer with the guarantees that hold whichever solver gave it."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from cogenopt.errors import TimeLimitError
from cogenopt.model.notes import Note, Progress
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.auto import Solve
from cogenopt.solvers.interface import Request, Solution, relative_gap
from cogenopt.solvers.ties import without_idling

RULE_SOLVER = "rules"
# Within the default gap, no rule can be better by enough to wait for.
_SETTLED_GAP = 1e-4
# A solver that is still at work after this share of its time may well run out of it.
_RULES_DUE_SHARE = 0.25
_FROM_A_RULE = Note(
    "warning",
    "The search found nothing cheaper than a simple rule, so that rule's schedule is given. "
    "A longer time limit should give a cheaper one.",
)


def best_answer(problem: Site, solve: Solve, request: Request) -> Solution:
    """The solver's answer, or the best simple rule's if that is cheaper or the only one. No unit idles."""
    rules = _Rules(problem, request)
    try:
        solution = solve(problem, replace(request, progress=rules.report, rule_schedules=rules.schedules))
    except TimeLimitError:
        if not rules.schedules(problem):
            raise
        solution = Solution(schedule=rules.schedules(problem)[0], bound=None, solver=RULE_SOLVER)
    else:
        cost = request.price(problem, solution.schedule)
        if relative_gap(cost, solution.bound) > _SETTLED_GAP:
            for schedule in rules.schedules(problem)[:1]:
                if request.price(problem, schedule) < cost:
                    solution = replace(solution, schedule=schedule, solver=RULE_SOLVER)
    if solution.solver == RULE_SOLVER:
        solution = replace(solution, notes=(*solution.notes, _FROM_A_RULE))
    return replace(solution, schedule=without_idling(problem, solution.schedule))


class _Rules:
    """The simple rules' schedules, simulated once and only when needed.

    Under a time limit that is before it runs out, from within the solver's next report of its progress.
    """

    def __init__(self, problem: Site, request: Request) -> None:
        self._problem, self._progress = problem, request.progress
        self._due = time.monotonic() + _RULES_DUE_SHARE * request.seconds_left
        self._simulated: Sequence[Schedule] | None = None

    def report(self, task: str, share_done: float | None) -> None:
        self._progress(task, share_done)
        if time.monotonic() > self._due:
            self._due = math.inf
            self.schedules(self._problem)

    def schedules(self, site: Site) -> Sequence[Schedule]:
        if site is not self._problem:
            return _simulate(site, self._progress)
        if self._simulated is None:
            self._simulated = _simulate(site, self._progress)
        return self._simulated


def _simulate(site: Site, progress: Progress) -> Sequence[Schedule]:
    from cogenopt.simulation.rules import feasible_starts

    return feasible_starts(site, progress)
