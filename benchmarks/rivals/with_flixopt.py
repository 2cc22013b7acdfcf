"""A site in flixopt: linear or piecewise converters with a status, and storages."""

import flixopt as fx
import numpy as np

from cogenopt.model.characteristics import Ratio
from rivals import clock, cost_per_kwh, largest_heat_flow_kw, load_quantity


def solve(site, gap, seconds):
    system = fx.FlowSystem(clock(site)[:-1], hours_of_last_timestep=site.timeline.step_hours)
    system.add_elements(
        fx.Effect("cost", site.currency, is_standard=True, is_objective=True),
        *(fx.Bus(carrier.name) for carrier in site.carriers),
        *(part for carrier in site.carriers for part in _trade_and_demand(carrier)),
        *(_converter(site, unit) for unit in site.converters),
        *(_store(site, store) for store in site.stores),
    )
    system.build_model()
    system.solve(fx.solvers.HighsSolver(gap, seconds, log_to_console=False), progress=False)
    info = system.model.solver_model.getInfo()
    if not np.isfinite(info.objective_function_value):
        return None, info.mip_dual_bound
    solution, steps = system.solution, site.timeline.steps
    flows = {
        asset.column(port.quantity): solution[f"{asset.name}({port.quantity})|flow_rate"].to_numpy()[:steps]
        for asset in site.assets
        for port in asset.ports
    }
    for store in site.stores:
        flows[store.column("level_kwh")] = solution[f"{store.name}|charge_state"].to_numpy()[1:]
    return flows, info.mip_dual_bound


def _trade_and_demand(carrier):
    bus = carrier.name
    if carrier.can_buy:
        yield fx.Source(f"{bus} purchase", [fx.Flow(bus, bus, effects_per_flow_hour=carrier.buy_per_kwh)])
    if carrier.can_sell:
        yield fx.Sink(f"{bus} sale", [fx.Flow(bus, bus, effects_per_flow_hour=-carrier.sell_per_kwh)])
    if carrier.has_demand:
        yield fx.Sink(f"{bus} demand", [fx.Flow(bus, bus, size=1, fixed_relative_profile=carrier.demand_kw)])


def _flow(asset, port, **settings):
    if np.any(price := cost_per_kwh(asset, port.quantity)):
        settings["effects_per_flow_hour"] = price
    return fx.Flow(port.quantity, port.carrier, **settings)


def _converter(site, unit):
    shape, load = unit.characteristic, load_quantity(unit)
    sizes = {}
    if isinstance(shape, Ratio):
        factors = [{each.quantity: 1, load: each.per_load} for each in shape.conversions]
        conversion = {"conversion_factors": factors}
    else:
        ends_kw = {name: [getattr(part, name) for part in shape.segments] for name in shape.quantities}
        sizes = {name: {"size": np.max(ends)} for name, ends in ends_kw.items()}
        pieces = {name: fx.Piecewise([fx.Piece(*pair) for pair in ends]) for name, ends in ends_kw.items()}
        conversion = {"piecewise_conversion": fx.PiecewiseConversion(pieces)}
    # A status on this one flow needs fewer binaries than one on the converter, and solves faster.
    sizes[load] = {
        "size": shape.highest_load_kw,
        "relative_maximum": unit.availability,
        **_status(site, unit),
    }
    inputs, outputs = (
        [_flow(unit, port, **sizes.get(port.quantity, {})) for port in unit.ports if port.sign == sign]
        for sign in (-1, 1)
    )
    return fx.LinearConverter(unit.name, inputs=inputs, outputs=outputs, **conversion)


def _status(site, unit):
    if (rules := unit.commitment) is None:
        return {}
    return {
        "relative_minimum": unit.characteristic.lowest_load_kw / unit.characteristic.highest_load_kw,
        "status_parameters": fx.StatusParameters(
            effects_per_startup=rules.start_cost or None,
            effects_per_active_hour=rules.running_cost_per_hour or None,
            min_uptime=rules.min_up_hours or None,
            min_downtime=rules.min_down_hours or None,
        ),
        # Off for long enough to start at once.
        "previous_flow_rate": [0.0] * (site.timeline.steps_for(rules.min_down_hours) + 1),
    }


def _store(site, store):
    (discharging, charging), size_kw = store.ports, largest_heat_flow_kw(site)
    return fx.Storage(
        store.name,
        charging=_flow(store, charging, size=min(store.charge_limit_kw, size_kw)),
        discharging=_flow(store, discharging, size=min(store.discharge_limit_kw, size_kw)),
        capacity_in_flow_hours=store.capacity_kwh,
        initial_charge_state=store.initial_kwh,
        minimal_final_charge_state=store.final_kwh,
        relative_loss_per_hour=store.loss_per_hour,
        prevent_simultaneous_charge_and_discharge=False,
    )
