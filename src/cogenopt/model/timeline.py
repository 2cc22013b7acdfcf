"""Equal steps of real elapsed time, shown on the site's clock."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from cogenopt.model.series import Indices

Period: TypeAlias = Literal["day", "month", "year"]
_NUMPY_UNIT = {"day": "D", "month": "M", "year": "Y"}


@dataclass(frozen=True)
class Timeline:
    start: pd.Timestamp
    """Carries the site's time zone."""
    step: pd.Timedelta
    steps: int

    @cached_property
    def step_hours(self) -> float:
        return self.step.total_seconds() / 3600

    @property
    def hours(self) -> float:
        return self.steps * self.step_hours

    @property
    def end(self) -> pd.Timestamp:
        return self.at(self.steps)

    def at(self, index: int) -> pd.Timestamp:
        """When the step with this index starts."""
        return self.start + self.step * int(index)

    @cached_property
    def edges(self) -> pd.DatetimeIndex:
        """The start of every step, and the end of the last."""
        # Counted in UTC: on a local clock pandas would stretch a step of one day to 23 or 25 hours.
        utc = pd.date_range(self.start.tz_convert("UTC"), periods=self.steps + 1, freq=self.step)
        return utc.tz_convert(self.start.tz)

    @property
    def starts(self) -> pd.DatetimeIndex:
        return self.edges[:-1]

    def steps_for(self, hours: float) -> int:
        """A duration rounded up to whole steps."""
        return math.ceil(hours / self.step_hours - 1e-9) if hours > 0 else 0

    def periods(self, period: Period) -> Indices:
        """For each step, the number since 1970 of the local calendar day, month or year it starts in."""
        wall_clock = self.starts.tz_localize(None).to_numpy()
        return wall_clock.astype(f"datetime64[{_NUMPY_UNIT[period]}]").astype(np.int64)

    def steps_in_period_of_end(self, period: Period) -> int:
        """How many of the last steps share their calendar period with the step that would come next."""
        numbers = Timeline(self.start, self.step, self.steps + 1).periods(period)
        return int(np.count_nonzero(numbers[:-1] == numbers[-1]))

    def begins_with(self, period: Period) -> bool:
        """Whether the first step is the first of a calendar day, month or year."""
        before, first = self.window(-1, 1).periods(period)
        return bool(before != first)

    def stretches(self, period: Period) -> list[slice]:
        """The steps of each local day, month or year, in order. A step belongs to the one it starts in."""
        firsts = np.flatnonzero(np.diff(self.periods(period))) + 1
        return [slice(first, stop) for first, stop in pairwise([0, *firsts.tolist(), self.steps])]

    def window(self, first: int, stop: int) -> Timeline:
        return Timeline(self.at(first), self.step, stop - first)
