"""The method of Xie, Lu, Sun, Gu and Yu (Energies 2016, 9, 442), section 3.2.

A day-ahead operating curve and the demand give a mode for each step. The horizon is cut into intervals of
one mode and one set of prices, and each interval gets the best operating point within its mode.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cogenopt.model.features import Feature, first_unsupported
from cogenopt.model.series import Array, Indices, Mask, Schedule
from cogenopt.model.site import DayAhead, Site
from cogenopt.solvers import pointwise
from cogenopt.solvers.fuel import fuel_for
from cogenopt.solvers.interface import NoScheduleError
from cogenopt.solvers.paper.intervals import first_steps, modes
from cogenopt.solvers.paper.points import best_points
from cogenopt.solvers.paper.trade import traded

SUPPORTED = frozenset({Feature.CURVE, Feature.VARIABLE_COST})


@dataclass(frozen=True, kw_only=True, eq=False)
class IntervalSchedule:
    """Each array has a value for each interval."""

    schedule: Schedule
    first_steps: Indices
    modes: Indices
    """0 for C1 up to 3 for C4."""
    mode_is_empty: Mask
    cost_of_keeping_mode: Array
    """Against the best operating point of the interval in any mode."""


def unsupported_reason(site: Site) -> str | None:
    if not site.chps:
        return "it has no CHP"
    others = dict.fromkeys(asset.kind.replace("_", " ") for asset in site.assets if asset not in site.chps)
    if others:
        return f"the method knows one CHP and the networks, and no {' or '.join(others)}"
    free = without_ramp(site)
    return first_unsupported(free, SUPPORTED) or pointwise.unsupported_reason(free)


def without_ramp(site: Site) -> Site:
    """The paper lists a ramp and never uses it."""
    return site.with_assets(*(chp.with_rules(ramp_kw_per_hour=np.inf) for chp in site.chps))


def solve(site: Site, day_ahead: DayAhead) -> IntervalSchedule:
    """Minimises cash cost in each interval; `site` has its objective folded into its prices."""
    step_modes = modes(site, day_ahead)
    firsts = first_steps(site, step_modes)
    points = best_points(site, firsts, step_modes[firsts])
    if not points.found.all():
        # The networks cannot follow the demand around any one point, so each step has to have its own.
        unserved = np.repeat(~points.found, np.diff(firsts, append=site.timeline.steps))
        firsts = np.union1d(firsts, np.flatnonzero(unserved))
        points = best_points(site, firsts, step_modes[firsts])
        if not points.found.all():
            raise NoScheduleError
    lengths = np.diff(firsts, append=site.timeline.steps)
    return IntervalSchedule(
        schedule=_schedule(site, *(np.repeat(values, lengths) for values in points.flows)),
        first_steps=firsts,
        modes=step_modes[firsts],
        mode_is_empty=~points.in_mode,
        cost_of_keeping_mode=points.cost_of_keeping_mode,
    )


def as_given(site: Site, day_ahead: DayAhead) -> Schedule:
    """The day-ahead curve as a schedule, even where the plant or the networks could not follow it."""
    power_kw, heat_kw = day_ahead.power_kw, day_ahead.heat_kw
    on = (power_kw + heat_kw > 0).astype(float)
    return _schedule(site, on, power_kw, heat_kw, fuel_for(site.chps[0].curve, power_kw, heat_kw) * on)


def _schedule(site: Site, on: Array, power_kw: Array, heat_kw: Array, fuel_kw: Array) -> Schedule:
    (chp,) = site.chps
    schedule = dict(zip(map(chp.column, chp.quantities), (on, power_kw, heat_kw, fuel_kw), strict=True))
    for carrier, output_kw in zip(site.balances, (power_kw, heat_kw), strict=True):
        schedule |= traded(carrier, output_kw, np.arange(site.timeline.steps)).flows
    return site.schedule_of(schedule)
