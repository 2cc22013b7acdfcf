"""Everything but engines and stores, as flows that can be set freely within each step."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cogenopt.model.assets import Boiler, Chp, HeatPump, HeatStore, Source, Store
from cogenopt.model.characteristics.curve import Curve
from cogenopt.model.series import Array
from cogenopt.model.site import Site
from cogenopt.solvers.dynamic.plant import BUY_HEAT, BUY_POWER, SELL_HEAT, SELL_POWER


@dataclass(frozen=True)
class Lever:
    """A column of the schedule, and what one kW of it adds to the balances and to the cost per hour."""

    column: str
    span_kw: Array
    power: Array | float = 0.0
    heat: Array | float = 0.0
    cost_per_kwh: Array | float = 0.0
    trade: int = 0


def plant_levers(site: Site) -> Iterator[Lever]:
    for boiler in site.all(Boiler):
        cost_per_kwh = site.gas.price_per_kwh / boiler.efficiency
        yield Lever(boiler.column("heat_kw"), boiler.capacity_kw, heat=1.0, cost_per_kwh=cost_per_kwh)
    for pump in site.all(HeatPump):
        yield Lever(pump.column("heat_kw"), pump.capacity_kw, power=-1 / pump.cop, heat=1.0)
    for source in site.all(Source):
        is_heat = source.ports[0].carrier == "heat"
        yield Lever(source.output_column, source.available_kw, float(not is_heat), float(is_heat))


def dependent_flows(site: Site, flows: dict[str, Array]) -> Iterator[tuple[str, Array]]:
    """The columns that follow from those of `plant_levers`."""
    for boiler in site.all(Boiler):
        yield boiler.column("fuel_kw"), flows[boiler.column("heat_kw")] / boiler.efficiency
    for pump in site.all(HeatPump):
        yield pump.column("power_kw"), flows[pump.column("heat_kw")] / pump.cop
    for source in site.all(Source):
        yield source.column("curtailed_kw"), source.available_kw - flows[source.output_column]


def store_limits_kw(store: Store, step_hours: float) -> tuple[float, float]:
    """The most that can be charged and discharged, by its limits and by its size."""
    full_kw = store.capacity_kwh / step_hours
    return (
        min(store.charge_limit_kw, full_kw / store.charge_efficiency),
        min(store.discharge_limit_kw, full_kw * store.discharge_efficiency),
    )


def trade_levers(site: Site, plant: list[Lever]) -> Iterator[Lever]:
    """The networks and the dump. A span needs to be finite, so each is cut to what could ever flow."""
    power, heat = site.networks
    power_made, power_used, heat_made, heat_used = (np.zeros(site.timeline.steps) for _ in range(4))
    for lever in plant:
        power_made += lever.span_kw * np.maximum(lever.power, 0)
        power_used += lever.span_kw * np.maximum(-lever.power, 0)
        heat_made += lever.span_kw * lever.heat
    for chp in site.all(Chp):
        assert isinstance(chp.curve, Curve)
        power_made += chp.curve.rated_power_kw
        heat_made += max(max(segment.heat_kw) for segment in chp.curve.segments)
    for store in site.all(HeatStore):
        charge_kw, discharge_kw = store_limits_kw(store, site.timeline.step_hours)
        heat_used += charge_kw
        heat_made += discharge_kw

    buy_kw = np.clip(power_used + power.demand_kw, 0, power.buy_limit_kw)
    sell_kw = np.clip(power_made - power.demand_kw, 0, power.sell_limit_kw)
    yield Lever(power.buy_column, buy_kw, power=1.0, cost_per_kwh=power.buy_per_kwh, trade=BUY_POWER)
    yield Lever(power.sell_column, sell_kw, power=-1.0, cost_per_kwh=-power.sell_per_kwh, trade=SELL_POWER)

    buy_kw = np.clip(heat_used + heat.demand_kw, 0, heat.buy_limit_kw)
    if site.heat_dump:
        # Heat that one is paid to take is worth buying just to dump it.
        buy_kw = np.where(heat.buy_per_kwh < 0, heat.buy_limit_kw, buy_kw)
        yield Lever("heat_dump_kw", np.maximum(heat_made + buy_kw - heat.demand_kw, 0), heat=-1.0)
    sell_kw = np.clip(heat_made - heat.demand_kw, 0, heat.sell_limit_kw)
    yield Lever(heat.buy_column, buy_kw, heat=1.0, cost_per_kwh=heat.buy_per_kwh, trade=BUY_HEAT)
    yield Lever(heat.sell_column, sell_kw, heat=-1.0, cost_per_kwh=-heat.sell_per_kwh, trade=SELL_HEAT)
