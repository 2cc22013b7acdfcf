"""Turn every objective into the plain cash problem that the solvers know."""

from dataclasses import replace
from typing import Literal, TypeAlias

from cogenopt.model.asset import Asset
from cogenopt.model.carrier import PRINCIPAL, Carrier
from cogenopt.model.series import Array
from cogenopt.model.site import Site

Objective: TypeAlias = Literal["cash", "equivalent"]


def as_cash_problem(site: Site, objective: Objective = "cash") -> Site:
    """The site with the CO2 price inside its buying prices.

    Equation 5 of the paper counts each purchase of electricity and heat twice, once as a cost and once as a
    lost credit. Up to a constant, maximising it is therefore the cash problem with those prices doubled.
    """
    if objective == "cash" and site.co2_price_per_kg is None:
        return site

    def folded(carrier: Carrier) -> Carrier:
        price, shortfall = carrier.buy_per_kwh, carrier.shortfall_per_kwh
        if objective == "equivalent" and carrier.name in PRINCIPAL:
            price, shortfall = 2 * price, None if shortfall is None else shortfall + price
        if carrier.co2_kg_per_kwh is not None and site.co2_price_per_kg is not None:
            price = price + carrier.co2_kg_per_kwh * site.co2_price_per_kg
        return replace(carrier, buy_per_kwh=price, shortfall_per_kwh=shortfall)

    return replace(site, carriers=tuple(map(folded, site.carriers)), co2_price_per_kg=None, origin=None)


def flow_costs_per_kwh(site: Site, asset: Asset) -> dict[str, Array]:
    """By quantity, what an asset's flows cost outside the balances: variable costs and fuel only bought."""
    costs = {cost.quantity: cost.per_kwh for cost in asset.variable_costs}
    for port in asset.ports:
        if (fuel := site.carrier(port.carrier)).only_bought:
            costs[port.quantity] = costs.get(port.quantity, 0.0) + fuel.buy_per_kwh
    return costs
