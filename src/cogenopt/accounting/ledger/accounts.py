"""Price a schedule line by line. It is taken as it stands, whether or not it obeys the rules."""

from __future__ import annotations

import numpy as np

from cogenopt.accounting import indicators
from cogenopt.accounting.assets import OWN_COSTS
from cogenopt.accounting.ledger.bonus import bonus_lines
from cogenopt.accounting.ledger.trade import carbon_lines, emissions_kg, energy_line, network_lines
from cogenopt.accounting.records import Accounts, Line
from cogenopt.model.assets import Chp
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site

# The ledger items that equations 5 and 6 of the paper know, with their names among its terms.
_EQUIVALENT_TERMS = {
    "electricity sold": "electricity_sold",
    "heat sold": "heat_sold",
    "electricity bought": "electricity_bought",
    "heat bought": "heat_bought",
    "fuel": "fuel",
}


def cost_of(site: Site, schedule: Schedule) -> float:
    """The cash cost alone."""
    return sum((line.cost for line in _lines(site, schedule)), 0.0)


def account(site: Site, schedule: Schedule) -> Accounts:
    timeline = site.timeline
    lines = _lines(site, schedule)
    costs = [line.cost for line in lines]
    cost_by_step = sum((line.cost_by_step for line in lines), np.zeros(timeline.steps))

    # Equations 6 and 8: demand that is not bought earns the buying price.
    credits = {
        f"{net.carrier}_self_supplied": (net.demand_kw - schedule[net.buy_column])
        * (net.buy_per_kwh * timeline.step_hours)
        for net in site.networks
    }
    terms = {name: float(credit.sum()) for name, credit in credits.items()}
    terms |= dict.fromkeys([*_EQUIVALENT_TERMS.values(), "other"], 0.0)
    for line, cost in zip(lines, costs, strict=True):
        terms[_EQUIVALENT_TERMS.get(line.item, "other")] -= cost

    units = tuple(indicators.unit_totals(chp, schedule, timeline) for chp in site.all(Chp))
    energy_kwh = indicators.energy_kwh(site, schedule)
    efficiencies = indicators.efficiencies(site, schedule, units)
    heating_value = site.gas.heating_value_kwh_per_m3
    return Accounts(
        lines=tuple(lines),
        cost=sum(costs, 0.0),
        cost_by_step=cost_by_step,
        equivalent_profit=sum(terms.values()),
        equivalent_profit_by_step=sum(credits.values(), -cost_by_step),
        equivalent_terms=terms,
        modes=indicators.modes(site, schedule),
        units=units,
        energy_kwh=energy_kwh,
        gas_m3=None if heating_value is None else energy_kwh["gas_bought"] / heating_value,
        co2_kg={carrier: float(mass_kg.sum()) for carrier, mass_kg in emissions_kg(site, schedule).items()},
        overall_efficiency=None if efficiencies is None else sum(efficiencies),
        primary_energy_saving=indicators.primary_energy_saving(efficiencies, site.reference_efficiencies),
    )


def _lines(site: Site, schedule: Schedule) -> list[Line]:
    timeline = site.timeline
    lines = [line for network in site.networks for line in network_lines(network, schedule, timeline)]
    for asset in site.assets:
        for port in asset.ports:
            if port.carrier == "gas":
                fuel_kw = schedule[asset.column(port.quantity)]
                lines.append(energy_line("fuel", asset.name, fuel_kw, site.gas.price_per_kwh, timeline))
        if own_costs := OWN_COSTS.get(asset.kind):
            lines += own_costs(asset, schedule, timeline)
    return lines + bonus_lines(site, schedule) + carbon_lines(site, schedule)
