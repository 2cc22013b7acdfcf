"""Take off a site, one by one, the things that the dynamic programme cannot carry in its state."""

from cogenopt.model.features import cap_can_bind
from cogenopt.model.site import Site
from cogenopt.solvers.decomposition.caps import with_caps
from cogenopt.solvers.decomposition.peaks import with_peaks
from cogenopt.solvers.decomposition.scope import batteries_of
from cogenopt.solvers.dynamic.search import search
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import Request


def head_start(site: Site, request: Request) -> Incumbent:
    """A schedule that obeys every rule and a proven bound, either of which may be lacking."""
    if batteries_of(site):
        from cogenopt.solvers.decomposition.batteries import with_batteries  # It loads HiGHS.

        return with_batteries(site, request, head_start)
    if any(carrier.peak_charges for carrier in site.balances):
        return with_peaks(site, request, head_start)
    if any(cap_can_bind(chp, site.timeline) for chp in site.chps):
        return with_caps(site, request)
    return search(site, request)
