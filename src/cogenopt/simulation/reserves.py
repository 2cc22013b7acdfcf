"""Floors under the stores' levels that keep energy back: for a peak in demand, or for the horizon's end."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cogenopt.model.series import Array
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.model.timeline import Timeline
from cogenopt.simulation.plant import Plant
from cogenopt.simulation.points import SLACK_KW

# The times over which the stores are brought to their final levels, tried in turn. The shorter, the longer
# they stay of use; but the plant may lack the spare capacity.
_REFILL_HOURS = (24.0, math.inf)
# The shares of the plant's spare capacity with which a reserve is built up, tried in turn. The first leaves a
# margin for ramps and minimum times.
_SPARE_SHARES = (0.5, 1.0)


def with_refilled_stores(site: Site) -> Iterator[Site]:
    """Variants of the site in which a floor leads each store to its final level."""
    timeline = site.timeline
    if not (stores := [store for store in site.stores if store.final_kwh > store.minimum_kwh]):
        yield site
        return

    def refilled(store: Store, steps: int) -> Store:
        lowest_kwh = store.initial_kwh if steps == timeline.steps else store.minimum_kwh
        rise_kwh = np.full(timeline.steps, max(store.final_kwh - lowest_kwh, 0.0) / steps)
        return _with_floor(store, timeline, rise_kwh, store.final_kwh, net_of_losses=True)

    lengths = dict.fromkeys(timeline.steps_for(min(hours, timeline.hours)) for hours in _REFILL_HOURS)
    for steps in lengths:
        yield site.with_assets(*(refilled(store, steps) for store in stores))


def with_peak_reserves(plant: Plant) -> Iterator[Site]:
    """Variants of the site whose stores hold, ahead of each peak, what all the units together cannot give."""
    site, hours = plant.site, plant.site.timeline.step_hours
    spares_kw = {
        place: _spare_kw(plant, place) for place, stores in enumerate(plant.stores) if stores.usable_kwh
    }
    spares_kw = {place: spare_kw for place, spare_kw in spares_kw.items() if spare_kw.min() < -SLACK_KW}
    for spare_share in _SPARE_SHARES if spares_kw else ():
        reserved = []
        for place, spare_kw in spares_kw.items():
            for store in (member.store for member in plant.stores[place].members):
                own_share = (store.capacity_kwh - store.minimum_kwh) / plant.stores[place].usable_kwh
                factors = np.where(
                    spare_kw > 0, spare_share * store.charge_efficiency, 1 / store.discharge_efficiency
                )
                rise_kwh = (
                    np.minimum(spare_kw * hours, store.capacity_kwh / spare_share) * factors * own_share
                )
                reserved.append(_with_floor(store, site.timeline, rise_kwh, 0.0, net_of_losses=False))
        yield site.with_assets(*reserved)


def _spare_kw(plant: Plant, place: int) -> Array:
    """What is left of a carrier with every unit at its highest output; negative in a peak."""
    spare_kw = -np.array(plant.room.low_kw[place])
    for unit in plant.units:
        for carrier, axis, factors in unit.terms:
            if carrier == place:
                share = unit.converter.availability * ~np.array(unit.must_be_off)
                spare_kw += np.maximum(factors, 0.0) * unit.shape.most_kw[axis] * share
    return spare_kw


def _with_floor(
    store: Store, timeline: Timeline, rise_kwh: Array, end_kwh: float, *, net_of_losses: bool
) -> Store:
    """The store with the lowest floor that reaches `end_kwh` if each step adds `rise_kwh` at most."""
    floors_kwh, rises_kwh = store.lowest_kwh(timeline.steps).tolist(), rise_kwh.tolist()
    most_kwh = store.charge_limit_kw * store.charge_efficiency * timeline.step_hours
    # A store that keeps nothing over a step has no use for a floor before it.
    kept_share, level_kwh = store.retention(timeline.step_hours) or math.inf, end_kwh
    for step in reversed(range(timeline.steps)):
        floors_kwh[step] = level_kwh = max(floors_kwh[step], min(level_kwh, store.capacity_kwh))
        before_kwh = (level_kwh - rises_kwh[step]) / (1.0 if net_of_losses else kept_share)
        level_kwh = max(before_kwh, (level_kwh - most_kwh) / kept_share)
    return replace(store, floor_kwh=np.array(floors_kwh))
