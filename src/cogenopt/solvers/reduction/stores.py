"""Several stores on one carrier as one store, and that store's schedule split among them again.

`pooled` can do whatever the stores can, so its lowest cost is a bound. `in_step` keeps all stores equally
full, which they can always do, so it yields a schedule. Where `merges_exactly` holds, the first does both.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cogenopt.model.asset import VariableCost
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.solvers.flexible_flows import FlexibleFlow, store_limits_kw
from cogenopt.solvers.tolerances import NOISE_KW, NOTICEABLE_KW

_FLOWS = ("charge_kw", "discharge_kw")
_LEAK = "leak_kw"
_LOWEST_RETENTION = 1e-3
"""Going back a step divides levels by the retention, and their rounding errors with them."""


class Merged(NamedTuple):
    site: Site
    """With one store at most."""
    parts: tuple[Store, ...]
    """The stores that it stands for, with the levels that they are to keep."""
    extra: tuple[FlexibleFlow, ...] = ()


def unmergeable_reason(site: Site) -> str | None:
    stores = site.stores
    if len({store.carrier for store in stores}) > 1:
        return "it has stores on more than one carrier"
    for store in stores:
        if len(stores) > 1 and any((cost.per_kwh < 0).any() for cost in store.variable_costs):
            return f"{store.name} is paid for a flow, which passing energy to another store would earn"
    return untrackable_reason(site)


def untrackable_reason(site: Site) -> str | None:
    """Why no dynamic programme can carry the level of one of the stores."""
    for store in site.stores:
        if any(cost.quantity not in _FLOWS for cost in store.variable_costs):
            return f"{store.name} has a cost on its level"
        if store.retention(site.timeline.step_hours) < _LOWEST_RETENTION:
            return f"{store.name} loses nearly everything in one step"
    return None


def merges_exactly(site: Site) -> bool:
    """Whether the stores lose alike and nothing on the way in or out, and are unhindered or to scale."""
    stores, timeline = site.stores, site.timeline
    if len(stores) < 2:
        return True
    if len({store.loss_per_hour for store in stores}) > 1 or not all(map(_is_efficient, stores)):
        return False
    limits_kw = np.array([store_limits_kw(store, timeline.step_hours) for store in stores])
    capacities_kwh = np.array([[store.capacity_kwh] for store in stores])
    costs = np.array([[_cost_per_kwh(store, flow, timeline.steps) for flow in _FLOWS] for store in stores])
    if not costs.any() and (limits_kw >= capacities_kwh / timeline.step_hours).all():
        return True
    levels_kwh = [[each.initial_kwh, each.final_kwh, each.minimum_kwh] for each in stores]
    shares = np.hstack([limits_kw, levels_kwh]) / np.maximum(capacities_kwh, NOISE_KW)
    has_floor = any(store.floor_kwh is not None for store in stores)
    return not has_floor and bool((costs == costs[0]).all()) and np.allclose(shares, shares[0], 1e-12, 0)


def pooled(site: Site) -> Merged:
    """One store of the summed size and limits, with the lowest loss and costs and the best efficiencies.

    Losing energy can be an advantage where there is no dump. So a free leak takes up to as much as the
    stores could lose beyond the pooled one.
    """
    stores, steps, hours = site.stores, site.timeline.steps, site.timeline.step_hours
    if len(stores) < 2:
        return Merged(site, stores)
    best = replace(
        stores[0],
        loss_per_hour=min(store.loss_per_hour for store in stores),
        charge_efficiency=max(store.charge_efficiency for store in stores),
        discharge_efficiency=max(store.discharge_efficiency for store in stores),
    )
    leak_kw = sum(_further_loss_kw(store, best, hours) for store in stores) / best.charge_efficiency
    charge_kw, discharge_kw = np.sum([store_limits_kw(store, hours) for store in stores], axis=0).tolist()
    # What leaks must leave the pooled store, and should not pay for that.
    costs = {
        flow: np.min([_cost_per_kwh(store, flow, steps) for store in stores], axis=0)
        for flow in (("charge_kw",) if leak_kw else _FLOWS)
    }
    pool = replace(
        best,
        capacity_kwh=sum(store.capacity_kwh for store in stores),
        initial_kwh=sum(store.initial_kwh for store in stores),
        final_kwh=sum(store.required_kwh(steps)[-1] for store in stores),
        minimum_kwh=0.0,
        floor_kwh=np.sum([store.lowest_kwh(steps) for store in stores], axis=0),
        charge_limit_kw=charge_kw,
        discharge_limit_kw=discharge_kw + leak_kw,
        variable_costs=tuple(VariableCost(quantity=flow, per_kwh=cost) for flow, cost in costs.items()),
    )
    leak = FlexibleFlow(pool.column(_LEAK), np.full(steps, leak_kw), {pool.carrier: -1.0}, trade="dump")
    return Merged(site.without(*stores[1:]).with_assets(pool), stores, (leak,) if leak_kw else ())


def in_step(site: Site) -> Merged:
    """The one store that several make if each always holds the same share of its capacity."""
    stores = tuple(store for store in site.stores if store.capacity_kwh > 0) or site.stores[:1]
    steps, hours = site.timeline.steps, site.timeline.step_hours
    capacity_kwh = sum(store.capacity_kwh for store in stores)
    shares = np.array([store.capacity_kwh / capacity_kwh if capacity_kwh else 1.0 for store in stores])
    retentions = np.array([store.retention(hours) for store in stores])
    into = np.array([store.charge_efficiency for store in stores])
    out_of = np.array([store.discharge_efficiency for store in stores])
    retention = float(shares @ retentions)
    # A store that loses more than the mean is topped up from the others, which uses some of their limits.
    drift_kw = (retention - retentions) * capacity_kwh / hours
    rising_kw = np.array([store.charge_limit_kw for store in stores]) * into / shares - drift_kw.clip(min=0)
    falling_kw = np.array([store.discharge_limit_kw for store in stores]) / out_of / shares
    falling_kw += drift_kw.clip(max=0)
    floor_kwh = np.max([store.lowest_kwh(steps) for store in stores] / shares[:, None], axis=0)
    final_kwh = float(np.max([store.final_kwh for store in stores] / shares))
    costs = {flow: shares @ [_cost_per_kwh(store, flow, steps) for store in stores] for flow in _FLOWS}
    whole = replace(
        stores[0],
        capacity_kwh=capacity_kwh,
        initial_kwh=float(retentions @ [store.initial_kwh for store in stores]) / retention,
        final_kwh=final_kwh,
        minimum_kwh=0.0,
        floor_kwh=floor_kwh,
        loss_per_hour=1 - retention ** (1 / hours),
        charge_limit_kw=max(float(rising_kw.min() * (shares @ (1 / into))), 0.0),
        discharge_limit_kw=max(float(falling_kw.min() * (shares @ out_of)), 0.0),
        charge_efficiency=float(1 / (shares @ (1 / into))),
        discharge_efficiency=float(shares @ out_of),
        variable_costs=tuple(VariableCost(quantity=flow, per_kwh=cost) for flow, cost in costs.items()),
    )
    parts = tuple(
        replace(store, final_kwh=share * final_kwh, floor_kwh=share * floor_kwh)
        for store, share in zip(stores, shares.tolist(), strict=True)
    )
    others = (store for store in site.stores if store.name != whole.name)
    return Merged(site.without(*others).with_assets(whole), parts)


def split(merged: Merged, schedule: Schedule) -> Schedule | None:
    """The schedule with the columns of each store; None if they cannot follow the merged one."""
    if merged.parts == merged.site.stores:
        return schedule
    (whole,), parts, hours = merged.site.stores, merged.parts, merged.site.timeline.step_hours
    net_kw = schedule[whole.column("charge_kw")] - schedule[whole.column("discharge_kw")]
    net_kw = net_kw + schedule.get(whole.column(_LEAK), 0.0)
    targets_kwh = _shared_out_kwh(parts, schedule[whole.column("level_kwh")])
    for levels_kwh in (_without_transfers_kwh(parts, targets_kwh, hours), targets_kwh):
        flows, error_kw, excess_kw = dict(schedule), net_kw, 0.0
        for store, level_kwh in zip(parts, levels_kwh, strict=True):
            added_kw = _added_kwh(store, level_kwh, hours) / hours
            charge_kw = np.where(added_kw > NOISE_KW, added_kw / store.charge_efficiency, 0.0)
            discharge_kw = np.where(added_kw < -NOISE_KW, -added_kw * store.discharge_efficiency, 0.0)
            flows.update(
                zip(map(store.column, store.quantities), (charge_kw, discharge_kw, level_kwh), strict=True)
            )
            error_kw = error_kw - charge_kw + discharge_kw
            excess_kw = max(
                excess_kw,
                charge_kw.max() - store.charge_limit_kw,
                discharge_kw.max() - store.discharge_limit_kw,
            )
        # The dynamic solver's levels are exact to about one part in 10¹¹.
        if max(excess_kw, np.abs(error_kw).max()) <= NOTICEABLE_KW + 1e-10 * whole.capacity_kwh / hours:
            return flows
    return None


def _shared_out_kwh(stores: Sequence[Store], total_kwh: Array) -> Array:
    """By store and step. All rise together from their lowest to their final levels, and then to the top."""
    low_kwh = np.array([store.lowest_kwh(total_kwh.size) for store in stores])
    final_kwh = np.maximum([[store.final_kwh] for store in stores], low_kwh)
    full_kwh = np.broadcast_to([[store.capacity_kwh] for store in stores], low_kwh.shape)
    levels_kwh: Array = low_kwh
    for below_kwh, above_kwh in ((low_kwh, final_kwh), (final_kwh, full_kwh)):
        room_kwh = above_kwh - below_kwh
        share = (total_kwh - below_kwh.sum(axis=0)) / np.maximum(room_kwh.sum(axis=0), NOISE_KW)
        levels_kwh = levels_kwh + share.clip(0, 1) * room_kwh
    return levels_kwh


def _without_transfers_kwh(stores: Sequence[Store], targets_kwh: Array, hours: float) -> Array:
    """Levels that approach the targets with no flow from one store to another, unless a rule needs one."""
    added_kwh = np.array([_added_kwh(*pair, hours) for pair in zip(stores, targets_kwh, strict=True)])
    has_transfer = np.minimum(added_kwh.max(axis=0), -added_kwh.min(axis=0)) > NOISE_KW
    if not has_transfer.any() or len({store.loss_per_hour for store in stores}) > 1:
        return targets_kwh
    floors_kwh = np.array([store.required_kwh(has_transfer.size) for store in stores]).T
    retention, now, rows = stores[0].retention(hours), [store.initial_kwh for store in stores], []
    for targets, floors in zip(targets_kwh.T.tolist(), floors_kwh.tolist(), strict=True):
        # Each store is first brought up to its floor; what is then left to move goes one way only.
        kept = [max(level * retention, floor) for level, floor in zip(now, floors, strict=True)]
        net = sum(targets) - sum(kept)
        moves = [
            aim - level if (aim - level) * net > 0 else 0.0 for aim, level in zip(targets, kept, strict=True)
        ]
        share = net / (sum(moves) or 1.0)
        now = [level + share * move for level, move in zip(kept, moves, strict=True)]
        rows.append(now)
    return np.array(rows).T


def _added_kwh(store: Store, level_kwh: Array, hours: float) -> Array:
    return level_kwh - store.retention(hours) * np.concatenate(([store.initial_kwh], level_kwh[:-1]))


def _further_loss_kw(store: Store, best: Store, hours: float) -> float:
    """The most that a store can lose through its efficiencies, and by standing beyond `best`."""
    charge_kw, discharge_kw = store_limits_kw(store, hours)
    moving_kw = max(
        charge_kw * (1 - store.charge_efficiency), discharge_kw * (1 / store.discharge_efficiency - 1)
    )
    return moving_kw + (best.retention(hours) - store.retention(hours)) * store.capacity_kwh / hours


def _is_efficient(store: Store) -> bool:
    return store.charge_efficiency == store.discharge_efficiency == 1


def _cost_per_kwh(store: Store, flow: str, steps: int) -> Array:
    return next((cost.per_kwh for cost in store.variable_costs if cost.quantity == flow), np.zeros(steps))
