"""What an asset's file gives back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from cogenopt.model.series import Array
from cogenopt.solvers.milp.algebra.linear import Linear


@dataclass(frozen=True, kw_only=True, eq=False)
class Block:
    """An asset inside the program. The balances and the gas bill follow from the asset's ports."""

    quantities: Mapping[str, Linear]
    """An expression for each of the asset's quantities."""
    most_kw: Mapping[str, Array]
    """The most that each of its electricity and heat ports can carry in each step."""

    def read(self, values: Array) -> dict[str, Array]:
        return {quantity: expression.at(values) for quantity, expression in self.quantities.items()}
