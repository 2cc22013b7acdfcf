"""The best schedule and the best bound so far."""

from __future__ import annotations

import math

from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.interface import Request, Solution, relative_gap

# Below this, a gap is the solver's rounding.
_SMALLEST_GAP = 1e-8


class Standing:
    def __init__(self, site: Site, request: Request, start: Solution | None = None) -> None:
        self._site, self._request = site, request
        self.wanted_gap = max(request.gap, _SMALLEST_GAP)
        self.schedule: Schedule | None = None
        self.cost, self.bound = math.inf, -math.inf
        if start is not None:
            self.offer(start.schedule)
            self.prove(-math.inf if start.bound is None else start.bound)

    def offer(self, schedule: Schedule) -> None:
        if (cost := self._request.price(self._site, schedule)) < self.cost:
            self.schedule, self.cost = schedule, cost

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    @property
    def closed(self) -> bool:
        return self.schedule is not None and relative_gap(self.cost, self.bound) <= self.wanted_gap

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
