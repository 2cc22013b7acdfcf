"""A store: its level from step to step, and never both flows at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cogenopt.model.series import Array, Indices
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.solvers.milp.algebra.program import Builder
from cogenopt.solvers.milp.formulation.assets.base import Block


@dataclass(frozen=True, kw_only=True, eq=False)
class StoreBlock(Block):
    level_rows: Indices

    def read(self, values: Array) -> dict[str, Array]:
        flows = super().read(values)
        both_kw = np.minimum(flows["charge_kw"], flows["discharge_kw"])
        return flows | {flow: flows[flow] - both_kw for flow in ("charge_kw", "discharge_kw")}


def add_store(builder: Builder, site: Site, store: Store) -> Block:
    hours = site.timeline.step_hours
    most_charge_kw = min(store.charge_limit_kw, store.capacity_kwh / store.charge_efficiency / hours)
    fullest_kwh = max(store.capacity_kwh, store.initial_kwh)
    most_discharge_kw = min(store.discharge_limit_kw, fullest_kwh * store.discharge_efficiency / hours)

    charge_kw, discharge_kw = builder.variables(most_charge_kw), builder.variables(most_discharge_kw)
    level_kwh = builder.variables(store.capacity_kwh, store.required_kwh(builder.steps))
    kept_kwh = level_kwh.earlier(before=store.initial_kwh) * store.retention(hours)
    gained_kwh = (
        charge_kw * store.charge_efficiency - discharge_kw * (1 / store.discharge_efficiency)
    ) * hours
    level_rows = builder.equal(level_kwh, kept_kwh + gained_kwh)
    if _cycling_can_pay(site, store):
        builder.never_both(charge_kw, discharge_kw)
    return StoreBlock(
        quantities={"charge_kw": charge_kw, "discharge_kw": discharge_kw, "level_kwh": level_kwh},
        most_kw={
            "charge_kw": np.full(builder.steps, most_charge_kw),
            "discharge_kw": np.full(builder.steps, most_discharge_kw),
        },
        level_rows=level_rows,
    )


def _cycling_can_pay(site: Site, store: Store) -> bool:
    """Whether both flows at once destroy energy, earn a negative cost or pose as generation for a bonus.

    Otherwise they just cancel.
    """
    lossy = store.charge_efficiency * store.discharge_efficiency < 1
    cycle_per_kwh = sum(cost.per_kwh for cost in store.variable_costs if cost.quantity != "level_kwh")
    beside_bonus = store.carrier == "electricity" and any(chp.bonus for chp in site.chps)
    return lossy or beside_bonus or bool(np.any(cycle_per_kwh < 0))
