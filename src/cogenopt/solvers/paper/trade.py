"""Equations 7 and 8: the site uses what the CHP gives, sells the rest, and buys what is lacking."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cogenopt.model.carrier import Carrier
from cogenopt.model.series import Array, Indices, Mask
from cogenopt.solvers.merit_order import Option, rebalanced
from cogenopt.solvers.tolerances import SAME_KW


class Trade(NamedTuple):
    flows: dict[str, Array]
    cost_per_hour: Array
    possible: Mask


def traded(carrier: Carrier, output_kw: Array, steps: Indices) -> Trade:
    """The trade around an output, with purchases even beyond their limit. The shapes must broadcast."""
    lack_kw, unlimited_kw = carrier.demand_kw[steps] - output_kw, np.array(np.inf)
    buy = Option(carrier.column("buy"), carrier.buy_per_kwh[steps], unlimited_kw)
    sell = Option(
        carrier.column("sell"), carrier.sell_per_kwh[steps], carrier.sell_limit_kw[steps], outlet=True
    )
    dump = [Option(carrier.column("dump"), np.zeros(()), unlimited_kw, outlet=True)] if carrier.dump else []
    flows = rebalanced([*dump, sell, buy], lack_kw)
    possible = lack_kw <= carrier.buy_limit_kw[steps] + SAME_KW
    possible &= carrier.dump | (-lack_kw <= sell.size_kw + SAME_KW)
    cost_per_hour = flows[buy.column] * buy.price_per_kwh - flows[sell.column] * sell.price_per_kwh
    return Trade(flows, cost_per_hour, possible)


def kinks_kw(carrier: Carrier, steps: Indices) -> Array:
    """The outputs at which the trade in these steps changes its kind, along the last axis."""
    demand_kw = carrier.demand_kw[steps]
    kinks = [demand_kw]
    for sign, limit_kw in ((-1, carrier.buy_limit_kw), (1, carrier.sell_limit_kw)):
        if (np.isfinite(limit_kw) & (limit_kw > 0)).any():
            kinks.append(demand_kw + sign * limit_kw[steps])
    return np.concatenate(kinks, axis=-1)
