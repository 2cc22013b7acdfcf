"""How good a series' forecasts have lately been, found by making them again from the data of their day."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cogenopt.forecasting.learner import Learner, repeated_day
from cogenopt.model.series import Array

# Enough days for a steady band, and few enough to be of this season.
TRIAL_DAYS = 28
BAND_QUANTILES = (0.1, 0.9)
_LONGEST_TRIAL_DAYS = 7


@dataclass(frozen=True, eq=False)
class Trials:
    """Earlier forecasts, one a row, each made a whole number of days before the data end."""

    learned: Array
    persistence: Array
    actual: Array
    """NaN where it is not known."""
    steps_per_day: int
    is_amount: bool

    @classmethod
    def of(cls, learner: Learner, past: Array, steps: int) -> Self:
        """`past` ends with a known value. Each trial reaches as many days ahead as `steps` do."""
        learner, day = learner.afresh(), learner.calendar.steps_in(24)
        steps = min(-(-steps // day), _LONGEST_TRIAL_DAYS) * day
        first_known = int(np.isnan(past).argmin())
        origins = range(past.size - TRIAL_DAYS * day, past.size, day)
        origins = range(
            next((each for each in origins if each >= first_known + day), past.size), past.size, day
        )
        learned, persistence, actual = np.full((3, len(origins), steps), np.nan)
        for row, origin in enumerate(origins):
            count = min(steps, past.size - origin)
            learned[row, :count] = learner.predict(past[:origin], count)
            persistence[row, :count] = repeated_day(past[:origin], count, day)
            actual[row, :count] = past[origin : origin + count]
        return cls(learned, persistence, actual, day, learner.is_amount)

    def first_day(self) -> Trials:
        day = slice(self.steps_per_day)
        return replace(
            self,
            learned=self.learned[:, day],
            persistence=self.persistence[:, day],
            actual=self.actual[:, day],
        )

    @property
    def days(self) -> int:
        """How many trials can be checked against any value."""
        return int((~np.isnan(self.actual)).any(axis=1).sum())

    def mean_error(self, forecasts: Array) -> float:
        """The mean absolute error of `learned` or `persistence`; NaN without trials."""
        return float(np.nanmean(np.abs(forecasts - self.actual))) if self.days else np.nan

    def band(self, values: Array, steps_after_data: int) -> tuple[Array, Array]:
        """Around forecast `values`, the range that held 80 % of the trials' outcomes as many days ahead."""
        if not self.days:
            return np.full(values.size, np.nan), np.full(values.size, np.nan)

        def scaled(amounts: Array) -> Array:
            return np.sqrt(np.maximum(amounts, 0)) if self.is_amount else amounts

        errors = (scaled(self.actual) - scaled(self.learned)).reshape(
            len(self.actual), -1, self.steps_per_day
        )
        by_day = [
            np.nanquantile(day, BAND_QUANTILES) for day in errors.swapaxes(0, 1) if not np.isnan(day).all()
        ]
        lows, highs = np.transpose(by_day)
        # A band holds its forecast, and does not narrow with time.
        lows, highs = np.minimum.accumulate(lows.clip(max=0)), np.maximum.accumulate(highs.clip(min=0))
        ahead = ((steps_after_data + np.arange(values.size)) // self.steps_per_day).clip(0, len(by_day) - 1)
        low, high = scaled(values) + lows[ahead], scaled(values) + highs[ahead]
        if not self.is_amount:
            return low, high
        return np.minimum(np.maximum(low, 0) ** 2, values), np.maximum(high**2, values)
