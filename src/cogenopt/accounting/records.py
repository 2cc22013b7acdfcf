"""What the accounts give back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cogenopt.model.series import Array, Indices


@dataclass(frozen=True, eq=False)
class Violation:
    """One rule broken by one asset or carrier, in one or more steps."""

    rule: str
    """A short fixed name, such as `balance`, `curve`, `min_up` or `ramp`."""
    subject: str
    steps: Indices
    text: str
    """A full sentence: what is broken, how often, when first and by how much."""


@dataclass(frozen=True, eq=False)
class Line:
    """One line of the ledger. Income is a negative cost."""

    item: str
    """Such as `electricity bought` or `fuel`."""
    asset: str
    """The asset's name; empty for the site as a whole."""
    quantity: float
    unit: str
    cost_by_step: Array
    term: str = "other"
    """The term of the paper's equation 5 that it belongs to."""

    @property
    def cost(self) -> float:
        return float(self.cost_by_step.sum())


@dataclass(frozen=True)
class UnitTotals:
    """What one CHP did."""

    name: str
    running_hours: float
    full_load_hours: float
    starts: int
    power_kwh: float
    heat_kwh: float
    fuel_kwh: float
    bonus_hours: float | None
    """Paid full-load hours; None without a bonus."""


@dataclass(frozen=True)
class SwitchingTotals:
    """How a converter with a commitment ran that is not a CHP."""

    name: str
    kind: str
    running_hours: float
    starts: int


@dataclass(frozen=True)
class FuelTotals:
    """The purchases of one fuel."""

    name: str
    bought_kwh: float
    cost: float
    amount: float | None
    """In `unit`, such as tonnes; None without a heating value."""
    unit: str | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Accounts:
    lines: tuple[Line, ...]
    cost: float
    cost_by_step: Array
    equivalent_profit: float
    """Equation 5 of the paper, less every cash cost that the paper does not have."""
    equivalent_profit_by_step: Array
    equivalent_terms: dict[str, float]
    """The terms of equations 5 and 6 by plain name, signed so that they add up to the profit."""
    modes: NDArray[np.str_]
    """C1 to C4 for each step."""
    units: tuple[UnitTotals, ...]
    switching: tuple[SwitchingTotals, ...]
    energy_kwh: dict[str, float]
    """A carrier's name with `_demand`, `_bought`, `_sold`, `_dumped` or `_unmet`, where it has that flow."""
    fuels: tuple[FuelTotals, ...]
    gas_m3: float | None
    co2_kg: dict[str, float]
    """By carrier, for those with an emission factor."""
    overall_efficiency: float | None
    """Of all CHPs together: power plus heat that was not dumped, over fuel. None if none ran."""
    primary_energy_saving: float | None

    def saving_by_item(self, other: Accounts) -> dict[str, float]:
        """By how much each ledger item costs more in `other`, summed over the assets, the largest first."""
        savings: dict[str, float] = {}
        for sign, lines in ((1, other.lines), (-1, self.lines)):
            for line in lines:
                savings[line.item] = savings.get(line.item, 0.0) + sign * line.cost
        return dict(sorted(savings.items(), key=lambda item: -abs(item[1])))
