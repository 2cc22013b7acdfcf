"""Rows that cut off no schedule, but make the linear relaxation pay for what whole engines must.

Without them half an engine runs all day, meets the demand exactly and never starts. A whole one has to
put its surplus somewhere, and has to stop once the stores are full.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from cogenopt.model.assets import Store
from cogenopt.model.site import Site
from cogenopt.solvers.milp.algebra.linear import Linear
from cogenopt.solvers.milp.algebra.program import Builder
from cogenopt.solvers.milp.formulation.assets.base import Block
from cogenopt.solvers.milp.formulation.assets.chp import FLOWS, ChpBlock
from cogenopt.solvers.milp.formulation.carriers import Trade

Product: TypeAlias = tuple[Linear, Linear]


def add_tightening(builder: Builder, site: Site, blocks: Mapping[str, Block], trade: Trade) -> list[Product]:
    """Gives the variables that were added, in order, each as the product that it stands for."""
    units = [block for block in blocks.values() if isinstance(block, ChpBlock)]
    flow = "power_kw" if trade.network.carrier == "electricity" else "heat_kw"
    stores = [use.asset for use in trade.uses if isinstance(use.asset, Store)]
    # Beside a heat store these rows were measured to slow the relaxation more than they raise the bound.
    if flow == "heat_kw" and stores:
        return []
    _add_surplus(builder, trade, units, flow)
    return [
        _add_run_length(builder, site, blocks, trade, unit, flow)
        for unit in units
        if stores and (unit.most_kw[flow] > trade.network.demand_kw).any()
    ]


def _add_surplus(builder: Builder, trade: Trade, units: list[ChpBlock], flow: str) -> None:
    """Σ (output − demand × chosen) over the cells that exceed the demand ≤ all that takes a surplus"""
    demand_kw = np.maximum(trade.network.demand_kw, 0.0)
    surplus_kw, exceeded = Linear.fixed(np.zeros(builder.steps)), np.zeros(builder.steps, dtype=bool)
    for choice in (choice for unit in units for choice in unit.choices):
        steps = choice.cell.steps
        above = choice.cell.corners[:, FLOWS.index(flow)].mean() > demand_kw[steps]
        excess_kw = choice.flow(flow) - choice.chosen * demand_kw[steps]
        surplus_kw += excess_kw[above].summed(steps[above], builder.steps)
        exceeded[steps[above]] = True
    taken_kw = sum((use.kw for use in trade.uses), trade.sell_kw + trade.dump_kw)
    builder.at_most(surplus_kw[exceeded], taken_kw[exceeded])


def _add_run_length(
    builder: Builder, site: Site, blocks: Mapping[str, Block], trade: Trade, unit: ChpBlock, flow: str
) -> Product:
    """What a unit has put into the stores since it started fits into them, and is released by a stop."""
    stores = [use.asset for use in trade.uses if isinstance(use.asset, Store)]
    demand_kw = trade.network.demand_kw
    hours, on = site.timeline.step_hours, unit.commitment.on
    capacity_kwh = sum(store.capacity_kwh for store in stores)
    level_kwh = Linear.total((blocks[store.name].quantities["level_kwh"] for store in stores), builder.steps)
    lost_kw = Linear.total(
        (_conversion_loss_kw(store, blocks[store.name]) for store in stores), builder.steps
    )
    others = (use.kw for use in trade.uses if not isinstance(use.asset, Store))
    elsewhere_kw = sum(others, trade.sell_kw + trade.dump_kw + lost_kw)
    stored_kwh = builder.variables(capacity_kwh)
    kept = min(store.retention(site.timeline.step_hours) for store in stores)
    gained_kwh = (unit.quantities[flow] - on * demand_kw - elsewhere_kw) * hours
    builder.at_most(
        stored_kwh.earlier() * kept + gained_kwh, stored_kwh + unit.commitment.stop * capacity_kwh
    )
    builder.at_most(stored_kwh, on * capacity_kwh)
    builder.at_most(stored_kwh, level_kwh)
    return level_kwh, on


def _conversion_loss_kw(store: Store, block: Block) -> Linear:
    charge_kw, discharge_kw = block.quantities["charge_kw"], block.quantities["discharge_kw"]
    return charge_kw * (1 - store.charge_efficiency) + discharge_kw * (1 / store.discharge_efficiency - 1)
