"""The rules and costs of a converter that is switched on and off."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cogenopt.model.series import Known, Mask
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

    def switches(self, on: Mask) -> Mask:
        """The steps in which a unit that runs like this from here starts or stops."""
        switched: Mask = on != np.concatenate([[self.on], on[:-1]])
        return switched

    def after(self, on: Mask, last_load_kw: float, timeline: Timeline) -> UnitState:
        """The state at the end of `timeline`, having run in the steps `on`."""
        switched = self.switches(on)
        if switched.any():
            hours = (timeline.steps - int(np.flatnonzero(switched)[-1])) * timeline.step_hours
        else:
            hours = self.hours + timeline.hours
        today = timeline.steps_in_period_of_end("day")
        starts = int(np.count_nonzero((switched & on)[timeline.steps - today :]))
        return UnitState(
            on=bool(on[-1]),
            hours=hours,
            load_kw=last_load_kw if on[-1] else None,
            starts_today=starts + (self.starts_today if today == timeline.steps else 0),
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Commitment:
    must_run: Mask
    running_cost_per_hour: float = 0.0
    start_cost: float = 0.0
    min_up_hours: float = 0.0
    min_down_hours: float = 0.0
    ramp_kw_per_hour: float = math.inf
    max_starts_per_day: int | None = None
    initial: UnitState = UnitState()

    known: ClassVar = {"must_run": Known.ALWAYS}
