"""Forecast one series from its own past, at any step length, with gaps, and from little history."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cogenopt.forecasting.calendars import Calendar
from cogenopt.forecasting.regression import RECENT_DAYS, Regression, filled, regressors
from cogenopt.model.series import Array

MEMORY_DAYS = 365
"""A second year of history made no forecast better."""
# With a week's overlap of demand and weather, the temperature helps more than it misleads.
_LEAST_DAYS_WITH_TEMPERATURE = 7
_OLDEST_TEMPERATURE_DAYS = 2
# The slowest smoothing of the temperature has forgotten its start after this long.
_WARM_UP_DAYS = 12
# A forecast may pass the range of its history by this share of it: enough for a cold snap, not for a fault.
_BEYOND_RANGE = 0.5
_REFIT_DAYS = 7


class _Fit(NamedTuple):
    end: int
    """The step at which its history ended."""
    days: int
    regression: Regression


@dataclass(eq=False)
class Learner:
    """Forecasts of one series on a timeline, of which `calendar` and `temperature_c` cover every step.

    Asked again later, it keeps its weights for up to a week, which makes a backtest quick.
    """

    calendar: Calendar
    temperature_c: Array | None = None
    """NaN where there is none."""
    is_amount: bool = True
    """True for a demand or a supply, which is never negative and swings with its size; False for a price."""
    _fits: dict[tuple[float, bool], _Fit] = field(default_factory=dict)

    def predict(self, past: Array, steps: int) -> Array:
        """The `steps` values after `past`, which begins with the timeline and is not all NaN."""
        end = int(np.flatnonzero(~np.isnan(past))[-1]) + 1
        # Where the data end early, the forecast starts there.
        skipped = past.size - end
        past = past[:end]
        if (weekly := _repeating_week(past, self.calendar.steps_in(7 * 24))) is not None:
            return np.resize(weekly, skipped + steps)[skipped:]
        return self._regressed(past, skipped + steps)[skipped:]

    def afresh(self) -> Learner:
        """The same learner without the weights that it has kept."""
        return replace(self, _fits={})

    def uses_temperature(self, past: Array) -> bool:
        """Whether enough of the history has a temperature, up to its last days."""
        if self.temperature_c is None:
            return False
        day, known = self.calendar.steps_in(24), np.flatnonzero(~np.isnan(past))
        overlap = known[~np.isnan(self.temperature_c[known])]
        enough = overlap.size >= min(_LEAST_DAYS_WITH_TEMPERATURE * day, known.size / 2)
        return bool(enough and overlap[-1] >= known[-1] - _OLDEST_TEMPERATURE_DAYS * day)

    def _regressed(self, past: Array, steps: int) -> Array:
        end, per_hour = past.size, self.calendar.steps_in(1)
        per_day = self.calendar[::per_hour].steps_in(24)
        day = per_hour * per_day
        past = past[-MEMORY_DAYS * day :]
        with_weather = self.uses_temperature(np.concatenate([np.full(end - past.size, np.nan), past]))
        history = _rows(past[int(np.isnan(past).argmin()) :], day)
        if len(history) < 2:
            return repeated_day(past, steps, day)
        lowest, highest = float(np.nanmin(history)), float(np.nanmax(history))

        key = (float(self.calendar.hour[end - 1]), with_weather)
        fit = self._fits.get(key)
        # A short history is learnt anew sooner: whenever it has grown by a tenth.
        if fit is None or not 0 <= end - fit.end < min(_REFIT_DAYS, fit.days / 10) * day:
            days = self._hourly(history, per_hour)
            inputs = self._inputs(end, len(history), 0, day, with_weather=with_weather)
            if with_weather and self.temperature_c is not None:
                lacking = np.isnan(_rows(self.temperature_c[:end], day)[-len(days) :, ::per_hour])
                days = days if (lacking | np.isnan(days)).all() else np.where(lacking, np.nan, days)
            fit = self._fits[key] = _Fit(end, len(days), Regression.fit(days, inputs))

        recent = history[-RECENT_DAYS - _WARM_UP_DAYS :]
        inputs = self._inputs(end, len(recent), steps, day, with_weather=with_weather)
        hourly = fit.regression.predict(self._hourly(recent, per_hour), inputs).ravel()
        if self.is_amount:
            hourly = np.maximum(hourly, 0) ** 2
        values = _in_steps(hourly, recent, per_hour)[:steps]
        margin = _BEYOND_RANGE * (highest - lowest)
        # A COP must stay above zero.
        floor = max(lowest - margin, lowest / 2, 0.0) if self.is_amount else lowest - margin
        return np.clip(values, floor, max(highest + margin, floor))

    def _hourly(self, days: Array, per_hour: int) -> Array:
        means = _known_mean(days.reshape(len(days), -1, per_hour), axis=-1)
        # On the square root, the swings of summer and winter are of more equal size.
        return np.sqrt(np.maximum(means, 0)) if self.is_amount else means

    def _inputs(self, end: int, days_before: int, steps_after: int, day: int, *, with_weather: bool) -> Array:
        """The regressors of each hour of the whole days around the step `end`."""
        calendar, per_hour = self.calendar, self.calendar.steps_in(1)
        steps = np.arange(end - days_before * day, end + math.ceil(steps_after / day) * day)
        # What only fills up the first and the last day must not bring in later data.
        steps = steps.clip(0, end + steps_after - 1)
        middles = steps[per_hour // 2 :: per_hour]
        hours = Calendar(calendar.step_hours * per_hour, calendar.hour[middles], calendar.weekday[middles])
        if not with_weather or self.temperature_c is None:
            return regressors(hours, None)
        temperature_c = _known_mean(self.temperature_c[steps].reshape(-1, day // per_hour, per_hour), axis=-1)
        usual_c = np.nanmean(temperature_c)
        return regressors(hours, (filled(temperature_c - usual_c) + usual_c).ravel())


def repeated_day(past: Array, steps: int, steps_per_day: int) -> Array:
    """Persistence: the latest value at each time of day, or the mean at a time that never had one."""
    mean = float(np.nanmean(past))
    days = _rows(past, steps_per_day)
    latest = len(days) - 1 - np.isnan(days[::-1]).argmin(axis=0)
    return np.resize(np.nan_to_num(days[latest, np.arange(steps_per_day)], nan=mean), steps)


def _repeating_week(past: Array, steps_per_week: int) -> Array | None:
    """The last week of a series that repeats itself exactly, as a constant or a tariff does."""
    recent = past[-2 * steps_per_week :]
    if np.nanmin(recent) == np.nanmax(recent):
        return recent[-1:]
    before, last = recent[:steps_per_week], recent[steps_per_week:]
    return last if np.array_equal(before, last) else None


def _rows(values: Array, length: int) -> Array:
    """The values in rows that end with the last one. NaN fills up the first row."""
    return np.concatenate([np.full(-values.size % length, np.nan), values]).reshape(-1, length)


def _known_mean(values: Array, axis: int) -> Array:
    """`np.nanmean`, without its warning where nothing is known."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values, axis=axis) / (~np.isnan(values)).sum(axis=axis))


def _in_steps(hourly: Array, recent_days: Array, per_hour: int) -> Array:
    """Hourly means as steps: a line through them, plus how the steps have lately lain around that line."""
    if per_hour == 1:
        return hourly

    def line(means: Array) -> Array:
        hours = (np.arange(means.size * per_hour) + 0.5) / per_hour - 0.5
        through = np.interp(hours, np.arange(means.size), means).reshape(-1, per_hour)
        return np.asarray(through + (means - through.mean(axis=1))[:, None]).ravel()

    around = recent_days - line(recent_days.reshape(-1, per_hour).mean(axis=1)).reshape(recent_days.shape)
    pattern = np.nan_to_num(_known_mean(around[-RECENT_DAYS:], axis=0))
    return line(hourly) + np.resize(pattern, hourly.size * per_hour)
