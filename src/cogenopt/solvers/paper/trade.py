"""Equations 7 and 8: the site uses what the CHP gives, sells the rest, and buys what is lacking."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cogenopt.model.carrier import Network
from cogenopt.model.series import Array, Indices, Mask
from cogenopt.model.site import Site

SLACK_KW = 1e-6


class Trade(NamedTuple):
    bought_kw: Array
    sold_kw: Array
    left_kw: Array
    """Neither used nor sold."""
    cost_per_hour: Array
    possible: Mask


def traded(site: Site, network: Network, output_kw: Array, steps: Indices) -> Trade:
    """`output_kw` and `steps` may have any shapes that broadcast."""
    dumps = site.heat_dump and network.carrier == "heat"
    sell_per_kwh, sell_limit_kw = network.sell_per_kwh[steps], network.sell_limit_kw[steps]
    if dumps:
        sell_limit_kw = np.where(sell_per_kwh < 0, 0.0, sell_limit_kw)
    surplus_kw = output_kw - network.demand_kw[steps]
    bought_kw, over_kw = np.maximum(-surplus_kw, 0.0), np.maximum(surplus_kw, 0.0)
    sold_kw = np.minimum(over_kw, sell_limit_kw)
    left_kw = over_kw - sold_kw
    possible = (bought_kw <= network.buy_limit_kw[steps] + SLACK_KW) & ((left_kw <= SLACK_KW) | dumps)
    cost_per_hour = bought_kw * network.buy_per_kwh[steps] - sold_kw * sell_per_kwh
    return Trade(bought_kw, sold_kw, left_kw, cost_per_hour, possible)


def kinks_kw(network: Network, steps: Indices) -> Array:
    """The outputs at which the trade in these steps changes its kind, along the last axis."""
    demand_kw = network.demand_kw[steps]
    kinks = [demand_kw]
    for sign, limit_kw in ((-1, network.buy_limit_kw), (1, network.sell_limit_kw)):
        if (np.isfinite(limit_kw) & (limit_kw > 0)).any():
            kinks.append(demand_kw + sign * limit_kw[steps])
    return np.concatenate(kinks, axis=-1)
