"""The schedule over time: balances, prices, store levels and modes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cogenopt.model.assets import Store
from cogenopt.model.carrier import Network
from cogenopt.model.series import Array
from cogenopt.outputs.charts import base
from cogenopt.outputs.charts.base import Chart, Steps, over_time, stacked, time_layout
from cogenopt.outputs.charts.colours import colour_of, tinted
from cogenopt.studies.core.result import Result

_MODES = {
    "C1": ("both", base.BLUE),
    "C2": ("power only", base.SKY),
    "C3": ("heat only", base.ORANGE),
    "C4": ("neither", "#dde2e7"),
}
_SMALLEST_KW = 1e-3


class Flow(NamedTuple):
    name: str
    rate_kw: Array
    sign: int
    colour: str


def flows(result: Result, network: Network) -> list[Flow]:
    """All that enters or leaves a carrier's balance, demand apart. What never flows is left out."""
    site, schedule, found = result.site, result._flows, []
    for asset in site.assets:
        ports = [port for port in asset.ports if port.carrier == network.carrier]
        for port in ports:
            name = asset.name if len(ports) == 1 else f"{asset.name} {port.quantity.removesuffix('_kw')}"
            colour = tinted(colour_of(asset, site), 0.2 if port.sign > 0 else 0.55)
            found.append(Flow(name, schedule[asset.column(port.quantity)], port.sign, colour))
    found.append(Flow("Bought", schedule[network.buy_column], 1, base.GREY))
    found.append(Flow("Sold", schedule[network.sell_column], -1, "#66727e"))
    if network.carrier == "heat":
        found.append(Flow("Dumped", schedule["heat_dump_kw"], -1, base.WINE))
    found.sort(key=lambda flow: -flow.sign)
    return [flow for flow in found if abs(flow.rate_kw).max() > _SMALLEST_KW]


def balance(result: Result, network: Network) -> Chart:
    found = flows(result, network)
    decimals = 2 if all(flow.rate_kw.max() < 100 for flow in found) else 0
    traces = [
        stacked(name, sign * rate_kw, colour, "kW", decimals, "up" if sign > 0 else "down")
        for name, rate_kw, sign, colour in found
    ]
    return Chart(
        name=network.carrier,
        title=f"{network.carrier.capitalize()} against demand",
        caption="Above zero: supply. Below: what is sold, stored or used by the plant.",
        traces=[*traces, over_time("Demand", network.demand_kw, base.INK, "kW", decimals)],
        layout=time_layout("kW", 260, rangemode="tozero"),
    )


def prices(result: Result) -> Chart:
    site, traces = result.site, []
    unit = f"{site.currency}/MWh"
    for network, colour in zip(site.networks, (base.BLUE, base.RED), strict=True):
        for trade, price_per_kwh, limit_kw, dash in (
            ("buy", network.buy_per_kwh, network.buy_limit_kw, "solid"),
            ("sell", network.sell_per_kwh, network.sell_limit_kw, "dot"),
        ):
            if limit_kw.any():
                name = f"{network.carrier.capitalize()}, {trade}"
                traces.append(over_time(name, price_per_kwh * 1000, colour, unit, 1, dash=dash))
    traces.append(over_time("Gas", site.gas.price_per_kwh * 1000, base.INK, unit, 1))
    return Chart(
        name="prices",
        title="Prices",
        caption="Gas is priced on its lower heating value.",
        traces=traces,
        layout=time_layout(unit, 220, rangemode="tozero"),
    )


def stores(result: Result) -> Chart | None:
    site, traces = result.site, []
    for store in site.all(Store):
        colour = colour_of(store, site)
        level = Steps(result._flows[store.column("level_kwh")], store.initial_kwh)
        traces.append(over_time(store.name, level, colour, "kWh", 0) | {"fill": "tozeroy"})
    if not traces:
        return None
    top_kwh = max(store.capacity_kwh for store in site.all(Store)) * 1.03 or 1.0
    layout = time_layout("kWh", 170, range=[0, top_kwh])
    return Chart(name="stores", title="Store level", traces=traces, layout=layout)


def modes(result: Result) -> Chart:
    shown = result._accounts.modes
    traces = [
        stacked(f"{mode} {covered}", np.where(shown == mode, 100.0, 0.0), colour, "% of the time", 0)
        for mode, (covered, colour) in _MODES.items()
        if mode in shown
    ]
    return Chart(
        name="modes",
        title="Modes",
        caption="Which demand the CHP output covers.",
        traces=traces,
        layout=time_layout("% of time", 110, range=[0, 100], tickvals=[0, 100]),
    )
