"""A site in oemof.solph. A curve is an offset converter for each piece, behind one non-convex flow."""

import logging
import math
import warnings

import numpy as np
import pyomo.environ as pyomo
from oemof import solph
from oemof.solph.components import Converter, GenericStorage, OffsetConverter, Sink, Source

from rivals import clock, cost_per_kwh

# Pyomo reports each time solph builds its own cost expressions again.
logging.getLogger("pyomo.core").setLevel(logging.ERROR)


def solve(site, gap, seconds):
    system = _System(site)
    model = solph.Model(system.nodes)
    status = model.NonConvexFlowBlock.status
    # An equation is tighter than solph's own limit on the number of active flows.
    model.one_piece = pyomo.ConstraintList()
    for whole, pieces in system.pieces.items():
        for step in model.TIMESTEPS:
            model.one_piece.add(sum(status[*piece, step] for piece in pieces) == status[*whole, step])
    with warnings.catch_warnings(action="ignore"):  # It warns when it stops at the time limit.
        model.solve(
            "highs", allow_nonoptimal=True, cmdline_options={"mip_rel_gap": gap, "time_limit": seconds}
        )
    bound = model.solver_results["best_objective_bound"]
    if model.solver_results["best_feasible_objective"] is None:
        return None, bound
    flows = {
        column: np.array([sum(model.flow[*edge, step].value for edge in edges) for step in model.TIMESTEPS])
        for column, edges in system.edges.items()
    }
    content = model.GenericStorageBlock.storage_content
    for column, node in system.stores.items():
        flows[column] = np.array([content[node, step + 1].value for step in model.TIMESTEPS])
    return flows, bound


class _System:
    def __init__(self, site):
        self.site, self.nodes = site, solph.EnergySystem(timeindex=clock(site), infer_last_interval=False)
        self.buses = {carrier.name: solph.Bus(label=carrier.name) for carrier in site.carriers}
        self.edges, self.pieces, self.stores = {}, {}, {}
        self.nodes.add(*self.buses.values())
        for carrier in site.carriers:
            self.nodes.add(*_trade_and_demand(carrier, self.buses[carrier.name]))
        for unit in site.converters:
            (self._add_chp if unit.is_chp else self._add_ratio)(unit)
        for store in site.stores:
            self._add_store(store)

    def _add_chp(self, chp):
        power, heat, fuel = (self.buses[port.carrier] for port in chp.ports)
        shaft = solph.Bus(label=f"{chp.name} shaft")
        parts = enumerate(chp.curve.segments)
        pieces = [
            _piece(f"{chp.name} piece {number}", chp, part, shaft, heat, fuel) for number, part in parts
        ]
        output = self._load_flow(chp, "power_kw")
        engine = Converter(label=chp.name, inputs={shaft: solph.Flow()}, outputs={power: output})
        self.nodes.add(shaft, *pieces, engine)
        self.pieces[engine, power] = [(piece, shaft) for piece in pieces]
        self.edges[chp.column("power_kw")] = [(engine, power)]
        self.edges[chp.column("heat_kw")] = [(piece, heat) for piece in pieces]
        self.edges[chp.column("fuel_kw")] = [(fuel, piece) for piece in pieces]

    def _add_ratio(self, unit):
        (given, taken), (conversion,) = unit.ports, unit.characteristic.conversions
        output, source = self.buses[given.carrier], self.buses[taken.carrier]
        node = Converter(
            label=unit.name,
            inputs={source: solph.Flow(variable_costs=cost_per_kwh(unit, taken.quantity))},
            outputs={output: self._load_flow(unit, given.quantity)},
            conversion_factors={output: 1 / conversion.per_load},
        )
        self.nodes.add(node)
        self.edges[unit.column(given.quantity)] = [(node, output)]
        self.edges[unit.column(taken.quantity)] = [(source, node)]

    def _load_flow(self, unit, quantity):
        shape, timeline = unit.characteristic, self.site.timeline
        settings = {"nominal_capacity": shape.highest_load_kw, "variable_costs": cost_per_kwh(unit, quantity)}
        if (rules := unit.commitment) is None:
            return solph.Flow(maximum=unit.availability, **settings)
        steps_left = np.arange(timeline.steps, 0, -1)
        # solph would hold the unit off for its first minimum down time, and allow no start near the end.
        down_steps = np.minimum(timeline.steps_for(rules.min_down_hours), steps_left)
        down_steps[0] = 0
        switch = solph.NonConvex(
            minimum_uptime=np.minimum(timeline.steps_for(rules.min_up_hours), steps_left),
            minimum_downtime=down_steps,
            startup_costs=rules.start_cost or None,
            activity_costs=rules.running_cost_per_hour * timeline.step_hours or None,
        )
        return solph.Flow(minimum=shape.lowest_load_kw / shape.highest_load_kw, nonconvex=switch, **settings)

    def _add_store(self, store):
        def flow(quantity, limit_kw):
            size = {"nominal_capacity": limit_kw} if math.isfinite(limit_kw) else {}
            return solph.Flow(variable_costs=cost_per_kwh(store, quantity), **size)

        bus, lowest_shares = self.buses[store.carrier], np.zeros(self.site.timeline.steps + 1)
        lowest_shares[-1] = store.final_kwh / store.capacity_kwh
        node = GenericStorage(
            label=store.name,
            inputs={bus: flow("charge_kw", store.charge_limit_kw)},
            outputs={bus: flow("discharge_kw", store.discharge_limit_kw)},
            nominal_capacity=store.capacity_kwh,
            initial_storage_level=store.initial_kwh / store.capacity_kwh,
            min_storage_level=lowest_shares,
            loss_rate=store.loss_per_hour,
            balanced=False,
        )
        self.nodes.add(node)
        self.stores[store.column("level_kwh")] = node
        self.edges[store.column("charge_kw")], self.edges[store.column("discharge_kw")] = (
            [(bus, node)],
            [(node, bus)],
        )


def _trade_and_demand(carrier, bus):
    name = carrier.name
    if carrier.can_buy:
        yield Source(label=f"{name} purchase", outputs={bus: solph.Flow(variable_costs=carrier.buy_per_kwh)})
    if carrier.can_sell:
        yield Sink(label=f"{name} sale", inputs={bus: solph.Flow(variable_costs=-carrier.sell_per_kwh)})
    if carrier.has_demand:
        yield Sink(
            label=f"{name} demand", inputs={bus: solph.Flow(nominal_capacity=1, fix=carrier.demand_kw)}
        )


def _piece(label, chp, segment, shaft, heat, fuel):
    low_kw, high_kw = segment.power_kw
    ends_kw = {heat: segment.heat_kw, fuel: segment.fuel_kw}
    slopes = {bus: segment.slope(ends) for bus, ends in ends_kw.items()}
    output = solph.Flow(nominal_capacity=high_kw, minimum=low_kw / high_kw, nonconvex=solph.NonConvex())
    return OffsetConverter(
        label=label,
        inputs={fuel: solph.Flow(variable_costs=cost_per_kwh(chp, "fuel_kw"))},
        outputs={shaft: output, heat: solph.Flow(variable_costs=cost_per_kwh(chp, "heat_kw"))},
        conversion_factors=slopes,
        normed_offsets={bus: ends[1] / high_kw - slopes[bus] for bus, ends in ends_kw.items()},
    )
