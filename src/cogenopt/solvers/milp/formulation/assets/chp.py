"""A CHP: off, or in one cell of its curve or region. Its rules over time are in `commitment.py`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cogenopt.model.assets import Chp
from cogenopt.model.characteristics.curve import Curve
from cogenopt.model.series import Array, Indices, Schedule
from cogenopt.model.site import Site
from cogenopt.solvers.milp.algebra.linear import Linear
from cogenopt.solvers.milp.algebra.program import BranchPriority, Builder
from cogenopt.solvers.milp.formulation.assets.base import Block
from cogenopt.solvers.milp.formulation.assets.commitment import Commitment, add_commitment, add_ramps
from cogenopt.solvers.milp.formulation.cells import Cell, Splits, cells_of, fills_in_order

FLOWS = ("power_kw", "heat_kw", "fuel_kw")


@dataclass(frozen=True, eq=False)
class Choice:
    """A cell's variables, for each of its steps: a binary, and a weight for each corner."""

    cell: Cell
    chosen: Linear
    weights: tuple[Linear, ...]

    def flow(self, quantity: str) -> Linear:
        by_corner = self.cell.corners[:, FLOWS.index(quantity)].tolist()
        terms = (weight * flow_kw for weight, flow_kw in zip(self.weights, by_corner, strict=True))
        return Linear.total(terms, len(self.chosen))


@dataclass(frozen=True, kw_only=True, eq=False)
class ChpBlock(Block):
    chp: Chp
    commitment: Commitment
    choices: tuple[Choice, ...]

    @property
    def is_bent(self) -> bool:
        """Whether the cells only approximate the fuel."""
        return isinstance(curve := self.chp.curve, Curve) and any(part.efficiency for part in curve.segments)

    def read(self, values: Array) -> dict[str, Array]:
        """The flows, with the fuel of the true curve."""
        flows = {quantity: np.zeros(len(self.commitment.on)) for quantity in self.quantities}
        for choice in self.choices:
            running = values[choice.chosen.columns] > 0.5
            weights = np.column_stack([values[weight.columns[running]] for weight in choice.weights]).clip(0)
            power_kw, heat_kw, _ = ((weights / weights.sum(axis=1, keepdims=True)) @ choice.cell.corners).T
            steps = choice.cell.steps[running]
            flows["on"][steps], flows["power_kw"][steps], flows["heat_kw"][steps] = 1.0, power_kw, heat_kw
            flows["fuel_kw"][steps] = choice.cell.fuel_kw(self.chp.curve.load_of(power_kw, heat_kw), heat_kw)
        return flows

    def decisions(self, schedule: Schedule) -> list[tuple[Indices, Array]]:
        """The binaries' columns, with the values that they have in a schedule."""
        on = schedule[self.chp.column("on")] > 0.5
        power_kw, heat_kw, fuel_kw = (schedule[self.chp.column(flow)] for flow in FLOWS)
        points = np.array([self.chp.curve.load_of(power_kw, heat_kw), power_kw, heat_kw, fuel_kw])
        nearest, least_kw = np.full(len(on), -1), np.full(len(on), np.inf)
        for number, choice in enumerate(self.choices):
            steps = choice.cell.steps[on[choice.cell.steps]]
            distance_kw = choice.cell.distance_kw(*points[:, steps])
            nearer = distance_kw < least_kw[steps]
            nearest[steps[nearer]], least_kw[steps[nearer]] = number, distance_kw[nearer]
        return [(self.commitment.on.columns, on.astype(float))] + [
            (choice.chosen.columns, (nearest[choice.cell.steps] == number).astype(float))
            for number, choice in enumerate(self.choices)
        ]


def add_chp(builder: Builder, site: Site, chp: Chp, splits: Splits) -> Block:
    commitment = add_commitment(builder, site.timeline, chp)
    cells = cells_of(chp.curve, site.gas.price_per_kwh, chp.can_run, splits)
    turn = BranchPriority.LAST if fills_in_order(chp.curve) else BranchPriority.USUAL
    choices = tuple(_add_choice(builder, cell, turn) for cell in cells)

    def by_step(parts: list[Linear]) -> Linear:
        spread = (part.summed(cell.steps, builder.steps) for part, cell in zip(parts, cells, strict=True))
        return Linear.total(spread, builder.steps)

    builder.equal(by_step([choice.chosen for choice in choices]), commitment.on)
    flows = {flow: by_step([choice.flow(flow) for choice in choices]) for flow in FLOWS}
    load_kw = flows["power_kw"] * chp.curve.load_of(1.0, 0.0) + flows["heat_kw"] * chp.curve.load_of(0.0, 1.0)
    _add_derating(builder, chp, commitment.on, load_kw)
    add_ramps(builder, site.timeline, chp, commitment, load_kw)
    most_kw = np.max([np.zeros(3), *(cell.corners.max(axis=0) for cell in cells)], axis=0)
    return ChpBlock(
        quantities={"on": commitment.on, **flows},
        most_kw={"power_kw": most_kw[0] * chp.can_run, "heat_kw": most_kw[1] * chp.can_run},
        chp=chp,
        commitment=commitment,
        choices=choices,
    )


def _add_choice(builder: Builder, cell: Cell, turn: BranchPriority) -> Choice:
    """The weights of a cell's corners add up to its binary."""
    chosen = builder.variables(1.0, integer=True, turn=turn, steps=cell.steps)
    weights = tuple(builder.variables(1.0, steps=cell.steps) for _ in cell.corners)
    builder.equal(Linear.total(weights, len(chosen)), chosen)
    return Choice(cell, chosen, weights)


def _add_derating(builder: Builder, chp: Chp, on: Linear, load_kw: Linear) -> None:
    """load ≤ limit × on"""
    derated = chp.can_run & (chp.availability < 1)
    builder.at_most(load_kw[derated], (on * chp.load_limit_kw)[derated])
