"""Choose a solver for a site, and load it."""

import importlib
from collections.abc import Callable
from typing import TypeAlias

from cogenopt.errors import InputError, Problem
from cogenopt.model.notes import Progress
from cogenopt.model.site import Site
from cogenopt.solvers import dynamic, milp
from cogenopt.solvers.interface import Request, Solution

Solve: TypeAlias = Callable[[Site, Request], Solution]

FASTEST_FIRST = ("pointwise", "dynamic", "milp")
# `decomposition` is the dynamic solver with the MILP behind it.
_AUTO = ("pointwise", "decomposition", "milp")


def choose(site: Site, name: str, progress: Progress) -> Solve:
    """The solver of this name, or for `auto` the fastest that can take the site, ready to run."""
    for candidate in _AUTO if name == "auto" else (name,):
        module = importlib.import_module(f"cogenopt.solvers.{candidate}")
        if (reason := module.unsupported_reason(site)) is None:
            if hasattr(module, "warm_up"):
                module.warm_up(progress)
            if candidate == "decomposition" and dynamic.unsupported_reason(site):
                milp.warm_up(progress)
            solve: Solve = module.solve
            return solve
    raise InputError(Problem(f"solver {name}", f"cannot take this site: {reason}", "use the solver auto"))
