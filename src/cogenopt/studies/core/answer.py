"""A solver's answer with the guarantees that hold whichever solver gave it."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from cogenopt.errors import TimeLimitError
from cogenopt.model.notes import Note
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.auto import Solve
from cogenopt.solvers.interface import Request, Solution, relative_gap
from cogenopt.solvers.ties import without_idling

RULE_SOLVER = "rules"
# Within the default gap, no rule can be better by enough to wait for.
_SETTLED_GAP = 1e-4
# Beyond a month of quarter-hours the rules take longer than a dynamic programme, and miss by over 1 %.
_LONG_STEPS, _SETTLED_LONG_GAP = 3000, 0.01
# A solver that is still at work after this share of its time may run out of it. The rules then get as much.
_RULES_SHARE = 0.25
# The part of the second by which a time limit may be passed that is left after the solver has stopped.
_LATE_SECONDS = 0.3
_FROM_A_RULE = Note(
    "warning",
    "The search found nothing cheaper than a simple rule, so that rule's schedule is given. "
    "A longer time limit should give a cheaper one.",
)


def best_answer(problem: Site, solve: Solve, request: Request) -> Solution:
    """The solver's answer, or the best simple rule's if that is cheaper or the only one. No unit idles."""
    rules = _Rules(problem, request)
    try:
        solution = solve(problem, replace(request, progress=rules.report, rule_schedules=rules.for_solver))
    except TimeLimitError:
        if not (found := rules.simulate(request.deadline + _LATE_SECONDS, at_least_one=True)):
            raise
        solution = Solution(schedule=found[0], bound=None, solver=RULE_SOLVER, notes=(_FROM_A_RULE,))
    else:
        cost = request.price(problem, solution.schedule)
        unhurried_long = request.deadline == math.inf and problem.timeline.steps > _LONG_STEPS
        if relative_gap(cost, solution.bound) > (_SETTLED_LONG_GAP if unhurried_long else _SETTLED_GAP):
            found = rules.simulate(request.deadline + _LATE_SECONDS, at_least_one=False)
            if found and request.price(problem, found[0]) < cost:
                notes = (*solution.notes, _FROM_A_RULE)
                solution = replace(solution, schedule=found[0], solver=RULE_SOLVER, notes=notes)
    return replace(solution, schedule=without_idling(problem, solution.schedule))


class _Rules:
    """The simple rules' schedules, each simulated at most once and only when needed.

    Under a time limit that is well before it runs out, from within the solver's next report of its progress.
    """

    def __init__(self, problem: Site, request: Request) -> None:
        self._problem, self._request = problem, request
        self._share_seconds = _RULES_SHARE * request.seconds_left
        self._due = time.monotonic() + self._share_seconds
        self._by_rule: dict[str, Schedule | None] = {}

    def report(self, task: str, share_done: float | None) -> None:
        self._request.progress(task, share_done)
        if time.monotonic() > self._due:
            self.for_solver(self._problem)

    def for_solver(self, site: Site) -> Sequence[Schedule]:
        """There are none for a site that a solver has changed."""
        if site is not self._problem:
            return ()
        until = -math.inf if self._by_rule else time.monotonic() + self._share_seconds
        self._due = math.inf
        return self.simulate(min(until, self._request.deadline), at_least_one=True)

    def simulate(self, until: float, *, at_least_one: bool) -> list[Schedule]:
        """The schedules so far, cheapest first, after simulating further rules until a time."""
        from cogenopt.simulation import feasible_start, starting_rules

        def report(task: str, share_done: float | None) -> None:
            self._request.progress(task, share_done)
            if time.monotonic() > until and (not at_least_one or any(self._by_rule.values())):
                raise TimeLimitError

        with suppress(TimeLimitError):
            for name in starting_rules(self._problem):
                if name not in self._by_rule:
                    report("Simulating the simple rules", None)
                    self._by_rule[name] = feasible_start(self._problem, name, report)
        found = [schedule for schedule in self._by_rule.values() if schedule is not None]
        return sorted(found, key=lambda schedule: self._request.price(self._problem, schedule))
