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
# A solver that is still at work after this share of its time may run out of it.
_RULES_SHARE = 0.25
# Of the tenth and the second by which a time limit may be passed, what a first schedule gets.
_LATE_SHARE, _LATE_SECONDS = 0.05, 0.4
# The rules get less, since the site without its CHPs is to follow.
_RULES_LATE_SECONDS = 0.25
_TIE = 1e-9
FROM_A_RULE = Note(
    "warning",
    "The search found nothing cheaper than a simple rule, so that rule's schedule is given. "
    "A longer time limit should give a cheaper one.",
)


def best_answer(problem: Site, solve: Solve, request: Request, *, is_optional: bool = False) -> Solution:
    """The solver's answer, or the best simple rule's if that is cheaper or the only one. No unit idles.

    With no schedule in hand a rule is finished however late it is, unless the answer `is_optional`.
    """
    rules = _Rules(problem, request, is_optional=is_optional)
    watched = replace(
        request,
        progress=rules.report,
        rule_schedules=rules.for_solver,
        first_schedule_by=rules.first_schedule_by,
        forecast=rules.heed,
    )
    try:
        solution = solve(problem, watched)
    except TimeLimitError:
        if not (found := rules.simulate(at_least_one=not is_optional)):
            raise
        solution = Solution(schedule=found[0], bound=None, solver=RULE_SOLVER, notes=(FROM_A_RULE,))
    else:
        cost = request.price(problem, solution.schedule)
        unhurried_long = request.deadline == math.inf and problem.timeline.steps > _LONG_STEPS
        if relative_gap(cost, solution.bound) > (_SETTLED_LONG_GAP if unhurried_long else _SETTLED_GAP):
            found = rules.simulate(at_least_one=False)
            # A search that starts from a rule and runs out of time hands that same schedule back.
            is_open = relative_gap(cost, solution.bound) > request.gap
            if found and relative_gap(cost, request.price(problem, found[0])) > (-_TIE if is_open else 0):
                notes = (*solution.notes, FROM_A_RULE)
                solution = replace(solution, schedule=found[0], solver=RULE_SOLVER, notes=notes)
    return replace(solution, schedule=without_idling(problem, solution.schedule))


class _Rules:
    """The simple rules' schedules, each simulated at most once and only when needed.

    Under a time limit that is well before it runs out, from within a report of the solver's progress. They
    wait for a first schedule that is expected in time, and start at once if it is expected too late.
    """

    def __init__(self, problem: Site, request: Request, *, is_optional: bool) -> None:
        self._problem, self._request, self._is_optional = problem, request, is_optional
        now, seconds = time.monotonic(), max(request.seconds_left, 0.0)
        self.first_schedule_by = self._end = request.deadline
        if not is_optional:
            self.first_schedule_by += _LATE_SHARE * seconds + _LATE_SECONDS
            self._end += _RULES_LATE_SECONDS
        self._due, self._half_time = now + _RULES_SHARE * seconds, now + seconds / 2
        self._has_fresh_forecast = self._expects_schedule = False
        self._by_rule: dict[str, Schedule | None] = {}

    def heed(self, ready: float) -> None:
        """Early forecasts are rough, so until half time the solver has the benefit of the doubt."""
        doubt_seconds = max(self._half_time - time.monotonic(), 0.0)
        self._has_fresh_forecast = True
        self._expects_schedule = ready <= self.first_schedule_by + doubt_seconds

    def report(self, task: str, share_done: float | None) -> None:
        self._request.progress(task, share_done)
        is_due = not self._expects_schedule if self._has_fresh_forecast else time.monotonic() > self._due
        self._has_fresh_forecast = False
        if is_due and self._due < math.inf:
            self.for_solver(self._problem)

    def for_solver(self, site: Site) -> Sequence[Schedule]:
        """There are none for a site that a solver has changed."""
        if site is not self._problem:
            return ()
        self._due = math.inf
        return self.simulate(at_least_one=not (self._is_optional or self._expects_schedule))

    def simulate(self, *, at_least_one: bool) -> list[Schedule]:
        """The schedules of the rules that could be simulated in time, cheapest first."""
        from cogenopt.simulation import feasible_start, starting_rules

        def report(task: str, share_done: float | None) -> None:
            self._request.progress(task, share_done)
            if time.monotonic() > self._end and (not at_least_one or any(self._by_rule.values())):
                raise TimeLimitError

        with suppress(TimeLimitError):
            for name in starting_rules(self._problem):
                if name not in self._by_rule:
                    report("Simulating the simple rules", None)
                    self._by_rule[name] = feasible_start(self._problem, name, report)
        found = [schedule for schedule in self._by_rule.values() if schedule is not None]
        return sorted(found, key=lambda schedule: self._request.price(self._problem, schedule))
