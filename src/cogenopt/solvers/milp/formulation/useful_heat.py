"""The power that a bonus for useful heat only may pay. It follows `model/useful_heat.py`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cogenopt.model.carrier import Carrier
from cogenopt.model.characteristics import Region
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Schedule
from cogenopt.model.useful_heat import dumping_order, paid_for_useful_heat
from cogenopt.solvers.milp.algebra.linear import Linear
from cogenopt.solvers.milp.algebra.program import BranchPriority, Builder
from cogenopt.solvers.milp.formulation.assets.base import Decisions
from cogenopt.solvers.milp.formulation.assets.curve import FLOWS, CurveBlock, by_step
from cogenopt.solvers.milp.formulation.carriers import Balance
from cogenopt.solvers.tolerances import TRICKLE_KW


@dataclass(frozen=True, eq=False)
class DumpOrder:
    """Binaries: whether a carrier's dump exceeds all the heat of the first CHPs in its order."""

    carrier: Carrier
    first_chps: tuple[Converter, ...]
    exceeded: Linear

    def decisions(self, schedule: Schedule) -> Decisions:
        heat_kw = sum(schedule[chp.column("heat_kw")] for chp in self.first_chps)
        return [(self.exceeded.columns, self.carrier.flow_kw(schedule, "dump") > heat_kw + TRICKLE_KW)]


def add_dump_shares(
    builder: Builder, balance: Balance, units: dict[str, CurveBlock]
) -> tuple[dict[str, Linear], list[DumpOrder]]:
    """Gives the dumped heat of each CHP on this carrier, if one of them is paid for useful heat only.

    dump = Σ dumped + rest, and nothing later in the order is dumped until all of a CHP's heat is.
    """
    order = dumping_order((block.unit for block in units.values()), balance.carrier)
    if not balance.most_dump_kw.any() or not any(map(paid_for_useful_heat, order)):
        return {}, []
    dumped_kw, orders, later_kw = {}, [], balance.dump_kw
    for count, chp in enumerate(order, start=1):
        heat_kw, most_kw = units[chp.name].quantities["heat_kw"], units[chp.name].most_kw["heat_kw"]
        dumped_kw[chp.name] = builder.variables(most_kw)
        later_kw -= dumped_kw[chp.name]
        exceeded = builder.variables(1.0, integer=True, priority=BranchPriority.LAST)
        builder.at_most(dumped_kw[chp.name], heat_kw)
        builder.at_most(heat_kw - dumped_kw[chp.name] + exceeded * most_kw, most_kw)
        builder.at_most(later_kw, exceeded * balance.most_dump_kw)
        orders.append(DumpOrder(balance.carrier, tuple(order[:count]), exceeded))
    builder.at_most(later_kw * -1.0, 0.0)
    return dumped_kw, orders


def add_eligible_power(
    builder: Builder, block: CurveBlock, dumped_kw: Linear | None, *, exact: bool
) -> Linear:
    """Gives the eligible power of a CHP that is paid for useful heat only.

    Unless `exact` is set it may be too low, which is harmless where more of it is always better.
    """
    power_kw, heat_kw, curve = block.quantities["power_kw"], block.quantities["heat_kw"], block.unit.curve
    if not isinstance(curve, Region):
        return power_kw if dumped_kw is None else power_kw - _add_unpaid_power(builder, block, dumped_kw)
    cogenerated_kw = (heat_kw if dumped_kw is None else heat_kw - dumped_kw) * curve.power_to_heat
    most_kw: Array = np.maximum(block.most_kw["power_kw"], block.most_kw["heat_kw"] * curve.power_to_heat)
    eligible_kw = builder.variables(most_kw)
    builder.at_most(eligible_kw, power_kw)
    builder.at_most(eligible_kw, cogenerated_kw)
    if exact:
        condensing = builder.variables(1.0, integer=True, priority=BranchPriority.LAST)
        builder.at_most(power_kw - condensing * most_kw, eligible_kw)
        builder.at_most(cogenerated_kw + condensing * most_kw, eligible_kw + most_kw)
    return eligible_kw


def _add_unpaid_power(builder: Builder, block: CurveBlock, dumped_kw: Linear) -> Linear:
    """Gives the power that belongs to the dumped heat of a unit on a curve.

    That is power × dumped ÷ heat. Here a part of each corner's weight is dumped, which is the convex hull of
    the product over a cell: exact at its ends, and throughout if its power-to-heat ratio is constant.
    Otherwise the error is in proportion to the cell's length times the range left to the dumped share.
    """
    heat_parts, power_parts, dumped_by_cell = [], [], []
    for each in block.cells:
        gives_heat = each.corners[:, FLOWS.index("heat_kw")].any()
        dumped = [builder.variables(float(gives_heat), steps=each.cell.steps) for _ in each.weights]
        for part, weight in zip(dumped, each.weights, strict=True):
            builder.at_most(part, weight)
        dumped_by_cell.append(dumped)
        heat_parts.append(each.flow("heat_kw", dumped))
        power_parts.append(each.flow("power_kw", dumped))
    builder.equal(by_step(block.cells, heat_parts, builder.steps), dumped_kw)
    if block.splits.dumped_shares:
        _add_share_cuts(builder, block, dumped_by_cell)
    return by_step(block.cells, power_parts, builder.steps)


def _add_share_cuts(builder: Builder, block: CurveBlock, dumped_by_cell: list[list[Linear]]) -> None:
    """For each cut a binary: at both ends of the cell in use, the dumped share is above it, or at neither."""
    cuts = [(step, share) for step, shares in block.splits.dumped_shares.items() for share in shares]
    steps, shares = (np.array(each) for each in zip(*cuts, strict=True))
    above = builder.variables(1.0, integer=True, steps=steps)
    # A share of zero lies below every cut, so a cell without heat fits.
    for end in (0, -1):
        weight = by_step(block.cells, [each.weights[end] for each in block.cells], builder.steps).take(steps)
        dumped = by_step(block.cells, [parts[end] for parts in dumped_by_cell], builder.steps).take(steps)
        builder.at_most(dumped - weight * shares, above * (1 - shares))
        builder.at_most(weight * shares - dumped + above * shares, shares)
