"""Steps that cannot balance whatever happens in the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cogenopt.model.carrier import Carrier
from cogenopt.model.series import Array
from cogenopt.solvers.milp.formulation.assets.chp import FLOWS
from cogenopt.solvers.milp.formulation.carriers import Trade
from cogenopt.solvers.milp.formulation.site import Formulation

NOTICEABLE_KW = 1e-5


@dataclass(frozen=True, eq=False)
class Imbalance:
    carrier: Carrier
    lacking: bool
    """Otherwise there is too much."""
    kw: Array
    """For each step of the horizon."""


def imbalances(formulation: Formulation) -> list[Imbalance]:
    """The least that is lacking or surplus when every asset and connection does its utmost."""
    found = []
    for trade in formulation.trades:
        network = trade.network
        most_kw = sum((flow.most_kw for flow in trade.supplies), network.buy_limit_kw)
        found.append(Imbalance(network.carrier, True, network.demand_kw - most_kw))
        if network.carrier != "heat" or not formulation.site.heat_dump:
            room_kw = sum((flow.most_kw for flow in trade.uses), network.demand_kw + network.sell_limit_kw)
            found.append(Imbalance(network.carrier, False, _forced_kw(formulation, trade) - room_kw))
    return [each for each in found if each.kw.max() > NOTICEABLE_KW]


def _forced_kw(formulation: Formulation, trade: Trade) -> Array:
    """The least output of the units that have to run."""
    flow = FLOWS.index("heat_kw" if trade.network.carrier == "heat" else "power_kw")
    forced_kw = np.zeros(formulation.site.timeline.steps)
    for unit in formulation.units:
        least_kw = min((choice.cell.corners[:, flow].min() for choice in unit.choices), default=0.0)
        forced_kw += formulation.program.lower[unit.commitment.on.columns] * unit.chp.can_run * least_kw
    return forced_kw
