"""Steps that cannot balance whatever happens in the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cogenopt.model.series import Array
from cogenopt.solvers.milp.formulation.carriers import Balance
from cogenopt.solvers.milp.formulation.site import Formulation
from cogenopt.solvers.tolerances import NOTICEABLE_KW


@dataclass(frozen=True, kw_only=True, eq=False)
class Imbalance:
    balance: Balance
    lacking: bool
    """Otherwise there is too much."""
    kw: Array
    """For each step of the horizon."""


def imbalances(formulation: Formulation) -> list[Imbalance]:
    """The least that is lacking or surplus when every asset and connection does its utmost."""
    found = []
    for balance in formulation.balances:
        carrier, demand_kw = balance.carrier, balance.carrier.demand_kw
        firm_kw = demand_kw if carrier.shortfall_per_kwh is None else np.minimum(demand_kw, 0.0)
        needed_kw = sum((flow.least_kw for flow in balance.uses), firm_kw)
        most_kw = sum((flow.most_kw for flow in balance.supplies), carrier.buy_limit_kw)
        found.append(Imbalance(balance=balance, lacking=True, kw=needed_kw - most_kw))
        if not carrier.dump:
            forced_kw = sum(flow.least_kw for flow in balance.supplies)
            room_kw = sum((flow.most_kw for flow in balance.uses), demand_kw + carrier.sell_limit_kw)
            found.append(Imbalance(balance=balance, lacking=False, kw=forced_kw - room_kw))
    return [each for each in found if each.kw.max() > NOTICEABLE_KW]
