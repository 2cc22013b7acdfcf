"""Everything without a memory: boilers, heat pumps, free sources, the networks and the dump.

None of it links two steps, so it is worked out for the whole horizon at once: beforehand, what it can
balance, and afterwards, how it does so.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cogenopt.model.carrier import Carrier
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.simulation.points import SLACK_KW


class Lever(NamedTuple):
    """A flow into the site, or out of it where negative."""

    column: str
    low_kw: Array
    high_kw: Array
    usual_kw: Array
    price_per_kwh: Array


class Limit(NamedTuple):
    """Bounds on a weighted sum of the power and the heat that the CHPs and stores give together."""

    of_power: Array | float
    of_heat: float
    low_kw: Array
    high_kw: Array


class Backup:
    """Free sources give all they have and the rest stands by, unless a plan says otherwise."""

    def __init__(self, site: Site, planned: Schedule | None = None) -> None:
        self.site, self.planned = site, planned
        self.nothing = np.zeros(site.timeline.steps)
        self.pumps = [u for u in site.converters if u.kind == "heat_pump"]
        self.power_levers, self.heat_levers = (self._levers(network) for network in site.balances)
        self.pumped_kw = [self._usual_kw(pump.column("heat_kw"), pump.load_limit_kw) for pump in self.pumps]

    def _usual_kw(self, column: str, limit_kw: Array) -> Array:
        return self.nothing if self.planned is None else np.minimum(self.planned[column], limit_kw)

    def _levers(self, network: Carrier) -> list[Lever]:
        """At equal prices, a shortfall is met in this order, and a surplus in the reverse."""
        site, nothing, levers = self.site, self.nothing, []

        def add(column: str, sign: int, limit_kw: Array, price_per_kwh: Array) -> None:
            if limit_kw.any():
                low_kw, high_kw = (nothing, limit_kw) if sign > 0 else (-limit_kw, nothing)
                usual_kw = sign * self._usual_kw(column, limit_kw)
                levers.append(Lever(column, low_kw, high_kw, usual_kw, price_per_kwh))

        if network.name == "heat" and network.dump:
            add("heat_dump_kw", -1, nothing + np.inf, nothing)
        for source in site.sources:
            if source.ports[0].carrier == network.name:
                usual_kw = source.available_kw
                if self.planned is not None:
                    curtailed = self.planned[source.column("curtailed_kw")] > SLACK_KW
                    usual_kw = np.where(curtailed, self._usual_kw(source.output_column, usual_kw), usual_kw)
                levers.append(Lever(source.output_column, nothing, source.available_kw, usual_kw, nothing))
        add(network.column("sell"), -1, network.sell_limit_kw, network.sell_per_kwh)
        for boiler in [u for u in site.converters if u.kind == "boiler"] if network.name == "heat" else ():
            add(
                boiler.column("heat_kw"),
                1,
                boiler.load_limit_kw,
                site.carrier(boiler.carrier_of("fuel_kw")).buy_per_kwh
                / boiler.characteristic.conversions[0].factor,
            )
        add(network.column("buy"), 1, network.buy_limit_kw, network.buy_per_kwh)
        return levers

    def needs_kw(self) -> tuple[Array, Array]:
        """The power and the heat from CHPs and stores at which nothing here has to move."""
        power_kw = self.site.electricity.demand_kw - sum(lever.usual_kw for lever in self.power_levers)
        heat_kw = self.site.heat.demand_kw - sum(lever.usual_kw for lever in self.heat_levers)
        for pump, pumped_kw in zip(self.pumps, self.pumped_kw, strict=True):
            power_kw, heat_kw = (
                power_kw + pumped_kw / pump.characteristic.conversions[0].factor,
                heat_kw - pumped_kw,
            )
        return power_kw, heat_kw

    def limits(self, pumps: Sequence[Converter]) -> list[Limit]:
        """What can be balanced with these pumps: limits on power, on heat, and one for each pump.

        Each lever and pump moves the balance along a line. Together they reach a polygon whose sides are
        parallel to those lines, so these limits describe it exactly.
        """
        power_kw, heat_kw = (
            (
                network.demand_kw - sum(lever.high_kw for lever in levers),
                network.demand_kw - sum(lever.low_kw for lever in levers),
            )
            for network, levers in zip(self.site.balances, (self.power_levers, self.heat_levers), strict=True)
        )
        limits = [Limit(1.0, 0.0, *power_kw), Limit(0.0, 1.0, *heat_kw)]
        for pump in pumps:
            low_kw, high_kw = (
                pump.characteristic.conversions[0].factor * power_kw[end] + heat_kw[end] for end in (0, 1)
            )
            limits.append(Limit(pump.characteristic.conversions[0].factor, 1.0, low_kw, high_kw))
        for pump in pumps:
            for index, (of_power, of_heat, low_kw, high_kw) in enumerate(limits):
                gain_kw = (
                    of_heat - of_power / pump.characteristic.conversions[0].factor
                ) * pump.load_limit_kw
                limits[index] = Limit(
                    of_power, of_heat, low_kw - np.maximum(gain_kw, 0.0), high_kw - np.minimum(gain_kw, 0.0)
                )
        return limits

    def flows(self, power_kw: Array, heat_kw: Array) -> dict[str, Array]:
        """Balance what the CHPs and stores give, as far as the limits allow. Idle columns are left out."""
        site, flows = self.site, dict[str, Array]()
        for index, pumped_kw in enumerate(self._wanted_from_pumps_kw(power_kw, heat_kw)):
            pump = self.pumps[index]
            for limit in reversed(self.limits(self.pumps[index + 1 :])):
                pumped_kw = _within(
                    limit, pumped_kw, pump.characteristic.conversions[0].factor, power_kw, heat_kw
                )
            pumped_kw = np.clip(pumped_kw, 0.0, pump.load_limit_kw)
            flows |= {
                pump.column("heat_kw"): pumped_kw,
                pump.column("power_kw"): pumped_kw / pump.characteristic.conversions[0].factor,
            }
            power_kw, heat_kw = (
                power_kw - pumped_kw / pump.characteristic.conversions[0].factor,
                heat_kw + pumped_kw,
            )
        flows |= _in_merit_order(self.power_levers, site.electricity.demand_kw - power_kw)
        flows |= _in_merit_order(self.heat_levers, site.heat.demand_kw - heat_kw)
        for network in site.balances:
            if network.column("buy") in flows and network.column("sell") in flows:
                net_kw = flows[network.column("buy")] - flows[network.column("sell")]
                flows[network.column("buy")] = np.maximum(net_kw, 0.0)
                flows[network.column("sell")] = np.maximum(-net_kw, 0.0)
        for boiler in [u for u in site.converters if u.kind == "boiler"]:
            fuel_kw = (
                flows.get(boiler.column("heat_kw"), self.nothing)
                / boiler.characteristic.conversions[0].factor
            )
            flows[boiler.column("fuel_kw")] = fuel_kw
        for source in site.sources:
            flows[source.column("curtailed_kw")] = source.available_kw - flows[source.output_column]
        return flows

    def _wanted_from_pumps_kw(self, power_kw: Array, heat_kw: Array) -> list[Array]:
        """Their place in the merit order of heat, with power at the price at which the site then trades."""
        if not self.pumps:
            return []
        network = self.site.electricity
        solar_kw = sum(solar.available_kw for solar in self.site.sources if solar.carrier == "electricity")
        spare = power_kw + solar_kw > network.demand_kw + SLACK_KW
        price_per_kwh = np.where(spare, network.sell_per_kwh, network.buy_per_kwh)
        levers = [
            Lever(
                pump.column("heat_kw"),
                self.nothing,
                pump.load_limit_kw,
                usual_kw,
                price_per_kwh / pump.characteristic.conversions[0].factor,
            )
            for pump, usual_kw in zip(self.pumps, self.pumped_kw, strict=True)
        ]
        flows = _in_merit_order([*self.heat_levers, *levers], self.site.heat.demand_kw - heat_kw)
        return [flows[lever.column] for lever in levers]


def _within(limit: Limit, pumped_kw: Array, cop: Array, power_kw: Array, heat_kw: Array) -> Array:
    """The output of a pump nearest to `pumped_kw` that keeps to a limit, where it can affect that."""
    gain = limit.of_heat - limit.of_power / cop
    sum_kw = limit.of_power * power_kw + limit.of_heat * heat_kw + gain * pumped_kw
    change_kw = np.zeros(sum_kw.size)
    np.divide(np.clip(sum_kw, limit.low_kw, limit.high_kw) - sum_kw, gain, change_kw, where=abs(gain) > 1e-9)
    return pumped_kw + change_kw


def _in_merit_order(levers: Sequence[Lever], needed_kw: Array) -> dict[str, Array]:
    """Unsigned flows that meet a shortfall from the cheapest lever up, a surplus from the dearest down."""
    if not levers:
        return {}
    low_kw, high_kw, usual_kw, prices = (np.array([lever[part] for lever in levers]) for part in (1, 2, 3, 4))
    error_kw = needed_kw - usual_kw.sum(axis=0)
    direction, size_kw = np.sign(error_kw), abs(error_kw)
    room_kw = np.minimum(np.where(error_kw > 0, high_kw - usual_kw, usual_kw - low_kw), size_kw)
    ranks = (prices + 1e-11 * np.arange(len(levers))[:, None]) * direction
    flows = {}
    for lever, rank, own_room_kw in zip(levers, ranks, room_kw, strict=True):
        left_kw = np.maximum(size_kw - (room_kw * (ranks < rank)).sum(axis=0), 0.0)
        flows[lever.column] = abs(lever.usual_kw + direction * np.minimum(left_kw, own_room_kw))
    return flows
