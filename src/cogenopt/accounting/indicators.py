"""The figures that are not money: modes, totals and efficiencies."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cogenopt.accounting.audit.checks import tolerance_kw
from cogenopt.accounting.flows import flow_kw, running, starting
from cogenopt.accounting.ledger.bonus import paid_power_kw
from cogenopt.accounting.records import UnitTotals
from cogenopt.model.assets import Chp, HeatStore
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.model.timeline import Timeline

_MODES = np.array(["C1", "C2", "C3", "C4"])


def modes(site: Site, schedule: Schedule) -> NDArray[np.str_]:
    """C1: the CHPs cover both demands. C2: only electricity. C3: only heat. C4: neither."""
    chps, slack_kw = site.all(Chp), tolerance_kw(site)
    power_short, heat_short = (
        flow_kw(chps, schedule, network.carrier, +1) < network.demand_kw - slack_kw
        for network in site.networks
    )
    return _MODES.take(2 * power_short + heat_short)


def unit_totals(chp: Chp, schedule: Schedule, timeline: Timeline) -> UnitTotals:
    on, hours, rated_kw = running(chp, schedule), timeline.step_hours, chp.curve.rated_power_kw
    power_kwh, heat_kwh, fuel_kwh = (
        float(schedule[chp.column(flow)].sum()) * hours for flow in ("power_kw", "heat_kw", "fuel_kw")
    )

    def at_full_load(energy_kwh: float) -> float:
        return energy_kwh / rated_kw if rated_kw > 0 else 0.0

    bonus_hours = None
    if chp.bonus is not None:
        bonus_hours = at_full_load(float(paid_power_kw(chp, chp.bonus, schedule, timeline).sum()) * hours)
    return UnitTotals(
        name=chp.name,
        running_hours=int(np.count_nonzero(on)) * hours,
        full_load_hours=at_full_load(power_kwh),
        starts=int(np.count_nonzero(starting(chp, on))),
        power_kwh=power_kwh,
        heat_kwh=heat_kwh,
        fuel_kwh=fuel_kwh,
        bonus_hours=bonus_hours,
    )


def energy_kwh(site: Site, schedule: Schedule) -> dict[str, float]:
    rates_kw = {}
    for network in site.networks:
        rates_kw[f"{network.carrier}_demand"] = network.demand_kw
        rates_kw[f"{network.carrier}_bought"] = schedule[network.buy_column]
        rates_kw[f"{network.carrier}_sold"] = schedule[network.sell_column]
    rates_kw["heat_dumped"] = schedule["heat_dump_kw"]
    rates_kw["gas_bought"] = flow_kw(site.assets, schedule, "gas", -1)
    return {name: float(rate_kw.sum()) * site.timeline.step_hours for name, rate_kw in rates_kw.items()}


def efficiencies(site: Site, schedule: Schedule, units: tuple[UnitTotals, ...]) -> tuple[float, float] | None:
    """The power and the useful heat of all CHPs, each over their fuel. None if they burnt none."""
    fuel_kwh = sum(unit.fuel_kwh for unit in units)
    if fuel_kwh <= 0:
        return None
    # Dumped heat counts against the CHPs first, also where it has passed through a store.
    from_chp_kw = flow_kw(site.all(Chp) + site.all(HeatStore), schedule, "heat", +1)
    dumped_kwh = float(np.minimum(schedule["heat_dump_kw"], from_chp_kw).sum()) * site.timeline.step_hours
    useful_kwh = max(sum(unit.heat_kwh for unit in units) - dumped_kwh, 0.0)
    return sum(unit.power_kwh for unit in units) / fuel_kwh, useful_kwh / fuel_kwh


def primary_energy_saving(
    reached: tuple[float, float] | None, references: tuple[float, float] | None
) -> float | None:
    """The share of fuel saved against separate production. Both pairs are (power, heat) efficiencies."""
    if reached is None or references is None:
        return None
    separate_fuel = reached[0] / references[0] + reached[1] / references[1]
    return 1 - 1 / separate_fuel if separate_fuel > 0 else None
