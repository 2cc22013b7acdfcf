"""The schedule over time: balances, prices, store levels and modes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cogenopt.model.carrier import FLOW_SIGNS, PRINCIPAL, Carrier
from cogenopt.model.series import Array
from cogenopt.outputs.charts import base
from cogenopt.outputs.charts.base import Chart, Steps, over_time, stacked, time_layout
from cogenopt.outputs.charts.colours import colour_of, colour_of_carrier, tinted
from cogenopt.outputs.wording import sentence_case
from cogenopt.studies.core.result import Result

_MODES = {
    "C1": ("both", base.BLUE),
    "C2": ("power only", base.SKY),
    "C3": ("heat only", base.ORANGE),
    "C4": ("neither", "#dde2e7"),
}
OWN_FLOWS = {
    "buy": ("Bought", base.GREY),
    "sell": ("Sold", "#66727e"),
    "dump": ("Dumped", base.WINE),
    "unmet": ("Unmet", "#ff1f1f"),
}
_SMALLEST_KW = 1e-3


class Flow(NamedTuple):
    name: str
    rate_kw: Array
    sign: int
    colour: str


def flows(result: Result, carrier: Carrier) -> list[Flow]:
    """All that enters or leaves a carrier's balance, demand apart. What never flows is left out."""
    site, schedule, found = result.site, result._flows, []
    for asset in site.assets:
        ports = [port for port in asset.ports if port.carrier == carrier.name]
        for port in ports:
            name = asset.name if len(ports) == 1 else f"{asset.name} {port.quantity.removesuffix('_kw')}"
            colour = tinted(colour_of(asset, site), 0.2 if port.sign > 0 else 0.55)
            found.append(Flow(name, schedule[asset.column(port.quantity)], port.sign, colour))
    for own in carrier.flows:
        name, colour = OWN_FLOWS[own]
        found.append(Flow(name, carrier.flow_kw(schedule, own), FLOW_SIGNS[own], colour))
    found.sort(key=lambda flow: -flow.sign)
    return [flow for flow in found if abs(flow.rate_kw).max() > _SMALLEST_KW]


def balance(result: Result, carrier: Carrier) -> Chart:
    found = flows(result, carrier)
    decimals = 2 if all(flow.rate_kw.max() < 100 for flow in found) else 0
    traces = [
        stacked(name, sign * rate_kw, colour, "kW", decimals, "up" if sign > 0 else "down")
        for name, rate_kw, sign, colour in found
    ]
    demand = (
        [over_time("Demand", carrier.demand_kw, base.INK, "kW", decimals)] if carrier.shows_demand else []
    )
    return Chart(
        name=carrier.name if carrier.name in PRINCIPAL else f"balance_{carrier.name}",
        title=sentence_case(carrier.name) + (" against demand" if demand else " balance"),
        caption="Above zero: supply. Below: what is sold, stored or used by the plant.",
        traces=[*traces, *demand],
        layout=time_layout("kW", 260, rangemode="tozero"),
    )


def prices(result: Result) -> Chart | None:
    site, traces = result.site, []
    unit = f"{site.currency}/MWh"
    for carrier in site.carriers:
        colour = colour_of_carrier(carrier, site)
        for trade, price_per_kwh, limit_kw, dash in (
            ("buy", carrier.buy_per_kwh, carrier.buy_limit_kw, "solid"),
            ("sell", carrier.sell_per_kwh, carrier.sell_limit_kw, "dot"),
        ):
            if limit_kw.any():
                name = sentence_case(carrier.name) + ("" if carrier.only_bought else f", {trade}")
                traces.append(over_time(name, price_per_kwh * 1000, colour, unit, 1, dash=dash))
    if not traces:
        return None
    buys_fuel = any(carrier.kind == "fuel" and carrier.can_buy for carrier in site.carriers)
    return Chart(
        name="prices",
        title="Prices",
        caption="Fuel is priced on its lower heating value." if buys_fuel else "",
        traces=traces,
        layout=time_layout(unit, 220, rangemode="tozero"),
    )


def stores(result: Result) -> Chart | None:
    site, traces = result.site, []
    for store in site.stores:
        colour = colour_of(store, site)
        level = Steps(result._flows[store.column("level_kwh")], store.initial_kwh)
        traces.append(over_time(store.name, level, colour, "kWh", 0) | {"fill": "tozeroy"})
    if not traces:
        return None
    top_kwh = max(store.capacity_kwh for store in site.stores) * 1.03 or 1.0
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
