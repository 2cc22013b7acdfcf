"""What crosses the site's boundary: electricity, heat, gas and their CO2."""

from __future__ import annotations

import numpy as np

from cogenopt.accounting.flows import flow_kw
from cogenopt.accounting.periods import stretches
from cogenopt.accounting.records import Line
from cogenopt.model.carrier import Network, PeakCharge
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.model.timeline import Timeline


def network_lines(network: Network, schedule: Schedule, timeline: Timeline) -> list[Line]:
    """Purchases, sales and the peak charge. A trade that is neither offered nor made has no line."""
    bought_kw, sold_kw, lines = schedule[network.buy_column], schedule[network.sell_column], []
    if network.buy_limit_kw.any() or bought_kw.any():
        lines.append(energy_line(f"{network.carrier} bought", "", bought_kw, network.buy_per_kwh, timeline))
    if network.sell_limit_kw.any() or sold_kw.any():
        lines.append(energy_line(f"{network.carrier} sold", "", sold_kw, -network.sell_per_kwh, timeline))
    if (charge := network.peak_charge) is not None:
        rise_kw = _peak_rise_kw(charge, bought_kw, timeline)
        item = f"{network.carrier} peak charge"
        lines.append(Line(item, "", float(rise_kw.sum()), "kW", rise_kw * charge.price_per_kw))
    return lines


def energy_line(item: str, asset: str, rate_kw: Array, price_per_kwh: Array, timeline: Timeline) -> Line:
    energy_kwh = rate_kw * timeline.step_hours
    return Line(item, asset, float(energy_kwh.sum()), "kWh", energy_kwh * price_per_kwh)


def emissions_kg(site: Site, schedule: Schedule) -> dict[str, Array]:
    """The CO2 of each step's purchases, for the carriers that have an emission factor."""
    hours = site.timeline.step_hours
    emitted_kg: dict[str, Array] = {
        network.carrier: schedule[network.buy_column] * hours * network.co2_kg_per_kwh
        for network in site.networks
        if network.co2_kg_per_kwh is not None
    }
    if site.gas.co2_kg_per_kwh is not None:
        emitted_kg["gas"] = flow_kw(site.assets, schedule, "gas", -1) * hours * site.gas.co2_kg_per_kwh
    return emitted_kg


def carbon_lines(site: Site, schedule: Schedule) -> list[Line]:
    if site.co2_price_per_kg is None:
        return []
    return [
        Line(f"CO2 of {carrier}", "", float(mass_kg.sum()), "kg", mass_kg * site.co2_price_per_kg)
        for carrier, mass_kg in emissions_kg(site, schedule).items()
    ]


def _peak_rise_kw(charge: PeakCharge, bought_kw: Array, timeline: Timeline) -> Array:
    """By how much each step raises the highest purchase of its period so far."""
    rise_kw = np.empty(timeline.steps)
    for period in stretches(timeline, charge.period):
        before_kw = charge.reached_kw if period.start == 0 else 0.0
        rise_kw[period] = np.diff(np.maximum.accumulate(np.concatenate(([before_kw], bought_kw[period]))))
    return rise_kw
