"""A converter with a curve or a region: off, or in one of its cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cogenopt.model.characteristics import Curve
from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Mask, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.commitment import forced_steps
from cogenopt.solvers.milp.algebra.linear import Linear
from cogenopt.solvers.milp.algebra.program import BranchPriority, Builder
from cogenopt.solvers.milp.formulation.assets.base import Decisions, UnitBlock
from cogenopt.solvers.milp.formulation.assets.commitment import add_commitment, add_ramps, switch_is_free
from cogenopt.solvers.milp.formulation.cells import Cell, Splits, cells_of, fills_in_order
from cogenopt.solvers.objective import flow_costs_per_kwh
from cogenopt.solvers.tolerances import NOISE_KW

FLOWS = Curve.quantities


@dataclass(frozen=True, eq=False)
class CellVariables:
    """For each of a cell's steps: a weight for each of `corners`, and the binary that they add up to."""

    cell: Cell
    corners: Array
    weights: tuple[Linear, ...]
    chosen: Linear | None
    """None for the only cell of a unit without a switch, whose corner at zero takes the rest."""

    def flow(self, quantity: str, weights: Sequence[Linear] | None = None) -> Linear:
        """For each of the cell's steps, a flow at its own weights or at others."""
        pairs = zip(weights or self.weights, self.corners[:, FLOWS.index(quantity)].tolist(), strict=True)
        return Linear.total((weight * flow_kw for weight, flow_kw in pairs), len(self.cell.steps))

    def in_use(self, values: Array) -> Mask:
        """For each of the cell's steps, whether the unit is in it."""
        return np.full(len(self.cell.steps), True) if self.chosen is None else self.chosen.at(values) > 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class CurveBlock(UnitBlock):
    cells: tuple[CellVariables, ...]
    splits: Splits
    off_chord_kw: Linear | None
    """Of a bent curve whose fuel has a balance: variables for the fuel above the chords."""

    @property
    def is_bent(self) -> bool:
        """Whether the cells only approximate the fuel."""
        return any(each.cell.is_bent for each in self.cells)

    def read(self, values: Array) -> dict[str, Array]:
        """The flows, with the fuel of the true curve."""
        flows = {quantity: np.zeros(len(self.must_be_on)) for quantity in FLOWS}
        for each in self.cells:
            used = each.in_use(values)
            weights = np.column_stack([values[weight.columns[used]] for weight in each.weights]).clip(0)
            if each.chosen is not None:
                weights /= weights.sum(axis=1, keepdims=True)
            power_kw, heat_kw, _ = (weights @ each.corners).T
            steps = each.cell.steps[used]
            flows["power_kw"][steps], flows["heat_kw"][steps] = power_kw, heat_kw
            flows["fuel_kw"][steps] = each.cell.fuel_kw(self.unit.curve.load_of(power_kw, heat_kw), heat_kw)
        on = self.on(values, np.maximum(flows["power_kw"], flows["heat_kw"]) > NOISE_KW)
        return {quantity: flow_kw * on for quantity, flow_kw in flows.items()} | {"on": on}

    def decisions(self, schedule: Schedule) -> Decisions:
        """The switch, and in each running step the cell that is nearest to the schedule's point."""
        on = self.unit.running(schedule)
        power_kw, heat_kw, fuel_kw = (schedule[self.unit.column(flow)] for flow in FLOWS)
        points = np.array([self.unit.load_kw(schedule), power_kw, heat_kw, fuel_kw])
        nearest, least_kw = np.full(len(on), -1), np.full(len(on), np.inf)
        for number, each in enumerate(self.cells):
            steps = each.cell.steps[on[each.cell.steps]]
            distance_kw = each.cell.distance_kw(*points[:, steps])
            nearer = distance_kw < least_kw[steps]
            nearest[steps[nearer]], least_kw[steps[nearer]] = number, distance_kw[nearer]
        return super().decisions(schedule) + [
            (each.chosen.columns, nearest[each.cell.steps] == number)
            for number, each in enumerate(self.cells)
            if each.chosen is not None
        ]


def by_step(cells: Sequence[CellVariables], parts: Sequence[Linear], steps: int) -> Linear:
    """For each step of the horizon, the sum of one expression from each cell."""
    pairs = zip(cells, parts, strict=True)
    return Linear.total((part.summed(each.cell.steps, steps) for each, part in pairs), steps)


