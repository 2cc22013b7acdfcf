"""The solver for every site: a mixed-integer program on HiGHS. See docs/milp.md."""

from __future__ import annotations

import importlib

from cogenopt.model.notes import Progress
from cogenopt.model.site import Site
from cogenopt.solvers.interface import Request, Solution


def unsupported_reason(site: Site) -> str | None:
    return None


def warm_up(progress: Progress) -> None:
    progress("Loading HiGHS", None)
    importlib.import_module("cogenopt.solvers.milp.search.strategy")


def solve(site: Site, request: Request, start: Solution | None = None, *, brief: bool = False) -> Solution:
    """`start` is a valid schedule of this site, perhaps with a bound. The answer is worse in neither.

    `brief` is for a start that is nearly good enough, and takes only what a few seconds can add.
    """
    from cogenopt.solvers.milp.search.strategy import best_solution

    return best_solution(site, request, start, brief=brief)
