"""Schedules for tests, straight from numbers."""

import numpy as np


def schedule(site, **columns):
    """Zero wherever no column is given. A scalar is repeated over the horizon."""
    assert columns.keys() <= set(site.columns)
    return {name: np.zeros(site.timeline.steps) + columns.get(name, 0.0) for name in site.columns}


def traded(site, **columns):
    """`schedule`, with the networks taking up whatever the plant leaves short or over."""
    flows = schedule(site, **columns)
    for carrier in (site.electricity, site.heat):
        lacking_kw = carrier.demand_kw + carrier.flow_kw(flows, "dump") - carrier.flow_kw(flows, "unmet")
        for asset, port in site.ports_on(carrier.name):
            lacking_kw = lacking_kw - port.sign * flows[asset.column(port.quantity)]
        flows[carrier.column("buy")], flows[carrier.column("sell")] = (
            lacking_kw.clip(0),
            (-lacking_kw).clip(0),
        )
    return flows


ENGINE = [(50, 75, 150), (100, 150, 300)]
"""Gives 1.5 kW of heat and burns 3 kW for each kW of power."""


def engine_at(power_kw, name="engine"):
    """The columns of an `ENGINE` that runs wherever its power is above zero."""
    power_kw = np.asarray(power_kw, dtype=float)
    flows = {"on": power_kw > 0, "power_kw": power_kw, "heat_kw": 1.5 * power_kw, "fuel_kw": 3 * power_kw}
    return {f"{name}_{quantity}": values for quantity, values in flows.items()}
