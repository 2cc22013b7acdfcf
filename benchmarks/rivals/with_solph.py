"""The site in oemof.solph: an offset converter for each piece of the curve, behind one non-convex flow."""

import logging
import warnings

import numpy as np
import pyomo.environ as pyomo
from oemof import solph
from oemof.solph.components import Converter, GenericStorage, OffsetConverter, Sink, Source

from rivals import Dispatch

# Pyomo reports each time solph builds its own cost expressions again.
logging.getLogger("pyomo.core").setLevel(logging.ERROR)


def solve(plant, gap, seconds):
    site = plant.site
    power, heat, gas, shaft = (solph.Bus(label=name) for name in ("power", "heat", "gas", "shaft"))
    pieces = [
        _piece(f"piece {number}", segment, shaft, heat, gas)
        for number, segment in enumerate(plant.chp.curve.segments)
    ]
    engine = Converter(label="engine", inputs={shaft: solph.Flow()}, outputs={power: _committed_flow(plant)})
    boiler = Converter(
        label="boiler",
        inputs={gas: solph.Flow()},
        outputs={heat: solph.Flow(nominal_capacity=1, maximum=plant.boiler.capacity_kw)},
        conversion_factors={heat: plant.boiler.efficiency},
    )
    store = _store(plant, heat)
    system = solph.EnergySystem(timeindex=plant.clock, infer_last_interval=False)
    system.add(power, heat, gas, shaft, *pieces, engine, boiler, store, *_networks(site, power, heat, gas))

    model = solph.Model(system)
    status = model.NonConvexFlowBlock.status
    # An equation is tighter than solph's own limit on the number of active flows.
    model.one_piece = pyomo.Constraint(
        model.TIMESTEPS,
        rule=lambda _, step: (
            sum(status[piece, shaft, step] for piece in pieces) == status[engine, power, step]
        ),
    )
    with warnings.catch_warnings(action="ignore"):  # It warns when it stops at the time limit.
        model.solve(
            "highs", allow_nonoptimal=True, cmdline_options={"mip_rel_gap": gap, "time_limit": seconds}
        )
    bound = model.solver_results["best_objective_bound"]
    if model.solver_results["best_feasible_objective"] is None:
        return None, bound

    def total_kw(*edges):
        return np.array([sum(model.flow[*edge, step].value for edge in edges) for step in model.TIMESTEPS])

    content = model.GenericStorageBlock.storage_content
    return Dispatch(
        power_kw=total_kw((engine, power)),
        heat_kw=total_kw(*((piece, heat) for piece in pieces)),
        fuel_kw=total_kw(*((gas, piece) for piece in pieces)),
        boiler_kw=total_kw((boiler, heat)),
        level_kwh=np.array([content[store, step + 1].value for step in model.TIMESTEPS]),
    ), bound


def _networks(site, power, heat, gas):
    grid = site.electricity
    return [
        Source(label="gas supply", outputs={gas: solph.Flow(variable_costs=site.gas.price_per_kwh)}),
        Source(label="purchase", outputs={power: solph.Flow(variable_costs=grid.buy_per_kwh)}),
        Sink(label="sale", inputs={power: solph.Flow(variable_costs=-grid.sell_per_kwh)}),
        Sink(label="power demand", inputs={power: solph.Flow(nominal_capacity=1, fix=grid.demand_kw)}),
        Sink(label="heat demand", inputs={heat: solph.Flow(nominal_capacity=1, fix=site.heat.demand_kw)}),
    ]


def _piece(label, segment, shaft, heat, gas):
    low_kw, high_kw = segment.power_kw
    ends_kw = {heat: segment.heat_kw, gas: segment.fuel_kw}
    slopes = {bus: segment.slope(ends) for bus, ends in ends_kw.items()}
    output = solph.Flow(nominal_capacity=high_kw, minimum=low_kw / high_kw, nonconvex=solph.NonConvex())
    return OffsetConverter(
        label=label,
        inputs={gas: solph.Flow()},
        outputs={shaft: output, heat: solph.Flow()},
        conversion_factors=slopes,
        normed_offsets={bus: ends[1] / high_kw - slopes[bus] for bus, ends in ends_kw.items()},
    )


def _committed_flow(plant):
    chp, timeline = plant.chp, plant.site.timeline
    steps_left = np.arange(timeline.steps, 0, -1)
    # solph would hold the unit off for its first minimum down time, and allow no start near the end.
    down_steps = np.minimum(timeline.steps_for(chp.min_down_hours), steps_left)
    down_steps[0] = 0
    return solph.Flow(
        nominal_capacity=chp.curve.highest_load_kw,
        minimum=chp.curve.lowest_load_kw / chp.curve.highest_load_kw,
        nonconvex=solph.NonConvex(
            minimum_uptime=np.minimum(timeline.steps_for(chp.min_up_hours), steps_left),
            minimum_downtime=down_steps,
            startup_costs=chp.start_cost,
            activity_costs=chp.running_cost_per_hour * timeline.step_hours,
        ),
    )


def _store(plant, heat):
    store = plant.store
    lowest_shares = np.zeros(plant.site.timeline.steps + 1)
    lowest_shares[-1] = store.final_kwh / store.capacity_kwh
    return GenericStorage(
        label="store",
        inputs={heat: solph.Flow()},
        outputs={heat: solph.Flow()},
        nominal_capacity=store.capacity_kwh,
        initial_storage_level=store.initial_kwh / store.capacity_kwh,
        min_storage_level=lowest_shares,
        loss_rate=store.loss_per_hour,
        balanced=False,
    )
