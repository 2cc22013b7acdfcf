"""Fuels that are only bought and variable costs, as costs of flows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cogenopt.model.characteristics import Curve, Ratio, Region
from cogenopt.model.converter import Converter
from cogenopt.model.features import Feature
from cogenopt.model.series import Array, Indices
from cogenopt.model.site import Site
from cogenopt.solvers.flexible_flows import FlexibleFlow, ratio_flow
from cogenopt.solvers.objective import flow_costs_per_kwh

FOLDED = frozenset(
    {
        Feature.FURTHER_DUMP,
        Feature.SHORTFALL,
        Feature.VARIABLE_COST,
        Feature.SOURCE,
        Feature.MUST_TAKE,
        Feature.RATIO,
    }
)
"""The features that become flexible flows, costs of flows or a change of the demand."""


class CurveCosts(NamedTuple):
    """What a unit on a curve or in a region costs outside the balances."""

    power_per_kwh: Array
    heat_per_kwh: Array
    fuel_per_kwh: Array
    running_per_hour: float

    def per_hour(self, power_kw: Array, heat_kw: Array, fuel_kw: Array, steps: Indices | slice) -> Array:
        """Of running at these points in these steps."""
        outputs = power_kw * self.power_per_kwh[steps] + heat_kw * self.heat_per_kwh[steps]
        return fuel_kw * self.fuel_per_kwh[steps] + self.running_per_hour + outputs


def curve_costs(site: Site, unit: Converter) -> CurveCosts:
    costs, free = flow_costs_per_kwh(site, unit), np.zeros(site.timeline.steps)
    power, heat, fuel = (costs.get(quantity, free) for quantity in unit.curve.quantities)
    return CurveCosts(power, heat, fuel, unit.rules.running_cost_per_hour)


def unit_flows(site: Site, unit: Converter) -> list[FlexibleFlow]:
    """Its load if it has fixed ratios; else its power, heat and fuel, less the bonus for self-used power."""
    if isinstance(shape := unit.characteristic, Ratio):
        return [ratio_flow(site, unit)]
    costs: dict[str, Array | float] = dict(flow_costs_per_kwh(site, unit))
    if unit.bonus is not None:
        costs["power_kw"] = costs.get("power_kw", 0.0) - unit.bonus.payable * unit.bonus.self_used_per_kwh
    flows, balances = [], {carrier.name for carrier in site.balances}
    for quantity in shape.quantities:
        ports = (port for port in unit.ports if port.quantity == quantity)
        gives = {port.carrier: float(port.sign) for port in ports if port.carrier in balances}
        most_kw = np.full(site.timeline.steps, _highest_kw(shape, quantity))
        flows.append(FlexibleFlow(unit.column(quantity), most_kw, gives, costs.get(quantity, 0.0)))
    return flows


def _highest_kw(shape: Curve | Region, quantity: str) -> float:
    if isinstance(shape, Curve):
        return float(max(max(getattr(segment, quantity)) for segment in shape.segments))
    return float(max(getattr(point, quantity) for piece in shape.pieces for point in piece))


def earns_without_end(site: Site) -> str | None:
    """A reason to decline a site whose flows have no bound. A site file never gives one."""
    for carrier in site.balances:
        if carrier.dump and (np.isinf(carrier.buy_limit_kw) & (carrier.buy_per_kwh < 0)).any():
            return f"buying {carrier.name} and dumping it would earn without end"
    return None
