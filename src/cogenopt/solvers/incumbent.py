"""The best schedule and the best bound found so far."""

from __future__ import annotations

import math

from cogenopt.errors import TimeLimitError
from cogenopt.model.notes import Note
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.interface import NO_SCHEDULE_IN_TIME, Request, Solution, relative_gap
from cogenopt.solvers.tolerances import FINEST_GAP, SAME_COST


class Incumbent:
    def __init__(self, site: Site, request: Request, start: Solution | None = None) -> None:
        self._site, self._request = site, request
        self.wanted_gap = max(request.gap, FINEST_GAP)
        self.schedule: Schedule | None = None
        self.cost, self.bound = math.inf, -math.inf
        if start is not None:
            self.offer(start.schedule)
            self.prove(-math.inf if start.bound is None else start.bound)

    def offer(self, schedule: Schedule | None) -> bool:
        """Keep a schedule that obeys every rule if it is the cheapest so far. True if it was."""
        if schedule is None or (cost := self._request.price(self._site, schedule)) >= self.cost:
            return False
        self.schedule, self.cost = schedule, cost
        return True

    def prefer(self, schedule: Schedule | None) -> None:
        """Keep a schedule that obeys every rule and wins a tie, unless it is dearer."""
        if schedule is not None:
            cost = self._request.price(self._site, schedule)
            if relative_gap(cost, self.cost) <= SAME_COST:
                self.schedule, self.cost = schedule, cost

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    @property
    def gap(self) -> float:
        return math.inf if self.schedule is None else relative_gap(self.cost, self.bound)

    @property
    def closed(self) -> bool:
        """Whether the gap that was asked for is met."""
        return self.gap <= self.wanted_gap

    @property
    def good_enough(self) -> float:
        """A cost that would meet the gap with the present bound."""
        if self.bound == -math.inf:
            return -math.inf
        return self.bound + self.wanted_gap * abs(self.bound) / (1 + self.wanted_gap)

    def describe(self, task: str, cost: float = math.inf, bound: float = -math.inf) -> str:
        """The task with the gap so far, counting the figures of a search that is still running."""
        cost, bound = min(cost, self.cost), max(bound, self.bound)
        if not math.isfinite(cost - bound):
            return task
        return f"{task}, gap {max(relative_gap(cost, bound), 0.0) * 100:.3g} %"

    def solution(self, solver: str, notes: tuple[Note, ...] = ()) -> Solution:
        """Raises `TimeLimitError` if there is no schedule."""
        if self.schedule is None:
            raise TimeLimitError(NO_SCHEDULE_IN_TIME)
        bound = self.bound if math.isfinite(self.bound) else None
        return Solution(schedule=self.schedule, bound=bound, solver=solver, notes=notes)
