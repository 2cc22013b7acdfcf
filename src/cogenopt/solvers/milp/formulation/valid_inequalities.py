"""Rows that cut off no schedule, but make the linear relaxation pay for what whole engines must.

Without them half an engine runs all day, meets the demand exactly and never starts. A whole one has to
put its surplus somewhere, and has to stop once the stores are full.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.solvers.milp.algebra.linear import Linear
from cogenopt.solvers.milp.algebra.program import Builder
from cogenopt.solvers.milp.formulation.assets.base import Block
from cogenopt.solvers.milp.formulation.assets.commitment import Switch
from cogenopt.solvers.milp.formulation.assets.curve import FLOWS, CurveBlock
from cogenopt.solvers.milp.formulation.carriers import Balance

Product: TypeAlias = tuple[Linear, Linear]


def add_valid_inequalities(
    builder: Builder, site: Site, blocks: Mapping[str, Block], balance: Balance
) -> list[Product]:
    """Gives the variables that were added, in order, each as the product that it stands for."""
    # Beside a heat store these rows were measured to slow the relaxation more than they raise the bound.
    if balance.stores and balance.carrier is not site.electricity:
        return []
    outputs = [
        (block, flow) for flow in balance.supplies if isinstance(block := blocks[flow.asset.name], CurveBlock)
    ]
    _add_surplus(builder, balance, [(block, flow.quantity) for block, flow in outputs])
    return [
        _add_run_length(builder, site, blocks, balance, block.switch, flow.kw)
        for block, flow in outputs
        if balance.stores and block.switch is not None and (flow.most_kw > balance.carrier.demand_kw).any()
    ]


def _add_surplus(builder: Builder, balance: Balance, outputs: list[tuple[CurveBlock, str]]) -> None:
    """Σ (output − demand × chosen) over the cells that exceed the demand ≤ all that takes a surplus"""
    demand_kw = np.maximum(balance.carrier.demand_kw, 0.0)
    surplus_kw, exceeded = Linear.zeros(builder.steps), np.zeros(builder.steps, dtype=bool)
    for block, quantity in outputs:
        for each in block.cells:
            if each.chosen is None:
                continue
            steps = each.cell.steps
            above = each.corners[:, FLOWS.index(quantity)].mean() > demand_kw[steps]
            excess_kw = each.flow(quantity) - each.chosen * demand_kw[steps]
            surplus_kw += excess_kw[above].summed(steps[above], builder.steps)
            exceeded[steps[above]] = True
    taken_kw = sum((use.kw for use in balance.uses), balance.sell_kw + balance.dump_kw)
    builder.at_most(surplus_kw[exceeded], taken_kw[exceeded])


def _add_run_length(
    builder: Builder,
    site: Site,
    blocks: Mapping[str, Block],
    balance: Balance,
    switch: Switch,
    output_kw: Linear,
) -> Product:
    """What a unit has put into the stores since it started fits into them, and is released by a stop."""
    stores, hours = balance.stores, site.timeline.step_hours
    capacity_kwh = sum(store.capacity_kwh for store in stores)
    level_kwh = Linear.total((blocks[store.name].quantities["level_kwh"] for store in stores), builder.steps)
    lost_kw = Linear.total(
        (_conversion_loss_kw(store, blocks[store.name]) for store in stores), builder.steps
    )
    others = (use.kw for use in balance.uses if not isinstance(use.asset, Store))
    elsewhere_kw = sum(others, balance.sell_kw + balance.dump_kw + lost_kw)
    stored_kwh = builder.variables(capacity_kwh)
    kept = min(store.retention(hours) for store in stores)
    gained_kwh = (output_kw - switch.on * balance.carrier.demand_kw - elsewhere_kw) * hours
    builder.at_most(stored_kwh.earlier() * kept + gained_kwh, stored_kwh + switch.stop * capacity_kwh)
    builder.at_most(stored_kwh, switch.on * capacity_kwh)
    builder.at_most(stored_kwh, level_kwh)
    return level_kwh, switch.on


def _conversion_loss_kw(store: Store, block: Block) -> Linear:
    charge_kw, discharge_kw = block.quantities["charge_kw"], block.quantities["discharge_kw"]
    return charge_kw * (1 - store.charge_efficiency) + discharge_kw * (1 / store.discharge_efficiency - 1)
