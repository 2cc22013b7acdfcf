"""The time of day and the kind of day of each step, with public holidays counted as Sundays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from cogenopt.inputs.datafiles.raw import DAY_NS, HOUR_NS
from cogenopt.inputs.public_holidays import Holidays
from cogenopt.inputs.quantities.moments import wall_clock_ns
from cogenopt.model.series import Array, Indices
from cogenopt.model.timeline import Timeline

SATURDAY, SUNDAY = 5, 6
_WEEKDAY_OF_1970_01_01 = 3


@dataclass(frozen=True, eq=False)
class Calendar:
    """One value a step, on the site's clock. Slicing it gives the calendar of those steps."""

    step_hours: float
    hour: Array
    """The time of day at the middle of the step."""
    weekday: Indices
    """0 for Monday. A holiday is a Sunday."""

    @classmethod
    def of(cls, timeline: Timeline, holidays: Holidays) -> Self:
        step_ns = timeline.step.value
        middles_ns = timeline.start.value + step_ns // 2 + step_ns * np.arange(timeline.steps)
        days, time_of_day_ns = np.divmod(wall_clock_ns(middles_ns, timeline.start.tz), DAY_NS)
        is_holiday = np.isin(
            days,
            np.array(holidays.dates(timeline.start.year, timeline.end.year), "datetime64[D]").astype(
                np.int64
            ),
        )
        weekday = np.where(is_holiday, SUNDAY, (days + _WEEKDAY_OF_1970_01_01) % 7)
        return cls(timeline.step_hours, time_of_day_ns / HOUR_NS, weekday)

    def __getitem__(self, steps: slice) -> Calendar:
        return Calendar(self.step_hours * (steps.step or 1), self.hour[steps], self.weekday[steps])

    def steps_in(self, hours: float) -> int:
        """The nearest whole number, and at least one."""
        return max(round(hours / self.step_hours), 1)
