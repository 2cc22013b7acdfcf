"""Dynamic programming over the exact level of one heat store; docs/dynamic.md gives the method."""

from cogenopt.errors import TimeLimitError
from cogenopt.model.notes import Progress
from cogenopt.model.site import Site
from cogenopt.solvers.dynamic.scope import unsupported_reason
from cogenopt.solvers.interface import Request, Solution

__all__ = ["solve", "unsupported_reason", "warm_up"]


def warm_up(progress: Progress) -> None:
    from cogenopt.solvers.dynamic import search, startup  # noqa: F401 (importing is part of the start-up)

    startup.load_kernels(progress)


def solve(site: Site, request: Request) -> Solution:
    from cogenopt.solvers.dynamic.search import search

    outcome = search(site, request)
    if outcome.schedule is not None:
        return outcome.solution("dynamic")
    if request.seconds_left <= 0:
        raise TimeLimitError(
            "no schedule was found in the time allowed. Allow more time, or shorten the horizon."
        )
    raise TimeLimitError("the dynamic solver gave up, as this site has too many states. Use the solver auto.")
