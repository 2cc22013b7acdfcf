"""Sections 3.2.1 and 3.2.2: the operation modes and the optimisation intervals."""

from __future__ import annotations

import numpy as np

from cogenopt.model.series import Indices
from cogenopt.model.site import DayAhead, Site
from cogenopt.solvers.commitment import forced_steps
from cogenopt.solvers.objective import flow_costs_per_kwh

_PRICE_PERIOD_SECONDS = 1800
# Equality counts as covered, also after rounding in a file.
_EQUAL_KW = 1e-3


def modes(site: Site, day_ahead: DayAhead) -> Indices:
    """For each step, 0 for C1 up to 3 for C4: 2 if power is short, plus 1 if heat is."""
    power_short = day_ahead.power_kw < site.electricity.demand_kw - _EQUAL_KW
    heat_short = day_ahead.heat_kw < site.heat.demand_kw - _EQUAL_KW
    return 2 * power_short.astype(np.int64) + heat_short


def first_steps(site: Site, step_modes: Indices) -> Indices:
    """Where the mode, a price or the CHP's availability changes, or a half hour of the clock begins."""
    timeline, (chp,) = site.timeline, site.chps
    seconds = timeline.starts.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)
    prices = [price for carrier in site.balances for price in (carrier.buy_per_kwh, carrier.sell_per_kwh)]
    constant_within = (
        step_modes,
        seconds // _PRICE_PERIOD_SECONDS,
        *flow_costs_per_kwh(site, chp).values(),
        *prices,
        chp.availability,
        *forced_steps(chp, timeline),
    )
    changes = np.any([values[1:] != values[:-1] for values in constant_within], axis=0)
    changes |= timeline.step.total_seconds() >= _PRICE_PERIOD_SECONDS
    return np.concatenate(([0], np.flatnonzero(changes) + 1))
