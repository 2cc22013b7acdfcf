"""Dynamic programming for two stores that cannot be merged; docs/two-stores.md gives the method."""

from cogenopt.model.notes import Progress
from cogenopt.model.site import Site
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import Request
from cogenopt.solvers.two_stores.scope import unsupported_reason

__all__ = ["bound", "search", "sketch", "unsupported_reason", "warm_up"]


def warm_up(site: Site, progress: Progress) -> None:
    """Load or compile the kernels, by a pass over one step."""
    from cogenopt.solvers.two_stores.rounds import load_kernels

    load_kernels(site, progress)


def search(site: Site, request: Request, *, effort: float = 1.0) -> Incumbent:
    """A schedule that obeys every rule and a proven bound, either of which may be lacking.

    `effort` is the share of the usual work and memory that it may take.
    """
    from cogenopt.solvers.two_stores.rounds import best_of_rounds

    return best_of_rounds(site, request, "run", effort)


def sketch(site: Site, request: Request) -> Incumbent:
    """As `search`, from the coarsest round and a single path. It is about five times as quick."""
    from cogenopt.solvers.two_stores.rounds import best_of_rounds

    return best_of_rounds(site, request, "sketch")


def bound(site: Site, request: Request) -> float:
    """A proven bound from the finest backward pass alone, or minus infinity."""
    from cogenopt.solvers.two_stores.rounds import best_of_rounds

    return best_of_rounds(site, request, "prove").bound
