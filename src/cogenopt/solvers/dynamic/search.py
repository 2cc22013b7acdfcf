"""The dynamic programme on a site within the limits of `scope.py`, with its stores merged into one."""

from __future__ import annotations

from contextlib import suppress

from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.dynamic.rounds import Rounds
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import NoScheduleError, Request
from cogenopt.solvers.reduction.resting import at_rest, is_surely_charged, with_demand_of
from cogenopt.solvers.reduction.stores import Merged, in_step, merges_exactly, pooled, split


def search(site: Site, request: Request) -> Incumbent:
    """The best schedule and bound, either of which may be lacking. Raises `NoScheduleError` with proof.

    The gap may stay open under a ramp, with stores that do not merge exactly, when time runs out, and when
    more search is unlikely to pay.
    """
    if len(site.stores) < 2:
        return Rounds(site, request).run()
    best, is_exact = Incumbent(site, request), merges_exactly(site)

    def offer(merged: Merged, found: Incumbent) -> None:
        best.offer(None if found.schedule is None else split(merged, found.schedule))

    outer = pooled(site)
    share = 1.0 if is_exact else 0.5
    found = Rounds(outer.site, request.within(share * request.seconds_left), outer.extra).run()
    best.prove(found.bound)
    offer(outer, found)
    if best.schedule is None and not is_exact:
        inner = in_step(site)
        # That the stores cannot serve the site while equally full proves nothing.
        with suppress(NoScheduleError):
            offer(inner, Rounds(inner.site, request).run())
    if best.schedule is None and not is_exact:
        with suppress(NoScheduleError):
            best.offer(_with_the_largest_store(site, request))
    return best


def _with_the_largest_store(site: Site, request: Request) -> Schedule | None:
    """The others rest. This serves where they begin too unlike to become equally full within a step."""
    *others, _ = sorted(site.stores, key=lambda store: store.capacity_kwh - store.minimum_kwh)
    if not is_surely_charged(site, others) or (resting := at_rest(site, others)) is None:
        return None
    found = Rounds(with_demand_of(site, others, resting), request).run().schedule
    return None if found is None else site.schedule_of({**found, **resting})
