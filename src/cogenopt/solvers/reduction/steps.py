"""Each step of a site as a small linear programme: balances, flexible flows, and the flows of units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cogenopt.model.characteristics import Curve, Region
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Mask
from cogenopt.model.site import Site
from cogenopt.solvers.flexible_flows import (
    FlexibleFlow,
    bounded_carrier_flows,
    net_demand_kw,
    plant_flows,
    store_flows,
)
from cogenopt.solvers.reduction.costs import earns_without_end, unit_flows
from cogenopt.solvers.reduction.exports import (
    export_premiums,
    nonlinear_export_reason,
    passing_through_pays,
    premium_by_step,
)
from cogenopt.solvers.reduction.groups import like_groups
from cogenopt.solvers.reduction.stores import unmergeable_reason

NO_COLUMN = ""
"""The column of a flow that only serves the programme."""


def irreducible_reason(site: Site) -> str | None:
    """Why a site has no `StepProgramme` even after its stores are merged. Features are checked apart."""
    for unit in site.committed:
        if is_bent(unit) and not site.carrier(unit.carrier_of("fuel_kw")).only_bought:
            return f"{unit.name} has a bent fuel curve, and its fuel needs a balance"
    return earns_without_end(site) or unmergeable_reason(site) or nonlinear_export_reason(site)


def is_bent(unit: Converter) -> bool:
    """Whether its fuel is other than straight along a segment of its curve."""
    segments = unit.characteristic.segments if isinstance(unit.characteristic, Curve) else ()
    return any(each.efficiency is not None and each.slope(each.efficiency) != 0 for each in segments)


class StepProgramme:
    """In each balance, the flows times what they give add up to the demand. The store comes on top.

    The site has one store at most. `extra` are flexible flows beside the site's own.
    """

    def __init__(self, site: Site, extra: Sequence[FlexibleFlow] = ()) -> None:
        self._site, self._always = site, np.ones(site.timeline.steps)
        stored = site.stores[0].carrier if site.stores else "heat"
        carriers = sorted(site.balances, key=lambda carrier: carrier.name != stored)
        self.demands_kw = {carrier.name: net_demand_kw(site, carrier) for carrier in carriers}
        """By balance. The first is the store's."""
        self.groups = like_groups(site)
        self.unit_flows = [unit_flows(site, group.typical) for group in self.groups]
        """For each group, of one unit: its load if it has fixed ratios; else its power, heat and fuel."""
        self.flows = [*plant_flows(site), *extra]
        others = [*self.flows, *self._all_unit_flows()]
        others += [flow for store in site.stores for flow in store_flows(site, store)]
        for carrier in site.balances:
            self.flows += bounded_carrier_flows(carrier, self.demands_kw[carrier.name], others)
        self.flows = [flow for flow in self.flows if flow.span_kw.any()]
        self.inverted = self._inverted_prices()
        """By carrier, if any: the steps in which selling pays more than buying costs."""
        self._add_exports()
        for group, flows in zip(self.groups, self.unit_flows, strict=True):
            if isinstance(group.typical.characteristic, Region):
                self._add_region(group.typical, flows)

    def _all_unit_flows(self) -> list[FlexibleFlow]:
        pairs = zip(self.groups, self.unit_flows, strict=True)
        return [flow for group, flows in pairs for flow in flows * len(group.units)]

    def _inverted_prices(self) -> dict[str, Mask]:
        by_column, inverted = {flow.column: flow for flow in self.flows}, {}
        for carrier in self._site.balances:
            buy, sell = by_column.get(carrier.column("buy")), by_column.get(carrier.column("sell"))
            if buy is None or sell is None:
                continue
            steps = passing_through_pays(self._site, carrier) & (buy.span_kw > 0) & (sell.span_kw > 0)
            if steps.any():
                inverted[carrier.name] = steps
        return inverted

    def _add_exports(self) -> None:
        """The balances of `exports.py`."""
        site, columns = self._site, [flow.column for flow in self.flows]
        premiums = sorted({0.0, *export_premiums(site)}, reverse=True)
        if len(premiums) == 1 or site.electricity.column("sell") not in columns:
            return
        place = columns.index(site.electricity.column("sell"))
        sale = self.flows[place]
        self.flows[place] = replace(sale, cost_per_kwh=sale.cost_per_kwh - premiums[0])
        own = {chp.column("power_kw"): premium_by_step(chp) for chp in site.chps}
        must_take_kw = site.electricity.demand_kw - self.demands_kw["electricity"]

        def counted(flow: FlexibleFlow, balance: str, premium: float) -> FlexibleFlow:
            made = np.maximum(flow.gives.get("electricity", 0.0), 0.0) * (flow.trade is None)
            share = 1.0 if flow.column == sale.column else -made * (own.get(flow.column, 0.0) > premium)
            return replace(flow, gives={**flow.gives, balance: share}) if np.any(share) else flow

        for higher, lower in pairwise(premiums):
            name = f"sale beyond the generation with a premium above {lower}"
            self.demands_kw[name] = must_take_kw * (lower < 0)
            self.flows = [counted(flow, name, lower) for flow in self.flows]
            self.unit_flows = [[counted(flow, name, lower) for flow in flows] for flows in self.unit_flows]
            every = (*self.flows, *self._all_unit_flows())
            slack_kw = sum((flow.span_kw * np.abs(flow.gives.get(name, 0.0)) for flow in every), must_take_kw)
            self.flows.append(FlexibleFlow(NO_COLUMN, sale.span_kw, {name: -1.0}, higher - lower))
            self.flows.append(FlexibleFlow(NO_COLUMN, slack_kw, {name: 1.0}))

    def _add_region(self, unit: Converter, flows: list[FlexibleFlow]) -> None:
        """A point of a triangle is a corner plus parts of two edges. A fourth flow is the sum of the parts.

        That sum, scaled to the highest load, may not pass it; nor may the power pass a derated limit.
        """
        whole_kw = unit.characteristic.highest_load_kw * self._always
        flows.append(
            FlexibleFlow(NO_COLUMN, whole_kw, {self._add_limit(f"{unit.name} edges", whole_kw): 1.0})
        )
        if (unit.can_run & (unit.availability < 1)).any():
            limit_kw = np.maximum(unit.load_limit_kw, unit.characteristic.lowest_load_kw)
            power, *rest = flows
            gives = {**power.gives, self._add_limit(f"{unit.name} derating", limit_kw): 1.0}
            flows[:] = replace(power, gives=gives), *rest

    def _add_limit(self, name: str, limit_kw: Array) -> str:
        self.demands_kw[name] = limit_kw
        self.flows.append(FlexibleFlow(NO_COLUMN, limit_kw, {name: 1.0}))
        return name
