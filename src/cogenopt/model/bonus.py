"""A payment for a CHP's power, and the yearly cap on it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from cogenopt.model.series import Array, Known, Mask
from cogenopt.model.timeline import Timeline


@dataclass(frozen=True, kw_only=True, eq=False)
class Bonus:
    """A payment per kWh of eligible power (see `eligible_power_kw`). Both rates are zero or more.

    Power is paid in time order, in the steps marked `payable`, until the calendar year's counted energy
    reaches cap × rated power. In each step the site's export is attributed to the generation (paid
    power, other CHP power, solar, battery discharge) for which exporting earns the most over self-use.
    """

    exported_per_kwh: float
    self_used_per_kwh: float
    payable: Mask
    cap_hours: float | Mapping[int, float] | None = None
    """Full-load hours a year: one figure, or one for each calendar year that the horizon touches."""
    used_hours: float = 0.0
    """Full-load hours already counted in the calendar year of the first step."""
    count_suspended: bool = False
    """Whether eligible power uses up the cap also in steps that are not payable."""
    useful_heat_only: bool = False

    # Whether a bonus is suspended follows from a day-ahead price.
    known: ClassVar = {"payable": Known.DAY_AHEAD}

    @property
    def counted(self) -> Mask:
        """The steps whose eligible power uses up the cap."""
        return self.payable | self.count_suspended

    def cap_hours_in(self, year: int) -> float:
        """Infinite without a cap."""
        if isinstance(self.cap_hours, Mapping):
            return self.cap_hours[year]
        return math.inf if self.cap_hours is None else self.cap_hours

    def hours_left(self, timeline: Timeline) -> Array:
        """The full-load hours that can still be counted in each calendar year of the horizon."""
        years = range(timeline.start.year, timeline.at(timeline.steps - 1).year + 1)
        hours = np.array([self.cap_hours_in(year) for year in years], dtype=float)
        hours[0] = max(hours[0] - self.used_hours, 0.0)
        return hours

    def continuing(self, past: Bonus, timeline: Timeline, eligible_share: Array) -> Bonus:
        """This bonus after `past` ran over `timeline`, with its eligible power as a share of the rated."""
        this_year = timeline.steps_in_period_of_end("year")
        if not this_year:
            return replace(self, used_hours=0.0)
        counted = (eligible_share * past.counted)[timeline.steps - this_year :]
        hours = float(counted.sum()) * timeline.step_hours
        hours += past.used_hours if this_year == timeline.steps else 0.0
        return replace(self, used_hours=min(hours, self.cap_hours_in(timeline.end.year)))
