"""The flows that can be set freely within each step: all but those of stores and committed units."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from cogenopt.model.carrier import FLOW_SIGNS, Carrier, Flow
from cogenopt.model.characteristics import Ratio
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.model.source import Source
from cogenopt.model.store import Store
from cogenopt.solvers.objective import flow_costs_per_kwh


@dataclass(frozen=True)
class FlexibleFlow:
    """A column of the schedule that may lie anywhere from zero to `span_kw`."""

    column: str
    span_kw: Array
    gives: Mapping[str, Array | float]
    """By carrier, the kW that one kW of it adds to the balance; negative where it takes."""
    cost_per_kwh: Array | float = 0.0
    """Fuel that is only bought and variable costs included; negative where it earns."""
    trade: Flow | None = None
    """Set for a carrier's own flows."""


def plant_flows(site: Site) -> list[FlexibleFlow]:
    """The sources that may be curtailed, then the converters without a commitment."""
    sources = (source_flow(site, source) for source in site.sources if source.curtail)
    return [*sources, *(ratio_flow(site, unit) for unit in site.converters if unit.commitment is None)]


def source_flow(site: Site, source: Source) -> FlexibleFlow:
    """What is used of a source. Using a kWh saves what curtailing it would cost; see `fixed_cost`."""
    costs = flow_costs_per_kwh(site, source)
    cost_per_kwh = costs.get(source.output, 0.0) - costs.get("curtailed_kw", 0.0)
    return FlexibleFlow(source.output_column, source.available_kw, {source.carrier: 1.0}, cost_per_kwh)


def ratio_flow(site: Site, unit: Converter) -> FlexibleFlow:
    """The load of a converter with fixed ratios, whatever its commitment."""
    ratio = _ratio_of(unit)
    per_load, balances = ratio.per_load, {carrier.name for carrier in site.balances}
    gives: dict[str, Array | float] = {}
    for port in unit.ports:
        if port.carrier in balances:
            gives[port.carrier] = gives.get(port.carrier, 0.0) + port.sign * per_load[port.quantity]
    cost_per_kwh = sum(cost * per_load[quantity] for quantity, cost in flow_costs_per_kwh(site, unit).items())
    return FlexibleFlow(unit.column(ratio.load), unit.load_limit_kw, gives, cost_per_kwh)


def store_limits_kw(store: Store, step_hours: float) -> tuple[float, float]:
    """The most that can be charged and discharged in a step, by its limits and by its size."""
    full_kw = store.capacity_kwh / step_hours
    return (
        min(store.charge_limit_kw, full_kw / store.charge_efficiency),
        min(store.discharge_limit_kw, full_kw * store.discharge_efficiency),
    )


def store_flows(site: Site, store: Store, content_per_kwh: Array | float = 0.0) -> list[FlexibleFlow]:
    """The charge and discharge of a store whose level is set free, with a price at its terminals."""
    costs, steps = flow_costs_per_kwh(site, store), site.timeline.steps
    limits_kw = store_limits_kw(store, site.timeline.step_hours)
    return [
        FlexibleFlow(
            store.column(quantity),
            np.full(steps, limit_kw),
            {store.carrier: sign},
            costs.get(quantity, 0.0) + sign * content_per_kwh,
        )
        for quantity, sign, limit_kw in zip(
            ("charge_kw", "discharge_kw"), (-1.0, 1.0), limits_kw, strict=True
        )
    ]


def carrier_flows(carrier: Carrier) -> list[FlexibleFlow]:
    """Those of dump, sale, purchase and shortfall that the carrier offers. Spans may be infinite."""

    def own(flow: Flow, span_kw: Array, cost_per_kwh: Array | float) -> FlexibleFlow:
        gives = {carrier.name: float(FLOW_SIGNS[flow])}
        return FlexibleFlow(carrier.column(flow), span_kw, gives, cost_per_kwh, flow)

    flows = [own("dump", np.full(carrier.demand_kw.size, np.inf), 0.0)] if carrier.dump else []
    flows.append(own("sell", carrier.sell_limit_kw, -carrier.sell_per_kwh))
    flows.append(own("buy", carrier.buy_limit_kw, carrier.buy_per_kwh))
    if carrier.shortfall_per_kwh is not None:
        flows.append(own("unmet", np.maximum(carrier.demand_kw, 0.0), carrier.shortfall_per_kwh))
    return [flow for flow in flows if flow.span_kw.any()]


def bounded_carrier_flows(
    carrier: Carrier, demand_kw: Array, others: Iterable[FlexibleFlow]
) -> list[FlexibleFlow]:
    """`carrier_flows`, each cut to the most that could be of use beside all `others` on the carrier.

    A span stays infinite only where buying in order to dump would earn without end.
    """
    own = {flow.trade: flow for flow in carrier_flows(carrier)}
    spare_kw, lacking_kw = -demand_kw, demand_kw
    for flow in (*others, *([own["unmet"]] if "unmet" in own else [])):
        if (gives := flow.gives.get(carrier.name)) is not None:
            spare_kw = spare_kw + flow.span_kw * np.maximum(gives, 0.0)
            lacking_kw = lacking_kw + flow.span_kw * np.maximum(-gives, 0.0)
    buy_kw = np.clip(lacking_kw, 0.0, carrier.buy_limit_kw)
    if carrier.dump:
        # What one is paid to take is worth buying just to dump it.
        buy_kw = np.where(carrier.buy_per_kwh < 0, carrier.buy_limit_kw, buy_kw)
    spans_kw: dict[Flow | None, Array] = {
        "dump": np.maximum(spare_kw + buy_kw, 0.0),
        "sell": np.clip(spare_kw, 0.0, carrier.sell_limit_kw),
        "buy": buy_kw,
    }
    return [replace(flow, span_kw=spans_kw.get(trade, flow.span_kw)) for trade, flow in own.items()]


def net_demand_kw(site: Site, carrier: Carrier) -> Array:
    """The demand less what the sources give that cannot be curtailed."""
    taken = (each for each in site.sources if each.carrier == carrier.name and not each.curtail)
    return carrier.demand_kw - sum(source.available_kw for source in taken)


def fixed_cost(site: Site) -> float:
    """What the sources cost while all flexible flows are zero."""
    cost_per_hour = 0.0
    for source in site.sources:
        flow = "curtailed_kw" if source.curtail else source.output
        cost_per_hour += float(np.sum(flow_costs_per_kwh(site, source).get(flow, 0.0) * source.available_kw))
    return cost_per_hour * site.timeline.step_hours


def dependent_flows(site: Site, flows: Schedule) -> dict[str, Array]:
    """The columns that follow from the loads of ratio converters and from what is used of the sources.

    A flow that is missing from `flows` counts as zero.
    """
    nothing, columns = np.zeros(site.timeline.steps), dict[str, Array]()
    for unit in site.converters:
        if isinstance(ratio := unit.characteristic, Ratio):
            own = ratio.flows_kw(flows.get(unit.column(ratio.load), nothing))
            columns |= {unit.column(quantity): flow_kw for quantity, flow_kw in own.items()}
    for source in site.sources:
        used_kw = flows.get(source.output_column, nothing) if source.curtail else source.available_kw.copy()
        columns[source.output_column] = used_kw
        columns[source.column("curtailed_kw")] = source.available_kw - used_kw
    return columns


def _ratio_of(unit: Converter) -> Ratio:
    if not isinstance(unit.characteristic, Ratio):
        raise TypeError(f"{unit.name} has no fixed ratios")
    return unit.characteristic
