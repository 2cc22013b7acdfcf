"""Balance one carrier in each step with flexible flows, the cheapest first.

`MeritOrder` gives the lowest cost for any output of the other plant. `rebalanced` moves as little as it
can from given flows, as an operator would. The dynamic solver has a compiled one, in `dynamic/dispatch.py`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from cogenopt.model.carrier import Carrier
from cogenopt.model.series import Array, Indices, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.flexible_flows import (
    FlexibleFlow,
    bounded_carrier_flows,
    net_demand_kw,
    plant_flows,
)
from cogenopt.solvers.tolerances import LIMIT_SLACK_KW

Steps: TypeAlias = Indices | slice


class Option(NamedTuple):
    """A flexible flow in the kW of one carrier, from zero to `size_kw`.

    An outlet takes from the carrier and earns its price; any other option gives to it and costs its price.
    """

    column: str
    price_per_kwh: Array
    size_kw: Array
    outlet: bool = False
    per_flow: Array | float = 1.0
    """The kW of the carrier for each kW of the column."""


def option_of(flow: FlexibleFlow, carrier: str) -> Option:
    """A flow that only gives to this carrier or only takes from it, priced per kWh of the carrier."""
    gives = flow.gives[carrier]
    outlet = bool(np.any(gives < 0))
    per_flow: Array = np.where(gives == 0, 1.0, np.abs(gives))
    price_per_kwh = np.broadcast_to(
        flow.cost_per_kwh / (-per_flow if outlet else per_flow), flow.span_kw.shape
    )
    return Option(flow.column, price_per_kwh, flow.span_kw * np.abs(gives), outlet, per_flow)


def _sizes_ahead_kw(prices: Sequence[Array], sizes_kw: Sequence[Array]) -> list[Array]:
    """For each size, the sum of those that are cheaper, or as cheap and listed earlier."""
    ahead_kw = [np.zeros(size_kw.shape) for size_kw in sizes_kw]
    for later in range(len(prices)):
        for earlier in range(later):
            in_order = prices[earlier] <= prices[later]
            ahead_kw[later] = ahead_kw[later] + sizes_kw[earlier] * in_order
            ahead_kw[earlier] = ahead_kw[earlier] + sizes_kw[later] * ~in_order
    return ahead_kw


def rebalanced(
    options: Sequence[Option], needed_kw: Array, usual: Schedule | None = None
) -> dict[str, Array]:
    """Flows that give `needed_kw` on balance as far as they can, starting from `usual` or from zero.

    A lack is met from the cheapest option up and a surplus from the dearest down; at equal prices in the
    order of the list and in its reverse. Sizes may be infinite, and arrays of any shapes that broadcast.
    """
    signs = [-1.0 if option.outlet else 1.0 for option in options]
    usual_kw = [(usual or {}).get(option.column, 0.0) * option.per_flow for option in options]
    lack_kw = needed_kw - sum(sign * kw for sign, kw in zip(signs, usual_kw, strict=True))
    for direction in (1.0, -1.0):
        wanted_kw = np.maximum(direction * lack_kw, 0.0)
        places = range(len(options))[:: int(direction)]
        room_kw = [
            np.minimum(
                options[at].size_kw - usual_kw[at] if signs[at] == direction else usual_kw[at], wanted_kw
            )
            for at in places
        ]
        ahead_kw = _sizes_ahead_kw([direction * options[at].price_per_kwh for at in places], room_kw)
        for at, own_kw, before_kw in zip(places, room_kw, ahead_kw, strict=True):
            moved_kw = np.minimum(np.maximum(wanted_kw - before_kw, 0.0), own_kw)
            usual_kw[at] = usual_kw[at] + signs[at] * direction * moved_kw
    return {
        option.column: np.asarray(kw / option.per_flow) for option, kw in zip(options, usual_kw, strict=True)
    }


class MeritOrder:
    """Starts with every outlet wide open, then closes outlets and opens supplies, the cheapest first.

    At equal prices the option listed first is taken first. Sizes must be finite.
    """

    def __init__(self, demand_kw: Array, options: list[Option]) -> None:
        self.options = options
        outlets = [option for option in options if option.outlet]
        self.highest_kw: Array = sum((option.size_kw for option in outlets), demand_kw)
        """The most that the other plant may deliver."""
        self.lowest_kw: Array = self.highest_kw - sum(option.size_kw for option in options)
        ahead_kw = _sizes_ahead_kw(
            [each.price_per_kwh for each in options], [each.size_kw for each in options]
        )
        self.thresholds_kw = [self.highest_kw - kw for kw in ahead_kw]
        """For each option, the other plant's output below which it is called upon."""
        self._opening_cost: Array = -sum(
            (option.size_kw * option.price_per_kwh for option in outlets), np.zeros(demand_kw.size)
        )

    @property
    def kinks_kw(self) -> list[Array]:
        """The outputs of the other plant at which the cost bends or ends."""
        return [*self.thresholds_kw, self.lowest_kw]

    def cost_per_hour(self, output_kw: Array, steps: Steps) -> Array:
        """Infinite where the carrier cannot be balanced."""
        cost = self._opening_cost[steps]
        for option, threshold_kw in zip(self.options, self.thresholds_kw, strict=True):
            taken_kw = np.minimum(np.maximum(threshold_kw[steps] - output_kw, 0.0), option.size_kw[steps])
            cost = cost + taken_kw * option.price_per_kwh[steps]
        too_much = output_kw > self.highest_kw[steps] + LIMIT_SLACK_KW
        return np.where(too_much | (output_kw < self.lowest_kw[steps] - LIMIT_SLACK_KW), np.inf, cost)

    def flows_kw(self, output_kw: Array) -> dict[str, Array]:
        flows = {}
        for option, threshold_kw in zip(self.options, self.thresholds_kw, strict=True):
            taken_kw = np.clip(threshold_kw - output_kw, 0.0, option.size_kw)
            flow_kw = option.size_kw - taken_kw if option.outlet else taken_kw
            flows[option.column] = np.where(flow_kw > LIMIT_SLACK_KW, flow_kw, 0.0) / option.per_flow
        return flows


def merit_orders(site: Site, carrier: Carrier, most_output_kw: float) -> list[MeritOrder]:
    """One merit order; or, if selling ever pays more than buying, one that sells and one that buys.

    They hold the flexible flows that touch no other balance. The other plant gives from zero to
    `most_output_kw`, beside the sources that cannot be curtailed.
    """
    name, demand_kw = carrier.name, net_demand_kw(site, carrier)
    plant = [flow for flow in plant_flows(site) if flow.gives.keys() == {name}]
    other = FlexibleFlow("", np.full(site.timeline.steps, most_output_kw), {name: 1.0})
    own = bounded_carrier_flows(carrier, demand_kw, [*plant, other])
    outlets = [flow for flow in own if flow.trade in ("dump", "sell")]
    supplies = [flow for flow in own if flow.trade in ("buy", "unmet")]
    flows = [flow for flow in (*outlets, *plant, *supplies) if flow.span_kw.any()]

    spans_kw = {flow.trade: flow.span_kw for flow in flows}
    both = np.minimum(spans_kw.get("sell", 0.0), spans_kw.get("buy", 0.0)) > 0
    barred = ("buy", "sell") if (both & (carrier.sell_per_kwh > carrier.buy_per_kwh)).any() else ("",)
    return [
        MeritOrder(demand_kw, [option_of(flow, name) for flow in flows if flow.trade != trade])
        for trade in barred
    ]
