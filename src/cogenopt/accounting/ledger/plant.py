"""What the assets cost: their fuel, their variable costs, running and starting."""

from __future__ import annotations

from cogenopt.accounting.flows import starting
from cogenopt.accounting.ledger.trade import energy_line
from cogenopt.accounting.records import Line
from cogenopt.model.asset import Asset
from cogenopt.model.converter import Converter
from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.model.timeline import Timeline


def asset_lines(site: Site, asset: Asset, schedule: Schedule) -> list[Line]:
    """A fuel that is only bought is booked to the unit that burns it; any other to its carrier."""
    timeline, lines = site.timeline, []
    for port in asset.ports:
        if (fuel := site.carrier(port.carrier)).only_bought:
            # Programs written for sites that had only gas look for the plain name.
            item = "fuel" if fuel.name == "gas" else f"fuel ({fuel.name})"
            fuel_kw = schedule[asset.column(port.quantity)]
            lines.append(energy_line(item, asset.name, fuel_kw, fuel.buy_per_kwh, timeline, "fuel"))
    for cost in asset.variable_costs:
        item = f"variable cost of {cost.quantity.removesuffix('_kw')}"
        lines.append(
            energy_line(item, asset.name, schedule[asset.column(cost.quantity)], cost.per_kwh, timeline)
        )
    if isinstance(asset, Converter) and asset.commitment is not None:
        lines += _commitment_lines(asset, schedule, timeline)
    return lines


def _commitment_lines(unit: Converter, schedule: Schedule, timeline: Timeline) -> list[Line]:
    on, rules, lines = unit.running(schedule), unit.rules, []
    if rules.running_cost_per_hour:
        hours = on * timeline.step_hours
        lines.append(Line("running", unit.name, float(hours.sum()), "h", hours * rules.running_cost_per_hour))
    if rules.start_cost:
        starts = starting(unit, on).astype(float)
        lines.append(Line("starts", unit.name, float(starts.sum()), "starts", starts * rules.start_cost))
    return lines
