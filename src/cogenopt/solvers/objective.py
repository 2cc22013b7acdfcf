"""Turn every objective into the plain cash problem that the solvers know."""

from dataclasses import replace
from typing import Literal, TypeAlias

from cogenopt.model.carrier import Network
from cogenopt.model.series import Array
from cogenopt.model.site import Site

Objective: TypeAlias = Literal["cash", "equivalent"]


def as_cash_problem(site: Site, objective: Objective = "cash") -> Site:
    """The site with the CO2 price inside its buying prices.

    Equation 5 of the paper counts each purchase twice, once as a cost and once as a lost credit. Up to a
    constant, maximising it is therefore the cash problem with both buying prices doubled.
    """
    if objective == "cash" and site.co2_price_per_kg is None:
        return site
    weight = 2.0 if objective == "equivalent" else 1.0

    def carbon_per_kwh(kg_per_kwh: Array | None) -> Array | float:
        if kg_per_kwh is None or site.co2_price_per_kg is None:
            return 0.0
        return kg_per_kwh * site.co2_price_per_kg

    def folded(network: Network) -> Network:
        price = weight * network.buy_per_kwh + carbon_per_kwh(network.co2_kg_per_kwh)
        return replace(network, buy_per_kwh=price)

    gas_per_kwh = site.gas.price_per_kwh + carbon_per_kwh(site.gas.co2_kg_per_kwh)
    return replace(
        site,
        electricity=folded(site.electricity),
        heat=folded(site.heat),
        gas=replace(site.gas, price_per_kwh=gas_per_kwh),
        co2_price_per_kg=None,
        origin=None,
    )