def add_curve(builder: Builder, site: Site, unit: Converter, splits: Splits) -> CurveBlock:
    timeline, curve = site.timeline, unit.curve
    must_be_on, must_be_off = forced_steps(unit, timeline)
    fuel_per_kwh = _fuel_price(site, unit)
    shapes = cells_of(curve, fuel_per_kwh, ~must_be_off, splits.loads_kw)
    if switch_is_free(unit, timeline) and _is_convex_with_zero(shapes):
        switch, cells = None, [_add_cell_from_zero(builder, cell) for cell in shapes]
    else:
        switch = add_commitment(builder, timeline, unit)
        priority = BranchPriority.LAST if fills_in_order(curve) else BranchPriority.USUAL
        cells = [_add_cell(builder, cell, priority) for cell in shapes]
        builder.equal(by_step(cells, _binaries(cells), builder.steps), switch.on)

    flows = {flow: by_step(cells, [each.flow(flow) for each in cells], builder.steps) for flow in FLOWS}
    load_kw = flows["power_kw"] * curve.load_of(1.0, 0.0) + flows["heat_kw"] * curve.load_of(0.0, 1.0)
    derated, limit_kw = ~must_be_off & (unit.availability < 1), unit.load_limit_kw
    builder.at_most(load_kw[derated], (limit_kw if switch is None else switch.on * limit_kw)[derated])
    if switch is not None:
        add_ramps(builder, timeline, unit, switch, load_kw)
    off_chord_kw = None
    if fuel_per_kwh is None and any(cell.is_bent for cell in shapes):
        off_chord_kw = _add_off_chord(builder, cells)
        flows["fuel_kw"] += off_chord_kw

    corners = np.vstack([cell.corners for cell in shapes] or [np.zeros(len(FLOWS))])
    most_kw = dict(zip(FLOWS, corners.max(axis=0), strict=True))
    most_kw["fuel_kw"] += max((cell.fuel_slack_kw for cell in shapes), default=0.0)
    forced = must_be_on & ~must_be_off
    return CurveBlock(
        quantities=flows,
        most_kw={flow: kw * ~must_be_off for flow, kw in most_kw.items()},
        least_kw={flow: kw * forced for flow, kw in zip(FLOWS, corners.min(axis=0), strict=True)},
        unit=unit,
        switch=switch,
        must_be_on=must_be_on,
        cells=tuple(cells),
        splits=splits,
        off_chord_kw=off_chord_kw,
    )


def _fuel_price(site: Site, unit: Converter) -> Array | None:
    """What the unit's fuel costs in each step; None if it has a balance, where only the solver can tell."""
    if site.carrier(unit.carrier_of("fuel_kw")).only_bought:
        return flow_costs_per_kwh(site, unit)["fuel_kw"]
    return None


def _is_convex_with_zero(cells: list[Cell]) -> bool:
    """Whether each step has one straight cell, with standing still as one of several corners."""
    steps = np.concatenate([np.empty(0), *(cell.steps for cell in cells)])
    return len(np.unique(steps)) == len(steps) and all(
        not cell.is_bent and cell.corners.any() and not cell.corners.any(axis=1).all() for cell in cells
    )


def _binaries(cells: Sequence[CellVariables]) -> list[Linear]:
    return [each.chosen for each in cells if each.chosen is not None]


def _add_cell(builder: Builder, cell: Cell, priority: BranchPriority) -> CellVariables:
    """The weights of a cell's corners add up to its binary."""
    chosen = builder.variables(1.0, integer=True, priority=priority, steps=cell.steps)
    weights = tuple(builder.variables(1.0, steps=cell.steps) for _ in cell.corners)
    builder.equal(Linear.total(weights, len(chosen)), chosen)
    return CellVariables(cell, cell.corners, weights, chosen)


def _add_cell_from_zero(builder: Builder, cell: Cell) -> CellVariables:
    """The weights of the corners other than zero add up to at most one."""
    corners = cell.corners[cell.corners.any(axis=1)]
    weights = tuple(builder.variables(1.0, steps=cell.steps) for _ in corners)
    if len(weights) > 1:
        builder.at_most(Linear.total(weights, len(cell.steps)), 1.0)
    return CellVariables(cell, corners, weights, None)


def _add_off_chord(builder: Builder, cells: list[CellVariables]) -> Linear:
    """0 ≤ fuel above the lowered chord ≤ the most by which the chosen cell's true fuel lies above it"""
    slacks_kw = [each.cell.fuel_slack_kw for each in cells]
    off_chord_kw = builder.variables(max(slacks_kw))
    allowed = [chosen * slack_kw for chosen, slack_kw in zip(_binaries(cells), slacks_kw, strict=True)]
    builder.at_most(off_chord_kw, by_step(cells, allowed, builder.steps))
    return off_chord_kw
