"""The best schedule and the best bound that a number of attempts have found."""

import math
from dataclasses import dataclass

from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.interface import Request, relative_gap

FINEST_GAP = 1e-9
"""Below this, a gap is rounding."""


@dataclass
class Outcome:
    schedule: Schedule | None = None
    cost: float = math.inf
    bound: float = -math.inf
    used_milp: bool = False

    def offer(self, site: Site, request: Request, schedule: Schedule | None) -> None:
        if schedule is not None and (cost := request.price(site, schedule)) < self.cost:
            self.schedule, self.cost = schedule, cost

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def meets(self, gap: float) -> bool:
        return self.schedule is not None and relative_gap(self.cost, self.bound) <= max(gap, FINEST_GAP)
