"""The figures beside the ledger: modes, totals and efficiencies."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cogenopt.accounting.audit.checks import tolerance_kw
from cogenopt.accounting.flows import bought_kw, flow_kw, starting
from cogenopt.accounting.ledger.bonus import paid_power_kw
from cogenopt.accounting.records import FuelTotals, SwitchingTotals, UnitTotals
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site

_MODES = np.array(["C1", "C2", "C3", "C4"])
_TOTAL_NAMES = {"buy": "bought", "sell": "sold", "dump": "dumped", "unmet": "unmet"}


def modes(site: Site, schedule: Schedule) -> NDArray[np.str_]:
    """C1: the CHPs cover both demands. C2: only electricity. C3: only heat. C4: neither."""
    slack_kw = tolerance_kw(site)
    power_short, heat_short = (
        flow_kw(site.chps, schedule, carrier, +1) < carrier.demand_kw - slack_kw
        for carrier in (site.electricity, site.heat)
    )
    return _MODES.take(2 * power_short + heat_short)


def chp_totals(site: Site, schedule: Schedule) -> tuple[UnitTotals, ...]:
    paid_kw = paid_power_kw(site, schedule)
    return tuple(_totals_of_chp(site, chp, schedule, paid_kw.get(chp.name)) for chp in site.chps)


def _totals_of_chp(site: Site, chp: Converter, schedule: Schedule, paid_kw: Array | None) -> UnitTotals:
    hours, rated_kw, use = site.timeline.step_hours, chp.curve.rated_power_kw, _switching(site, chp, schedule)
    power_kwh, heat_kwh, fuel_kwh = (
        float(schedule[chp.column(flow)].sum()) * hours for flow in chp.curve.quantities
    )

    def at_full_load(energy_kwh: float) -> float:
        return energy_kwh / rated_kw if rated_kw > 0 else 0.0

    return UnitTotals(
        name=chp.name,
        running_hours=use.running_hours,
        full_load_hours=at_full_load(power_kwh),
        starts=use.starts,
        power_kwh=power_kwh,
        heat_kwh=heat_kwh,
        fuel_kwh=fuel_kwh,
        bonus_hours=None if paid_kw is None else at_full_load(float(paid_kw.sum()) * hours),
    )


def switching_totals(site: Site, schedule: Schedule) -> tuple[SwitchingTotals, ...]:
    return tuple(_switching(site, unit, schedule) for unit in site.committed if not unit.is_chp)


def _switching(site: Site, unit: Converter, schedule: Schedule) -> SwitchingTotals:
    on = unit.running(schedule)
    hours = int(np.count_nonzero(on)) * site.timeline.step_hours
    return SwitchingTotals(unit.name, unit.kind, hours, int(np.count_nonzero(starting(unit, on))))


def energy_kwh(site: Site, schedule: Schedule) -> dict[str, float]:
    rates_kw = {}
    for carrier in site.carriers:
        if carrier.shows_demand:
            rates_kw[f"{carrier.name}_demand"] = carrier.demand_kw
        if carrier.only_bought:
            rates_kw[f"{carrier.name}_bought"] = bought_kw(site, schedule, carrier)
        for flow in carrier.flows:
            rates_kw[f"{carrier.name}_{_TOTAL_NAMES[flow]}"] = carrier.flow_kw(schedule, flow)
    totals_kwh = {name: float(rate_kw.sum()) * site.timeline.step_hours for name, rate_kw in rates_kw.items()}
    # Format 1 has this key also on a site without gas.
    totals_kwh.setdefault("gas_bought", 0.0)
    return totals_kwh


def fuel_totals(site: Site, schedule: Schedule) -> tuple[FuelTotals, ...]:
    totals = []
    for fuel in site.carriers:
        if fuel.kind == "fuel" and fuel.can_buy:
            by_step_kwh, value = (
                bought_kw(site, schedule, fuel) * site.timeline.step_hours,
                fuel.heating_value,
            )
            total_kwh, cost = float(by_step_kwh.sum()), float(by_step_kwh @ fuel.buy_per_kwh)
            amount, unit = (None, None) if value is None else (total_kwh / value.kwh_per_unit, value.unit)
            totals.append(FuelTotals(fuel.name, total_kwh, cost, amount, unit))
    return tuple(totals)


def efficiencies(site: Site, schedule: Schedule, units: tuple[UnitTotals, ...]) -> tuple[float, float] | None:
    """The power and the useful heat of all CHPs, each over their fuel. None if they burnt none."""
    fuel_kwh = sum(unit.fuel_kwh for unit in units)
    if fuel_kwh <= 0:
        return None
    dumped_kwh = 0.0
    for carrier in map(site.carrier, dict.fromkeys(chp.carrier_of("heat_kw") for chp in site.chps)):
        # Dumped heat counts against the CHPs first, also where it has passed through a store.
        from_chp_kw = flow_kw(site.chps + site.stores, schedule, carrier, +1)
        dumped_kw = np.minimum(carrier.flow_kw(schedule, "dump"), from_chp_kw)
        dumped_kwh += float(dumped_kw.sum()) * site.timeline.step_hours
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
