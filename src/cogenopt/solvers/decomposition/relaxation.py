"""Take off a site, one by one, the things that the dynamic programme cannot carry in its state."""

from cogenopt.model.assets import Battery, Chp
from cogenopt.model.site import Site
from cogenopt.solvers.decomposition.caps import with_caps
from cogenopt.solvers.decomposition.peaks import with_peaks
from cogenopt.solvers.dynamic.scope import cap_can_bind
from cogenopt.solvers.dynamic.search import search
from cogenopt.solvers.incumbent import Outcome
from cogenopt.solvers.interface import Request


def head_start(site: Site, request: Request) -> Outcome:
    """A schedule that obeys every rule and a proven bound, either of which may be lacking."""
    if site.all(Battery):
        from cogenopt.solvers.decomposition.batteries import with_batteries  # It loads HiGHS.

        return with_batteries(site, request, head_start)
    if any(network.peak_charge for network in site.networks):
        return with_peaks(site, request, head_start)
    if any(cap_can_bind(chp, site) for chp in site.all(Chp)):
        return with_caps(site, request)
    return search(site, request)
