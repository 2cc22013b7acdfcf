"""Dynamic programming over the exact level of one store; docs/dynamic.md gives the method."""

import math

from cogenopt.errors import TimeLimitError
from cogenopt.model.notes import Note, Progress
from cogenopt.model.site import Site
from cogenopt.solvers.dynamic.scope import unsupported_reason
from cogenopt.solvers.interface import Request, Solution

__all__ = ["solve", "unsupported_reason", "warm_up"]

_HOW_TO_GO_ON = Note("info", "More search was unlikely to pay. A time limit or a finer gap asks for more.")


def warm_up(progress: Progress) -> None:
    from cogenopt.solvers.dynamic import search, startup  # noqa: F401 (importing is part of the start-up)

    startup.load_kernels(progress)


def solve(site: Site, request: Request) -> Solution:
    from cogenopt.solvers.dynamic.search import search

    outcome = search(site, request)
    if outcome.schedule is not None:
        stopped_unasked = not outcome.closed and request.deadline == math.inf
        return outcome.solution("dynamic", (_HOW_TO_GO_ON,) if stopped_unasked else ())
    if request.seconds_left <= 0:
        raise TimeLimitError(
            "no schedule was found in the time allowed. Allow more time, or shorten the horizon."
        )
    raise TimeLimitError("the dynamic solver gave up, as this site has too many states. Use the solver auto.")
