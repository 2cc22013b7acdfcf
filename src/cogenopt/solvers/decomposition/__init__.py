"""A dynamic programme on the site or on relaxations of it, then the MILP for what is left of the gap."""

import importlib
import math
from contextlib import suppress
from dataclasses import replace

from cogenopt.errors import TimeLimitError
from cogenopt.model.notes import Note, Progress
from cogenopt.model.site import Site
from cogenopt.solvers import dynamic, milp, two_stores
from cogenopt.solvers.decomposition.caps import caps_of
from cogenopt.solvers.decomposition.scope import (
    is_very_long,
    needs_two_levels,
    two_level_core,
    unsupported_reason,
)
from cogenopt.solvers.incumbent import Incumbent
from cogenopt.solvers.interface import Request, Solution
from cogenopt.solvers.tolerances import FINEST_GAP

__all__ = ["solve", "unsupported_reason", "warm_up"]

_LONG_STEPS = 2000
_CLOSE_ENOUGH, _CLOSE_ENOUGH_WITH_STORES = 0.005, 0.01
"""Within these gaps the MILP seldom gains much. Unasked, it tries briefly, and on a long horizon not at all.

With two stores, most of the gap lies in the bound, and a linear programme has already fitted the flows.
"""
_HOW_TO_GO_ON = Note(
    "info", "On a horizon this long, a narrower gap is searched for only under a time limit."
)


def warm_up(site: Site, progress: Progress) -> None:
    """Load the dynamic programmes that the site needs, mostly one, and HiGHS unless that one is exact."""
    if (core := two_level_core(site)) is not None:
        two_stores.warm_up(core, progress)
    if core is None or caps_of(site):
        dynamic.warm_up(progress)
    importlib.import_module("cogenopt.solvers.decomposition.relaxation")
    if dynamic.unsupported_reason(site):
        milp.warm_up(progress)


def solve(site: Site, request: Request) -> Solution:
    from cogenopt.solvers.decomposition.relaxation import head_start

    found = head_start(site, request)
    if found.schedule is None:
        alone = milp.solve(site, request)
        found.prove(-math.inf if alone.bound is None else alone.bound)
        return replace(alone, bound=found.bound if math.isfinite(found.bound) else None)

    has_peaks = any(carrier.peak_charges for carrier in site.carriers)
    if has_peaks and found.closed and site.timeline.steps <= _LONG_STEPS:
        _polish(site, found, request)
    has_two_levels = len({store.carrier for store in site.stores}) > 1 or needs_two_levels(site)
    start = found.solution("dynamic+milp" if has_two_levels else "dynamic")
    if found.closed or request.seconds_left <= 0:
        return start
    is_out_of_reach = has_two_levels and is_very_long(site) and found.gap < math.inf
    if is_out_of_reach and request.deadline == math.inf:
        return replace(start, notes=(_HOW_TO_GO_ON,))
    close_enough = _CLOSE_ENOUGH_WITH_STORES if has_two_levels else _CLOSE_ENOUGH
    would_do = found.gap <= close_enough and request.is_thrifty
    if would_do and request.deadline == math.inf and site.timeline.steps > _LONG_STEPS:
        return replace(start, notes=(_HOW_TO_GO_ON,))
    brief = would_do and (request.limit_is_cap or request.gap >= Request.gap)
    return replace(milp.solve(site, request, start, brief=brief), solver="dynamic+milp")


def _polish(site: Site, found: Incumbent, request: Request) -> None:
    """Branching finds a peak only to within the gap. A linear program sets the flows exactly."""
    from cogenopt.solvers.milp.linear_programs import LinearPrograms

    if found.schedule is None or found.gap <= FINEST_GAP:
        return
    with suppress(TimeLimitError):
        if (flows := LinearPrograms(site).polish(found.schedule, request)) is not None:
            found.offer(flows.schedule)
