"""What an asset's file gives back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from cogenopt.model.converter import Converter
from cogenopt.model.series import Array, Indices, Mask, Schedule
from cogenopt.solvers.milp.algebra.linear import Linear
from cogenopt.solvers.milp.formulation.assets.commitment import Switch

Decisions: TypeAlias = list[tuple[Indices, Mask]]
"""Columns of binaries, with the values that they have in some schedule."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Block:
    """An asset inside the program. The balances and the costs of its flows follow from these."""

    quantities: Mapping[str, Linear]
    """An expression for each of the asset's flows and levels."""
    most_kw: Mapping[str, Array]
    """The most that each of its ports can carry in each step."""
    least_kw: Mapping[str, Array] = field(default_factory=dict)
    """The least, for the ports where that may be above zero."""

    def read(self, values: Array) -> dict[str, Array]:
        """The asset's columns in a schedule, without its name in front."""
        return {quantity: expression.at(values) for quantity, expression in self.quantities.items()}


@dataclass(frozen=True, kw_only=True, eq=False)
class UnitBlock(Block):
    """A converter with a commitment."""

    unit: Converter
    switch: Switch | None
    """None where being on changes nothing. The unit is then on while it has a flow or must run."""
    must_be_on: Mask

    def on(self, values: Array, flowing: Mask) -> Array:
        running = flowing | self.must_be_on if self.switch is None else self.switch.on.at(values) > 0.5
        return running.astype(np.float64)

    def decisions(self, schedule: Schedule) -> Decisions:
        return [] if self.switch is None else [(self.switch.on.columns, self.unit.running(schedule))]
