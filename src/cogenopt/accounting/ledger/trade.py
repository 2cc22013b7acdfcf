"""What crosses the site's boundary: purchases and sales of each carrier, unmet demand and CO2."""

from __future__ import annotations

from cogenopt.accounting.flows import bought_kw
from cogenopt.accounting.ledger.peaks import peak_lines
from cogenopt.accounting.records import Line
from cogenopt.model.carrier import PRINCIPAL, Carrier
from cogenopt.model.series import Array, Schedule
from cogenopt.model.site import Site
from cogenopt.model.timeline import Timeline


def carrier_lines(carrier: Carrier, schedule: Schedule, timeline: Timeline) -> list[Line]:
    """Purchases, sales, peak charges and shortfall. A trade that is neither offered nor made has no line."""
    name, lines = carrier.name, []
    purchases_kw, sales_kw = carrier.flow_kw(schedule, "buy"), carrier.flow_kw(schedule, "sell")
    if carrier.buy_limit_kw.any() or purchases_kw.any():
        term = f"{name}_bought" if name in PRINCIPAL else "fuel" if carrier.kind == "fuel" else "other"
        lines.append(energy_line(f"{name} bought", "", purchases_kw, carrier.buy_per_kwh, timeline, term))
    if carrier.sell_limit_kw.any() or sales_kw.any():
        term = f"{name}_sold" if name in PRINCIPAL else "other"
        lines.append(energy_line(f"{name} sold", "", sales_kw, -carrier.sell_per_kwh, timeline, term))
    lines += peak_lines(carrier, purchases_kw, timeline)
    if (price := carrier.shortfall_per_kwh) is not None:
        lines.append(energy_line(f"{name} unmet", "", carrier.flow_kw(schedule, "unmet"), price, timeline))
    return lines


def energy_line(
    item: str, asset: str, rate_kw: Array, price_per_kwh: Array, timeline: Timeline, term: str = "other"
) -> Line:
    energy_kwh = rate_kw * timeline.step_hours
    return Line(item, asset, float(energy_kwh.sum()), "kWh", energy_kwh * price_per_kwh, term)


def emissions_kg(site: Site, schedule: Schedule) -> dict[str, Array]:
    """The CO2 of each step's purchases, for the carriers that have an emission factor."""
    return {
        carrier.name: bought_kw(site, schedule, carrier) * site.timeline.step_hours * carrier.co2_kg_per_kwh
        for carrier in site.carriers
        if carrier.co2_kg_per_kwh is not None
    }


def carbon_lines(site: Site, schedule: Schedule) -> list[Line]:
    if site.co2_price_per_kg is None:
        return []
    return [
        Line(f"CO2 of {carrier}", "", float(mass_kg.sum()), "kg", mass_kg * site.co2_price_per_kg)
        for carrier, mass_kg in emissions_kg(site, schedule).items()
    ]
