"""Take off a site, one by one, the things that a dynamic programme cannot carry in its state."""

from cogenopt.model.features import cap_can_bind
from cogenopt.model.site import Site
from cogenopt.solvers import two_stores
from cogenopt.solvers.decomposition.branching import with_peaks_and_caps
from cogenopt.solvers.decomposition.scope import (
    further_stores,
    merged_by_carrier,
    needs_two_levels,
    shaves_peaks,
)
from cogenopt.solvers.dynamic.search import search
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import Request
from cogenopt.solvers.reduction.stores import split


def head_start(site: Site, request: Request) -> Incumbent:
    """A schedule that obeys every rule and a proven bound, either of which may be lacking."""
    smaller, merges = merged_by_carrier(site)
    if merges:
        found, best = head_start(smaller, request), Incumbent(site, request)
        schedule = found.schedule
        for merged in merges:
            schedule = None if schedule is None else split(merged, schedule)
        best.offer(schedule)
        best.prove(found.bound)
        return best
    if shaves_peaks(site):
        from cogenopt.solvers.decomposition.shaving import with_shaved_peaks  # It loads HiGHS.

        return with_shaved_peaks(site, request, head_start)
    if further := further_stores(site):
        from cogenopt.solvers.decomposition.holding import with_further_stores  # It loads HiGHS.

        return with_further_stores(site, further, request, head_start)
    has_charge = any(carrier.peak_charges for carrier in site.balances)
    if has_charge or any(cap_can_bind(chp, site.timeline) for chp in site.chps):
        return with_peaks_and_caps(site, request)
    return two_stores.search(site, request) if needs_two_levels(site) else search(site, request)
