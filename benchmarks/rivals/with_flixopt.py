"""The site in flixopt: a piecewise converter with a status, a boiler and a storage."""

import flixopt as fx
import numpy as np

from rivals import Dispatch


def solve(plant, gap, seconds):
    system = fx.FlowSystem(plant.clock[:-1], hours_of_last_timestep=plant.site.timeline.step_hours)
    system.add_elements(
        fx.Effect("cost", plant.site.currency, is_standard=True, is_objective=True),
        *(fx.Bus(name) for name in ("power", "heat", "gas")),
        *_networks(plant.site),
        _engine(plant),
        _boiler(plant),
        _store(plant),
    )
    system.build_model()
    system.solve(fx.solvers.HighsSolver(gap, seconds, log_to_console=False), progress=False)
    info = system.model.solver_model.getInfo()
    if not np.isfinite(info.objective_function_value):
        return None, info.mip_dual_bound
    flows = ("engine(power)", "engine(heat)", "engine(fuel)", "boiler(heat)")
    rates_kw = [
        system.solution[f"{flow}|flow_rate"].to_numpy()[: plant.site.timeline.steps] for flow in flows
    ]
    return Dispatch(*rates_kw, system.solution["store|charge_state"].to_numpy()[1:]), info.mip_dual_bound


def _networks(site):
    def priced(bus, price_per_kwh):
        return [fx.Flow(bus, bus, effects_per_flow_hour=price_per_kwh)]

    def fixed(bus, demand_kw):
        return [fx.Flow(bus, bus, size=1, fixed_relative_profile=demand_kw)]

    return [
        fx.Source("gas supply", priced("gas", site.gas.price_per_kwh)),
        fx.Source("purchase", priced("power", site.electricity.buy_per_kwh)),
        fx.Sink("sale", priced("power", -site.electricity.sell_per_kwh)),
        fx.Sink("power demand", fixed("power", site.electricity.demand_kw)),
        fx.Sink("heat demand", fixed("heat", site.heat.demand_kw)),
    ]


def _engine(plant):
    chp, timeline = plant.chp, plant.site.timeline
    pieces = {
        name: [getattr(segment, f"{name}_kw") for segment in chp.curve.segments]
        for name in ("power", "heat", "fuel")
    }
    # Off for long enough to start at once.
    history_kw = [0.0] * (timeline.steps_for(chp.min_down_hours) + 1)
    status = fx.StatusParameters(
        effects_per_startup=chp.start_cost,
        effects_per_active_hour=chp.running_cost_per_hour,
        min_uptime=chp.min_up_hours,
        min_downtime=chp.min_down_hours,
    )
    # A status on this one flow needs fewer binaries than one on the converter, and solves faster.
    power = fx.Flow(
        "power",
        "power",
        size=chp.curve.highest_load_kw,
        relative_minimum=chp.curve.lowest_load_kw / chp.curve.highest_load_kw,
        status_parameters=status,
        previous_flow_rate=history_kw,
    )
    return fx.LinearConverter(
        "engine",
        inputs=[fx.Flow("fuel", "gas", size=np.max(pieces["fuel"]))],
        outputs=[power, fx.Flow("heat", "heat", size=np.max(pieces["heat"]))],
        piecewise_conversion=fx.PiecewiseConversion(
            {name: fx.Piecewise([fx.Piece(*pair) for pair in ends]) for name, ends in pieces.items()}
        ),
    )


def _boiler(plant):
    return fx.LinearConverter(
        "boiler",
        inputs=[fx.Flow("fuel", "gas")],
        outputs=[fx.Flow("heat", "heat", size=1, relative_maximum=plant.boiler.capacity_kw)],
        conversion_factors=[{"fuel": plant.boiler.efficiency, "heat": 1}],
    )


def _store(plant):
    store, size_kw = plant.store, plant.largest_heat_flow_kw
    return fx.Storage(
        "store",
        charging=fx.Flow("in", "heat", size=size_kw),
        discharging=fx.Flow("out", "heat", size=size_kw),
        capacity_in_flow_hours=store.capacity_kwh,
        initial_charge_state=store.initial_kwh,
        minimal_final_charge_state=store.final_kwh,
        relative_loss_per_hour=store.loss_per_hour,
        prevent_simultaneous_charge_and_discharge=False,
    )
