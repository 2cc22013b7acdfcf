"""What energy from the plant costs, as far as a controller can tell without a forecast."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np

from cogenopt.model.asset import Port
from cogenopt.model.characteristics import Ratio
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array
from cogenopt.model.site import Site
from cogenopt.simulation.points import ONLY, Shape
from cogenopt.solvers.objective import flow_costs_per_kwh


def ratio_of(unit: Converter) -> Ratio:
    if not isinstance(unit.characteristic, Ratio):
        raise TypeError(f"{unit.name} has no fixed ratios")
    return unit.characteristic


def product_of(unit: Converter) -> Port | None:
    """What a unit with fixed ratios is run for: its load if it gives that, or else its largest output."""
    ratio = ratio_of(unit)
    return max(
        (port for port in unit.ports if port.sign > 0),
        key=lambda port: (port.quantity == ratio.load, float(np.mean(ratio.per_load[port.quantity]))),
        default=None,
    )


def product_price_per_kwh(
    site: Site, unit: Converter, *, spare: Collection[str] = (), visited: tuple[str, ...] = ()
) -> Array:
    """What the product of a unit with fixed ratios costs.

    Its inputs count at the price of their cheapest supply. By-products, and inputs of the carriers that are
    `spare`, count at what selling them earns. `visited` keeps a circle of converters from supplying itself.
    """
    per_load, product = ratio_of(unit).per_load, product_of(unit)
    cost = np.zeros(site.timeline.steps)
    for quantity, price in flow_costs_per_kwh(site, unit).items():
        cost = cost + price * per_load[quantity]
    for port in unit.ports:
        if port is not product and not (carrier := site.carrier(port.carrier)).only_bought:
            is_sold = port.sign > 0 or port.carrier in spare
            price = carrier.sell_per_kwh if is_sold else _lowest_price(site, port.carrier, visited)
            cost = cost - port.sign * price * per_load[port.quantity]
    share = 1.0 if product is None else per_load[product.quantity]
    price_per_kwh: Array = cost / np.where(share > 0, share, 1.0)
    return price_per_kwh


def supply_prices_per_kwh(site: Site, name: str, visited: tuple[str, ...] = ()) -> list[Array]:
    """The price of each way to get more of a carrier without a CHP."""
    carrier, visited = site.carrier(name), (*visited, name)
    prices = [carrier.buy_per_kwh] if carrier.can_buy else []
    for unit in site.converters:
        if isinstance(unit.characteristic, Ratio) and unit.load_limit_kw.any():
            product, inputs = product_of(unit), {port.carrier for port in unit.ports if port.sign < 0}
            if product is not None and product.carrier == name and inputs.isdisjoint(visited):
                prices.append(product_price_per_kwh(site, unit, visited=visited))
    return prices


def _lowest_price(site: Site, name: str, visited: tuple[str, ...] = ()) -> Array:
    """Zero for a carrier that only sources and CHPs give."""
    prices = supply_prices_per_kwh(site, name, visited)
    return np.min(prices, axis=0) if prices else np.zeros(site.timeline.steps)


def calling_order(site: Site, axis: int, boilers: Sequence[Converter] = ()) -> list[Converter]:
    """The CHPs, and those of `boilers` that go before one of them, in the order in which they are called.

    The fuel that gives the cheapest output on `axis` comes first, at the horizon's mean prices. Units on
    one fuel keep the order of the site.
    """
    if len({fuels_of(unit) for unit in (*site.chps, *boilers)}) < 2:
        return list(site.chps)
    costs: dict[frozenset[str], float] = {}
    for chp in site.chps:
        costs[fuels_of(chp)] = min(costs.get(fuels_of(chp), math.inf), _net_cost_per_kwh(site, chp, axis))
    dearest = max(costs.values(), default=-math.inf)
    ranked = [(costs[fuels_of(chp)], chp) for chp in site.chps]
    for boiler in (each for each in boilers if fuels_of(each) not in costs):
        if (cost := float(product_price_per_kwh(site, boiler).mean())) < dearest:
            ranked.append((cost, boiler))
    return [unit for _, unit in sorted(ranked, key=lambda pair: pair[0])]


def fuels_of(unit: Converter) -> frozenset[str]:
    return frozenset(port.carrier for port in unit.ports if port.sign < 0)


def _net_cost_per_kwh(site: Site, chp: Converter, axis: int) -> float:
    """At its highest output on `axis`, less what its other output and its bonus earn."""
    shape = Shape(chp.curve)
    output = shape.closest((), ONLY[axis], shape.most_kw[axis], 0.0)
    if output is None or output[axis] <= 0:
        return math.inf
    flows_kw, led = dict(zip(chp.curve.quantities, output, strict=True)), chp.curve.quantities[axis]
    cost = chp.rules.running_cost_per_hour
    cost += sum(flows_kw[flow] * float(price.mean()) for flow, price in flow_costs_per_kwh(site, chp).items())
    for port in chp.ports:
        if port.quantity != led and not (carrier := site.carrier(port.carrier)).only_bought:
            is_sold = port.sign > 0 and carrier.can_sell
            price = carrier.sell_per_kwh if is_sold else _lowest_price(site, carrier.name)
            cost -= port.sign * flows_kw[port.quantity] * float(price.mean())
    if chp.bonus is not None:
        cost -= flows_kw["power_kw"] * chp.bonus.exported_per_kwh * float(chp.bonus.payable.mean())
    return cost / output[axis]
