"""The columns of a step's linear programme, from a site's flows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cogenopt.model.converter import Converter
from cogenopt.model.series import Array
from cogenopt.model.site import Site
from cogenopt.model.store import Store
from cogenopt.solvers.chords import Chord
from cogenopt.solvers.flexible_flows import (
    FlexibleFlow,
    carrier_flows,
    plant_flows,
    ratio_flow,
    store_flows,
    store_limits_kw,
)
from cogenopt.solvers.reduction.costs import unit_flows
from cogenopt.solvers.reduction.exports import export_premium
from cogenopt.solvers.two_stores.scope import chords_of

# Rows for a bonus that is higher for export. The spaces keep their names apart from those of carriers.
_EXPORT = "exported power"
_PAID = "paid power of {}"


@dataclass(frozen=True)
class Column:
    gives: Mapping[str, Array | float]
    """By row, what one unit of it adds."""
    upper: Array | float
    cost_per_hour: Array | float = 0.0
    lower: Array | float = 0.0
    name: str | None = None
    """The column of the schedule that it is, if it is one."""


class Piece(NamedTuple):
    """A straight part of a committed unit's characteristic."""

    load: Column
    intercept: Column
    """What the piece's line gives and costs at no load. It is fixed at one."""
    chord: Chord | None
    """None for a unit with fixed ratios."""


def store_columns(site: Site, exact: Store, priced: Store) -> list[Column]:
    """In the order of `plant.NET_DISCHARGE` and those after it. Only the forward pass opens the last two."""
    charge_kw, discharge_kw = store_limits_kw(exact, site.timeline.step_hours)
    flows = store_flows(site, priced)
    return [
        Column({exact.carrier: 1.0}, discharge_kw, lower=-charge_kw),
        *map(_of_flow, flows),
        *(Column(flow.gives, 0.0, flow.cost_per_kwh) for flow in flows),
    ]


def flexible_columns(site: Site) -> list[Column]:
    """The flexible flows and, for each CHP whose bonus is higher for export, its exported power."""
    favoured = [unit for unit in site.chps if export_premium(unit)]
    columns = []
    for flow in (*plant_flows(site), *(flow for each in site.balances for flow in carrier_flows(each))):
        exports = {_EXPORT: 1.0} if favoured and flow.column == site.electricity.column("sell") else {}
        columns.append(Column({**flow.gives, **exports}, flow.span_kw, flow.cost_per_kwh, name=flow.column))
    for unit in favoured:
        paid = _PAID.format(unit.name)
        columns += [
            Column({_EXPORT: -1.0, paid: -1.0}, np.inf, -export_premium(unit)),
            Column({paid: -1.0}, np.inf),
        ]
    return [*columns, Column({_EXPORT: -1.0}, np.inf)] if favoured else columns


def pieces_of(site: Site, unit: Converter) -> list[Piece]:
    if chords := chords_of(unit):
        return [_piece_of_curve(site, unit, chord) for chord in chords]
    flow, lowest_kw = ratio_flow(site, unit), unit.characteristic.lowest_load_kw
    load = Column(flow.gives, np.maximum(flow.span_kw, lowest_kw), flow.cost_per_kwh, lowest_kw)
    return [Piece(load, Column({}, 1.0, unit.rules.running_cost_per_hour, 1.0), None)]


def _of_flow(flow: FlexibleFlow) -> Column:
    return Column(flow.gives, flow.span_kw, flow.cost_per_kwh, name=flow.column)


def _piece_of_curve(site: Site, unit: Converter, chord: Chord) -> Piece:
    segment, flows = chord.segment, dict(zip(unit.curve.quantities, unit_flows(site, unit), strict=True))
    low_kw, high_kw = segment.load_kw
    ends = {"power_kw": segment.power_kw, "heat_kw": segment.heat_kw, "fuel_kw": segment.fuel_kw}
    per_load = {quantity: segment.slope(kw) for quantity, kw in ends.items()}
    at_no_load = {quantity: kw[0] - per_load[quantity] * low_kw for quantity, kw in ends.items()}

    def column(
        flows_kw: Mapping[str, float], lower: float, upper: Array | float, fixed: Array | float
    ) -> Column:
        gives: dict[str, Array | float] = {}
        for quantity, flow in flows.items():
            for row, amount in flow.gives.items():
                gives[row] = gives.get(row, 0.0) + amount * flows_kw[quantity]
        if unit.bonus is not None and export_premium(unit):
            gives[_PAID.format(unit.name)] = np.where(unit.bonus.payable, flows_kw["power_kw"], 0.0)
        cost_per_hour = sum(flow.cost_per_kwh * flows_kw[quantity] for quantity, flow in flows.items())
        return Column(gives, upper, fixed + cost_per_hour, lower)

    # A chord is moved by its largest error to the cheap side, which keeps the bound valid on a bent curve.
    fuel_per_kwh = flows["fuel_kw"].cost_per_kwh
    error_per_hour = np.maximum(fuel_per_kwh * chord.below_kw, -fuel_per_kwh * chord.above_kw)
    return Piece(
        column(per_load, low_kw, np.minimum(high_kw, unit.load_limit_kw), 0.0),
        column(at_no_load, 1.0, 1.0, unit.rules.running_cost_per_hour - error_per_hour),
        chord,
    )
