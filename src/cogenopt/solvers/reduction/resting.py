"""A site with some stores kept at rest, which leaves it fewer schedules and fewer levels to carry."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.model.store import Store


def at_rest(site: Site, stores: Sequence[Store]) -> Schedule | None:
    """Flows that take each store evenly to its final level and make up its losses; None if it cannot."""
    steps, hours = site.timeline.steps, site.timeline.step_hours
    flows: dict[str, Array] = {}
    for store in stores:
        lowest_kwh = store.required_kwh(steps)
        first_kwh = max(store.initial_kwh, lowest_kwh[0] if steps > 1 else 0.0)
        level_kwh = np.linspace(first_kwh, max(first_kwh, lowest_kwh[-1]), steps + 1)
        level_kwh = np.maximum.accumulate(np.maximum(level_kwh, [0.0, *lowest_kwh]))
        level_kwh[0] = store.initial_kwh
        added_kwh = level_kwh[1:] - level_kwh[:-1] * store.retention(hours)
        charge_kw = np.maximum(added_kwh, 0.0) / store.charge_efficiency / hours
        if charge_kw.max() > store.charge_limit_kw or level_kwh.max() > store.capacity_kwh:
            return None
        values = charge_kw, np.zeros(steps), level_kwh[1:]
        flows.update(zip(map(store.column, store.quantities), values, strict=True))
    return flows


def with_demand_of(site: Site, stores: Sequence[Store], flows: Schedule) -> Site:
    """The site without these stores, and with their charging as part of the demand."""
    site = site.without(*stores)
    for store in stores:
        carrier = site.carrier(store.carrier)
        site = site.with_carriers(
            replace(carrier, demand_kw=carrier.demand_kw + flows[store.column("charge_kw")])
        )
    return site


def is_surely_charged(site: Site, stores: Sequence[Store]) -> bool:
    """Whether every schedule of `with_demand_of` charges them. Only true demand may go unmet."""
    return all(site.carrier(store.carrier).shortfall_per_kwh is None for store in stores)
