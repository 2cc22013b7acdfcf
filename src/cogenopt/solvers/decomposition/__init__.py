"""The dynamic programme on the site or a relaxation of it, then the MILP for what is left of the gap."""

import importlib
import math

from cogenopt.model.notes import Note, Progress
from cogenopt.model.site import Site
from cogenopt.solvers import dynamic, milp
from cogenopt.solvers.decomposition.scope import batteries_of, unsupported_reason
from cogenopt.solvers.interface import Request, Solution, relative_gap

__all__ = ["solve", "unsupported_reason", "warm_up"]

_LONG_STEPS = 2000
_CLOSE_ENOUGH = 0.005
"""Within this gap the MILP needs minutes to gain little on a long horizon, so it runs only if given time."""


def warm_up(progress: Progress) -> None:
    dynamic.warm_up(progress)
    importlib.import_module("cogenopt.solvers.decomposition.relaxation")


def solve(site: Site, request: Request) -> Solution:
    from cogenopt.solvers.decomposition.relaxation import head_start

    found = head_start(site, request)
    bound = found.bound if math.isfinite(found.bound) else None
    if found.schedule is None:
        alone = milp.solve(site, request)
        bounds = [each for each in (bound, alone.bound) if each is not None]
        return Solution(
            schedule=alone.schedule, bound=max(bounds, default=None), solver="milp", notes=alone.notes
        )

    name = "dynamic+milp" if batteries_of(site) else "dynamic"
    start, gap = Solution(schedule=found.schedule, bound=bound, solver=name), relative_gap(found.cost, bound)
    if found.closed or request.seconds_left <= 0:
        return start
    if site.timeline.steps > _LONG_STEPS and gap <= _CLOSE_ENOUGH and request.deadline == math.inf:
        note = Note("info", "On a horizon this long, a narrower gap is searched for only under a time limit.")
        return Solution(schedule=start.schedule, bound=bound, solver=name, notes=(note,))
    improved = milp.solve(site, request, start)
    return Solution(
        schedule=improved.schedule, bound=improved.bound, solver="dynamic+milp", notes=improved.notes
    )
