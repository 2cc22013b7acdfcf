"""A combined heat and power unit: off, or on its curve or in its region."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cogenopt.model.assets.base import Asset, Port
from cogenopt.model.curves import Curve
from cogenopt.model.region import Region
from cogenopt.model.series import Array, Mask, Schedule
from cogenopt.model.timeline import Timeline


@dataclass(frozen=True, kw_only=True)
class UnitState:
    """How a unit stands just before the first step."""

    on: bool = False
    hours: float = math.inf
    """For how long it has been so. What is left of a minimum time ends at an outage or a must-run step."""
    load_kw: float | None = None
    """Of a running unit. Without it the ramp does not bind the first step."""
    starts_today: int = 0
    """Starts so far on the calendar day of the first step."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Bonus:
    """A payment per kWh of power. Both rates are zero or more.

    Power is paid in time order, in the steps marked `payable`, until the calendar year's paid energy
    reaches cap × rated power. In each step the site's export is attributed to the generation (paid
    power, other CHP power, solar, battery discharge) for which exporting earns the most over self-use.
    """

    exported_per_kwh: float
    self_used_per_kwh: float
    payable: Mask
    cap_hours: float | None = None
    used_hours: float = 0.0
    """Full-load hours already paid in the calendar year of the first step."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Chp(Asset):
    kind = "chp"
    quantities = ("on", "power_kw", "heat_kw", "fuel_kw")
    ports = (Port("power_kw", "electricity", 1), Port("heat_kw", "heat", 1), Port("fuel_kw", "gas", -1))

    curve: Curve | Region
    availability: Array
    """The share of its highest load that it may reach. At zero, or below its lowest load, it is out."""
    must_run: Mask
    running_cost_per_hour: float = 0.0
    start_cost: float = 0.0
    min_up_hours: float = 0.0
    min_down_hours: float = 0.0
    ramp_kw_per_hour: float = math.inf
    max_starts_per_day: int | None = None
    bonus: Bonus | None = None
    initial: UnitState = UnitState()

    @property
    def load_limit_kw(self) -> Array:
        return self.availability * self.curve.highest_load_kw

    @property
    def can_run(self) -> Mask:
        return (self.availability > 0) & (self.load_limit_kw >= self.curve.lowest_load_kw * (1 - 1e-12))

    def continuing(self, past: Self, timeline: Timeline, schedule: Schedule) -> Self:
        on = schedule[self.column("on")] > 0.5
        power_kw, heat_kw = schedule[self.column("power_kw")], schedule[self.column("heat_kw")]
        switched = on != np.concatenate([[past.initial.on], on[:-1]])
        if switched.any():
            hours = (timeline.steps - int(np.flatnonzero(switched)[-1])) * timeline.step_hours
        else:
            hours = past.initial.hours + timeline.hours
        today = timeline.steps_in_period_of_end("day")
        starts = int(np.count_nonzero((switched & on)[timeline.steps - today :]))
        state = UnitState(
            on=bool(on[-1]),
            hours=hours,
            load_kw=self.curve.load_of(float(power_kw[-1]), float(heat_kw[-1])) if on[-1] else None,
            starts_today=starts + (past.initial.starts_today if today == timeline.steps else 0),
        )
        bonus = self.bonus
        if bonus is not None and past.bonus is not None:
            this_year = timeline.steps_in_period_of_end("year")
            paid_kw = (power_kw * past.bonus.payable)[timeline.steps - this_year :]
            used_hours = float(paid_kw.sum()) * timeline.step_hours / self.curve.rated_power_kw
            used_hours += past.bonus.used_hours if this_year == timeline.steps else 0.0
            cap_hours = math.inf if bonus.cap_hours is None else bonus.cap_hours
            bonus = replace(bonus, used_hours=min(used_hours, cap_hours))
        return replace(self, initial=state, bonus=bonus)
