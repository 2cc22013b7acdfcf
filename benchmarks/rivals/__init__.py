"""Sites in other frameworks, on HiGHS and under the same rules.

Each module has `solve(site, gap, seconds) -> (flows or None, bound)`, with the flows of the assets' ports and
the stores' levels by column. Neither spends binaries on a rule that cannot matter on the sites they take:
selling pays less than buying, and stores lose nothing on the way in or out, so simultaneous flows are netted.
"""

import math

import numpy as np

from cogenopt.model.characteristics import Ratio
from cogenopt.model.features import Feature, first_unsupported

_SUPPORTED = {
    Feature.VARIABLE_COST,
    Feature.STORE,
    Feature.RATIO,
    Feature.SWITCHED_RATIO,
    Feature.CURVE,
    Feature.START_COST,
    Feature.MINIMUM_TIME,
}


def require_supported(site):
    if reason := first_unsupported(site, _SUPPORTED):
        raise ValueError(f"the other frameworks are not set up for this site: {reason}")


def clock(site):
    """The edges of the steps, in UTC and without a zone."""
    return site.timeline.edges.tz_convert(None)


def cost_per_kwh(asset, quantity):
    return next((cost.per_kwh for cost in asset.variable_costs if cost.quantity == quantity), 0.0)


def load_quantity(unit):
    return unit.characteristic.load if isinstance(unit.characteristic, Ratio) else "power_kw"


def largest_heat_flow_kw(site):
    """A size for the flows of a store without limits."""
    supply_kw = sum(max(max(part.heat_kw) for part in chp.curve.segments) for chp in site.chps)
    supply_kw += sum(unit.characteristic.highest_load_kw for unit in site.converters if not unit.is_chp)
    return math.ceil(max(supply_kw, site.heat.demand_kw.max()))


def schedule_of(site, flows):
    """In cogenopt's columns, so that its accounts can audit and price it."""
    flows = dict(flows)
    for unit in site.committed:
        flows[unit.column("on")] = (unit.load_kw(flows) > unit.characteristic.lowest_load_kw / 2).astype(
            float
        )
    for store in site.stores:
        net_kw = flows[store.column("charge_kw")] - flows[store.column("discharge_kw")]
        flows[store.column("charge_kw")], flows[store.column("discharge_kw")] = (
            net_kw.clip(0),
            (-net_kw).clip(0),
        )
    given_kw = [
        port.sign * flows[asset.column(port.quantity)] for asset, port in site.ports_on("electricity")
    ]
    net_kw = np.sum(given_kw, axis=0) - site.electricity.demand_kw
    return site.schedule_of(
        flows | {"electricity_buy_kw": (-net_kw).clip(0), "electricity_sell_kw": net_kw.clip(0)}
    )
