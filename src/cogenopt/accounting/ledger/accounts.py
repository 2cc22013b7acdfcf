"""Price a schedule line by line. It is taken as it stands, whether or not it obeys the rules."""

from __future__ import annotations

import numpy as np

from cogenopt.accounting import indicators
from cogenopt.accounting.ledger.bonus import bonus_lines
from cogenopt.accounting.ledger.plant import asset_lines
from cogenopt.accounting.ledger.trade import carbon_lines, carrier_lines, emissions_kg
from cogenopt.accounting.records import Accounts, Line
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site

# The terms of equations 5 and 6 of the paper that are cash, and one for the costs that it does not know.
_CASH_TERMS = ("electricity_sold", "heat_sold", "electricity_bought", "heat_bought", "fuel", "other")


def cost_of(site: Site, schedule: Schedule) -> float:
    """The cash cost alone."""
    return sum((line.cost for line in _lines(site, schedule)), 0.0)


def account(site: Site, schedule: Schedule) -> Accounts:
    timeline = site.timeline
    lines = _lines(site, schedule)
    cost_by_step = sum((line.cost_by_step for line in lines), np.zeros(timeline.steps))

    # Equations 6 and 8: demand that the site meets without buying earns the buying price.
    credits = {}
    for carrier in (site.electricity, site.heat):
        own_kw = carrier.demand_kw - carrier.flow_kw(schedule, "buy") - carrier.flow_kw(schedule, "unmet")
        credits[f"{carrier.name}_self_supplied"] = own_kw * (carrier.buy_per_kwh * timeline.step_hours)
    terms = {name: float(credit.sum()) for name, credit in credits.items()} | dict.fromkeys(_CASH_TERMS, 0.0)
    for line in lines:
        terms[line.term] -= line.cost

    units, fuels = indicators.chp_totals(site, schedule), indicators.fuel_totals(site, schedule)
    efficiencies = indicators.efficiencies(site, schedule, units)
    return Accounts(
        lines=tuple(lines),
        cost=sum((line.cost for line in lines), 0.0),
        cost_by_step=cost_by_step,
        equivalent_profit=sum(terms.values()),
        equivalent_profit_by_step=sum(credits.values(), -cost_by_step),
        equivalent_terms=terms,
        modes=indicators.modes(site, schedule),
        units=units,
        switching=indicators.switching_totals(site, schedule),
        energy_kwh=indicators.energy_kwh(site, schedule),
        fuels=fuels,
        gas_m3=next(
            (fuel.amount for fuel in fuels if fuel.name == "gas" and "m³" in (fuel.unit or "")), None
        ),
        co2_kg={carrier: float(mass_kg.sum()) for carrier, mass_kg in emissions_kg(site, schedule).items()},
        overall_efficiency=None if efficiencies is None else sum(efficiencies),
        primary_energy_saving=indicators.primary_energy_saving(efficiencies, site.reference_efficiencies),
    )


def _lines(site: Site, schedule: Schedule) -> list[Line]:
    lines = [line for carrier in site.balances for line in carrier_lines(carrier, schedule, site.timeline)]
    lines += [line for asset in site.assets for line in asset_lines(site, asset, schedule)]
    return lines + bonus_lines(site, schedule) + carbon_lines(site, schedule)
