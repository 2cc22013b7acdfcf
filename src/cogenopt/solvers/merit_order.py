"""The cheapest way to balance one carrier in each step, given what the CHP delivers."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from cogenopt.errors import InputError, Problem
from cogenopt.model.assets import Boiler, Source
from cogenopt.model.carrier import Network
from cogenopt.model.series import Array, Indices
from cogenopt.model.site import Site

Steps: TypeAlias = Indices | slice

# A load worked out to meet a limit exactly misses it by rounding.
_SLACK_KW = 1e-7


class Option(NamedTuple):
    """A flow between zero and `size_kw`. An outlet earns its price; any other option costs it."""

    column: str
    price_per_kwh: Array
    size_kw: Array
    outlet: bool = False


class MeritOrder:
    """Starts with every outlet wide open, then closes outlets and opens supplies, the cheapest first.

    At equal prices the option listed first is taken first.
    """

    def __init__(self, demand_kw: Array, options: list[Option]) -> None:
        self.options = options
        outlets = [option for option in options if option.outlet]
        self.highest_kw: Array = sum((option.size_kw for option in outlets), demand_kw)
        """The most that the CHP may deliver."""
        self.lowest_kw: Array = self.highest_kw - sum(option.size_kw for option in options)
        self.thresholds_kw = [self._threshold_kw(place) for place in range(len(options))]
        """For each option, the CHP's output below which it is called upon."""
        self._opening_cost: Array = -sum(
            (option.size_kw * option.price_per_kwh for option in outlets), np.zeros(demand_kw.size)
        )

    def _threshold_kw(self, place: int) -> Array:
        price, threshold_kw = self.options[place].price_per_kwh, self.highest_kw
        for other_place, other in enumerate(self.options):
            if other_place != place:
                ahead = other.price_per_kwh <= price if other_place < place else other.price_per_kwh < price
                threshold_kw = threshold_kw - other.size_kw * ahead
        return threshold_kw

    @property
    def kinks_kw(self) -> list[Array]:
        """The outputs of the CHP at which the cost bends or ends."""
        return [*self.thresholds_kw, self.lowest_kw]

    def cost_per_hour(self, output_kw: Array, steps: Steps) -> Array:
        """Infinite where the carrier cannot be balanced."""
        cost = self._opening_cost[steps]
        for option, threshold_kw in zip(self.options, self.thresholds_kw, strict=True):
            taken_kw = np.minimum(np.maximum(threshold_kw[steps] - output_kw, 0.0), option.size_kw[steps])
            cost = cost + taken_kw * option.price_per_kwh[steps]
        too_much = output_kw > self.highest_kw[steps] + _SLACK_KW
        return np.where(too_much | (output_kw < self.lowest_kw[steps] - _SLACK_KW), np.inf, cost)

    def flows_kw(self, output_kw: Array) -> dict[str, Array]:
        flows = {}
        for option, threshold_kw in zip(self.options, self.thresholds_kw, strict=True):
            taken_kw = np.clip(threshold_kw - output_kw, 0.0, option.size_kw)
            flow_kw = option.size_kw - taken_kw if option.outlet else taken_kw
            flows[option.column] = np.where(flow_kw > _SLACK_KW, flow_kw, 0.0)
        return flows


def merit_orders(site: Site, network: Network, most_output_kw: float) -> list[MeritOrder]:
    """One merit order; or, if selling ever pays more than buying, one that sells and one that buys."""
    free = np.zeros(site.timeline.steps)
    plant = [
        Option(source.output_column, free, source.available_kw)
        for source in site.all(Source)
        if source.ports[0].carrier == network.carrier
    ]
    if network.carrier == "heat":
        plant += [
            Option(boiler.column("heat_kw"), site.gas.price_per_kwh / boiler.efficiency, boiler.capacity_kw)
            for boiler in site.all(Boiler)
        ]
    # Unlimited flows get the largest size that could be of use.
    spare_kw = sum((option.size_kw for option in plant), most_output_kw - network.demand_kw)
    buy_kw = np.minimum(network.buy_limit_kw, np.maximum(network.demand_kw, 0.0))
    dump = []
    if network.carrier == "heat" and site.heat_dump:
        buy_kw = np.where(network.buy_per_kwh < 0, network.buy_limit_kw, buy_kw)
        _refuse_endless_profit(site, buy_kw)
        dump = [Option("heat_dump_kw", free, np.maximum(spare_kw + buy_kw, 0.0), outlet=True)]
    sell_kw = np.minimum(network.sell_limit_kw, np.maximum(spare_kw, 0.0))
    sell = Option(network.sell_column, network.sell_per_kwh, sell_kw, outlet=True)
    buy = Option(network.buy_column, network.buy_per_kwh, buy_kw)

    passes_through = (network.sell_per_kwh > network.buy_per_kwh) & (sell_kw > 0) & (buy_kw > 0)
    listings = (
        [[*dump, sell, *plant], [*dump, *plant, buy]]
        if passes_through.any()
        else [[*dump, sell, *plant, buy]]
    )
    return [
        MeritOrder(network.demand_kw, [option for option in options if option.size_kw.any()])
        for options in listings
    ]


def _refuse_endless_profit(site: Site, buy_kw: Array) -> None:
    if (endless := np.flatnonzero(np.isinf(buy_kw))).size:
        when = site.timeline.at(endless[0]).isoformat(sep=" ", timespec="minutes")
        what = f"is negative at {when}, so buying heat and dumping it would earn without end"
        raise InputError(Problem("heat.buy", what, "set heat.buy_limit"))
