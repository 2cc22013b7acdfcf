"""A store of any carrier: a heat tank, a battery, a gas holder.

level = previous × (1 − loss per hour)^Δ + (charge × charge efficiency − discharge ÷ discharge efficiency) × Δ
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from cogenopt.model.asset import Asset, Port
from cogenopt.model.series import Array, Known, Schedule
from cogenopt.model.timeline import Timeline


@dataclass(frozen=True, kw_only=True, eq=False)
class Store(Asset):
    carrier: str
    capacity_kwh: float
    initial_kwh: float
    final_kwh: float
    """The lowest level allowed at the end of the horizon."""
    minimum_kwh: float = 0.0
    """The lowest level allowed at the end of every step."""
    floor_kwh: Array | None = None
    """A further lower limit for each step, along which a plan brings back a store found below its minimum."""
    loss_per_hour: float = 0.0
    charge_limit_kw: float = math.inf
    discharge_limit_kw: float = math.inf
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0

    known: ClassVar = {"floor_kwh": Known.ALWAYS}

    @property
    def quantities(self) -> tuple[str, ...]:
        return ("charge_kw", "discharge_kw", "level_kwh")

    @property
    def ports(self) -> tuple[Port, ...]:
        return (Port("discharge_kw", self.carrier, 1), Port("charge_kw", self.carrier, -1))

    def lowest_kwh(self, steps: int) -> Array:
        """The lowest level allowed at the end of each step, apart from `final_kwh`."""
        minimum_kwh = np.full(steps, float(self.minimum_kwh))
        return minimum_kwh if self.floor_kwh is None else np.maximum(minimum_kwh, self.floor_kwh)

    def required_kwh(self, steps: int) -> Array:
        """The lowest level allowed at the end of each step, `final_kwh` included."""
        lowest_kwh = self.lowest_kwh(steps)
        lowest_kwh[-1] = max(lowest_kwh[-1], self.final_kwh)
        return lowest_kwh

    def retention(self, hours: float) -> float:
        """The share of its level that it keeps over this time."""
        return float((1 - self.loss_per_hour) ** hours)

    def continuing(self, past: Self, timeline: Timeline, schedule: Schedule) -> Self:
        # Solvers leave levels such as −1e-9.
        level_kwh = float(schedule[self.column("level_kwh")][-1])
        return replace(self, initial_kwh=min(max(level_kwh, 0.0), self.capacity_kwh))
