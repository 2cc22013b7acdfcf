"""Which searches a site gets, and for how long."""

from __future__ import annotations

import math

from cogenopt.errors import TimeLimitError
from cogenopt.model.site import Site
from cogenopt.solvers.base import Request, Solution
from cogenopt.solvers.milp.standing import Standing
from cogenopt.solvers.milp.whole import solve_whole


def best_solution(site: Site, request: Request, start: Solution | None) -> Solution:
    standing = Standing(site, request, start)
    if not standing.closed:
        solve_whole(site, request, standing)
    if standing.schedule is None:
        raise TimeLimitError(
            "No schedule was found in the time allowed. Allow more time or shorten the horizon."
        )
    bound = standing.bound if math.isfinite(standing.bound) else None
    return Solution(schedule=standing.schedule, bound=bound, solver="milp")
