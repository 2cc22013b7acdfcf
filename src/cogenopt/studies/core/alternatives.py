"""What each step would have earned had one CHP run at another load (Figure 10 of the paper)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from cogenopt.model.asset import Asset
from cogenopt.model.characteristics import Curve, Point, Region
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.model.source import Source
from cogenopt.solvers.flexible_flows import plant_flows
from cogenopt.solvers.merit_order import merit_orders
from cogenopt.solvers.objective import Objective, as_cash_problem, flow_costs_per_kwh
from cogenopt.studies.core.result import Result

# As many as a chart can show apart.
_CURVE_LOADS, _REGION_LOADS, _REGION_HEATS = 25, 11, 5
_OFF = Point(0.0, 0.0, 0.0)


class Alternatives:
    """The profit of each step had one CHP run otherwise, with boilers, sources and trade making up for it.

    The rest of the plant, `held`, stays as scheduled. Costs that link steps are left out.
    """

    def __init__(self, result: Result, chp: Converter) -> None:
        site, schedule = as_cash_problem(result.site, cast(Objective, result.objective)), result._flows
        self.held = _held(site, chp)
        self._chp, self._flow_costs = chp, flow_costs_per_kwh(site, chp)
        self._stored = {store.carrier for store in site.stores} & {chp.carrier_of("heat_kw")}
        self._fixed_per_hour = -_cost_per_hour(site, self.held, schedule)
        if result.objective == "equivalent":
            for carrier in (result.site.electricity, result.site.heat):
                self._fixed_per_hour += carrier.demand_kw * carrier.buy_per_kwh

        rest = site.without(chp, *self.held)
        most_kw = max(max(point) for load in loads_kw(chp) for point in points_at(chp, load))
        self._orders, self._offsets_kw = {}, {}
        for carrier in site.balances:
            left_kw = carrier.demand_kw - _given_kw(self.held, schedule, carrier.name, site)
            # A merit order takes the unit as a supplier, so burning less counts as giving fuel back.
            self._offsets_kw[carrier.name] = most_kw * (carrier.name == chp.carrier_of("fuel_kw"))
            left = replace(carrier, demand_kw=left_kw + self._offsets_kw[carrier.name])
            self._orders[carrier.name] = merit_orders(rest, left, most_kw)
            if carrier.name == "electricity":
                self._own_use_kw = left_kw

    def off_per_hour(self) -> Array:
        return self._at(_OFF)

    def running_per_hour(self, load_kw: float) -> Array:
        """At the best point with this load; NaN where there is none that the site can take."""
        chp, best = self._chp, np.full(self._fixed_per_hour.size, np.nan)
        for point in points_at(chp, load_kw):
            best = np.fmax(best, self._at(point))
        reachable = chp.can_run & (load_kw <= chp.load_limit_kw * (1 + 1e-9))
        return np.where(reachable, best - chp.rules.running_cost_per_hour, np.nan)

    def _at(self, point: Point) -> Array:
        flows_kw = point._asdict()
        profit = self._fixed_per_hour - sum(flows_kw[flow] * cost for flow, cost in self._flow_costs.items())
        for name, orders in self._orders.items():
            given_kw = sum(
                port.sign * flows_kw[port.quantity] for port in self._chp.ports if port.carrier == name
            )
            output_kw = np.full(profit.size, given_kw + self._offsets_kw[name])
            costs = [
                order.cost_per_hour(
                    np.minimum(output_kw, order.highest_kw) if name in self._stored else output_kw,
                    slice(None),
                )
                for order in orders
            ]
            profit = profit - np.min(costs, axis=0)
        if bonus := self._chp.bonus:
            used_kw = self._own_use_kw.clip(0.0, point.power_kw)
            paid = used_kw * bonus.self_used_per_kwh + (point.power_kw - used_kw) * bonus.exported_per_kwh
            profit += paid * bonus.payable
        return np.where(np.isfinite(profit), profit, np.nan)


def _held(site: Site, chp: Converter) -> list[Asset]:
    """All but the unit itself, the sources, and the converters that can follow one carrier freely."""
    free = {flow.column for flow in plant_flows(site) if len(flow.gives) == 1}
    return [
        asset
        for asset in site.assets
        if asset.name != chp.name
        and not isinstance(asset, Source)
        and free.isdisjoint(map(asset.column, asset.quantities))
    ]


def _given_kw(assets: list[Asset], schedule: Schedule, carrier: str, site: Site) -> Array:
    ports = ((asset, port) for asset, port in site.ports_on(carrier) if asset in assets)
    flows_kw = (port.sign * schedule[asset.column(port.quantity)] for asset, port in ports)
    return sum(flows_kw, np.zeros(site.timeline.steps))


def _cost_per_hour(site: Site, held: list[Asset], schedule: Schedule) -> Array:
    """Of the held plant, and of the sources while all that can be is curtailed."""
    cost = np.zeros(site.timeline.steps)
    for asset in held:
        for quantity, per_kwh in flow_costs_per_kwh(site, asset).items():
            cost += schedule[asset.column(quantity)] * per_kwh
        if isinstance(asset, Converter) and asset.commitment is not None:
            cost += asset.rules.running_cost_per_hour * asset.running(schedule)
    for source in site.sources:
        flow = "curtailed_kw" if source.curtail else source.output
        cost += flow_costs_per_kwh(site, source).get(flow, 0.0) * source.available_kw
    return cost


def loads_kw(chp: Converter) -> list[float]:
    count = _CURVE_LOADS if isinstance(chp.curve, Curve) else _REGION_LOADS
    return sorted(set(np.linspace(chp.curve.lowest_load_kw, chp.curve.highest_load_kw, count).tolist()))


def points_at(chp: Converter, load_kw: float) -> Iterator[Point]:
    if isinstance(chp.curve, Region):
        yield from _across(chp.curve, load_kw)
        return
    for part in chp.curve.segments:
        if part.load_kw[0] - 1e-6 <= load_kw <= part.load_kw[1] + 1e-6:
            yield Point(part.power_at(load_kw), part.heat_at(load_kw), part.fuel_at(load_kw))


def _across(region: Region, power_kw: float) -> Iterator[Point]:
    """A few points of each piece at this power, from its least heat to its most."""
    for triangles in region.triangles:
        corners = np.array(triangles, dtype=float)
        first, second = corners.reshape(-1, 3), np.roll(corners, 1, axis=1).reshape(-1, 3)
        with np.errstate(divide="ignore", invalid="ignore"):
            share = (power_kw - first[:, 0]) / (second[:, 0] - first[:, 0])
        if (crossing := (share >= -1e-9) & (share <= 1 + 1e-9)).any():
            cut = first[crossing] + share[crossing, None] * (second - first)[crossing]
            _, heats_kw, fuels_kw = cut[cut[:, 1].argsort()].T
            for heat_kw in np.linspace(heats_kw[0], heats_kw[-1], _REGION_HEATS).tolist():
                yield Point(power_kw, heat_kw, float(np.interp(heat_kw, heats_kw, fuels_kw)))
