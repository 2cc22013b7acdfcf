"""Dynamic programming for two stores that cannot be merged; docs/two-stores.md gives the method."""

from cogenopt.model.notes import Progress
from cogenopt.model.site import Site
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import Request
from cogenopt.solvers.two_stores.scope import unsupported_reason

__all__ = ["search", "unsupported_reason", "warm_up"]


def warm_up(site: Site, progress: Progress) -> None:
    """Load or compile the kernels, by a pass over one step."""
    from cogenopt.solvers.two_stores.rounds import load_kernels

    load_kernels(site, progress)


def search(site: Site, request: Request) -> Incumbent:
    """A schedule that obeys every rule and a proven bound, either of which may be lacking."""
    from cogenopt.solvers.two_stores.rounds import best_of_rounds

    return best_of_rounds(site, request)
