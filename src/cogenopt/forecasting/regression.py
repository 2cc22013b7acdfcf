"""The forecasting model: two small ridge regressions on hourly values.

1. The *normal* value of an hour follows from its time of day, its kind of day and the temperature.
2. A forecast is the normal value, plus the same hour's departure from normal on the latest day, plus a
   *correction*: a weighted sum of how that day differed from the days and weeks before it. The weights are
   those that would have forecast the next two days best, from the same time on each earlier day.

With little history the ridge keeps the correction near zero. Arrays named `days` have a row for each 24
hours, counted back from the moment of the forecast, and NaN where nothing was measured.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from cogenopt.forecasting.calendars import SATURDAY, SUNDAY, Calendar
from cogenopt.model.series import Array, Indices

RECENT_DAYS = 21
"""How far the correction looks back."""
_TRAINED_DAYS_AHEAD = 2
# The constants below were chosen on the heat loads of two towns, a power load and a year of prices.
_NORMAL_RIDGE = 1.0
_CORRECTION_RIDGE = 50.0
# So small that the ridge needs some weeks to believe in a weekday's level: one cold Tuesday is no rule.
_WEEKDAY_SIZE = 0.1
# So large that the daily shape is believed from a few days, and does not leak into the weekend's own.
_HOUR_SIZE = 3.0
# Controls, air, rooms and walls follow the weather at these speeds.
_SMOOTHING_HOURS = (0.0, 1.0, 8.0, 48.0)
# Heating sets in near 16 °C and steepens near 8 °C; cooling sets in near 22 °C.
_BENDS_CELSIUS = (8.0, 16.0, 22.0)
_HEATING_LIMIT_CELSIUS = 16.0
_LATEST_HOURS = (1, 4, 12)
_FADING_HOURS = (3.0, 24.0)


def regressors(calendar: Calendar, temperature_c: Array | None) -> Array:
    """What the normal value depends on: a row for each step."""
    angle = calendar.hour * (2 * np.pi / 24)
    waves = np.column_stack([wave(cycles * angle) for cycles in (1, 2, 3) for wave in (np.sin, np.cos)])
    hours_of_day = np.eye(24)[calendar.hour.astype(int)]
    columns = [
        hours_of_day * _HOUR_SIZE,
        np.eye(7)[calendar.weekday] * _WEEKDAY_SIZE,
        hours_of_day * (calendar.weekday >= SATURDAY)[:, None],
        waves[:, :2] * (calendar.weekday == SUNDAY)[:, None],
    ]
    if temperature_c is not None:
        for hours in _SMOOTHING_HOURS:
            felt_c = _smoothed(temperature_c, hours / calendar.step_hours)
            columns += [felt_c / 30, *(_degrees_below(bend_c, felt_c) for bend_c in _BENDS_CELSIUS)]
        daily_c = _smoothed(temperature_c, 24 / calendar.step_hours)
        columns.append(waves * _degrees_below(_HEATING_LIMIT_CELSIUS, daily_c)[:, None])
    return np.column_stack(columns)


def _degrees_below(limit_c: float, temperature_c: Array) -> Array:
    """In tens of kelvin, with the corner rounded over a few kelvin, as buildings differ."""
    return np.asarray(np.logaddexp(0, (limit_c - temperature_c) / 2) / 5)


def _smoothed(values: Array, memory_steps: float) -> Array:
    """The exponential mean of each value and those before it."""
    weights = (memory_steps / (1 + memory_steps)) ** np.arange(int(6 * memory_steps) + 1)
    padded = np.concatenate([np.full(weights.size - 1, values[0]), values])
    return np.convolve(padded, weights / weights.sum(), "valid")


@dataclass(frozen=True, eq=False)
class Regression:
    """The fitted weights. They suit forecasts made at the time of day at which the history ended."""

    intercept: float
    normal_weights: Array
    correction_weights: Array

    @classmethod
    def fit(cls, days: Array, inputs: Array) -> Self:
        """`inputs` has the `regressors` of each value in `days`. At least one value must be known."""
        known = ~np.isnan(days.ravel())
        values, input_means = days.ravel()[known], inputs[known].mean(axis=0)
        normal_weights = _ridge(inputs[known] - input_means, values - values.mean(), _NORMAL_RIDGE)
        intercept = float(values.mean() - input_means @ normal_weights)
        normal = (inputs @ normal_weights + intercept).reshape(days.shape)
        departure = days - normal

        latest = np.arange(len(days) - 1)
        unknown = np.full((_TRAINED_DAYS_AHEAD, days.shape[1]), np.nan)
        ahead = latest[:, None] + np.arange(1, _TRAINED_DAYS_AHEAD + 1)
        changes = np.vstack([departure, unknown])[ahead] - departure[latest, None]
        hours = np.vstack([_clock_hours(inputs).reshape(days.shape), unknown])
        terms = _correction_terms(
            filled(departure), np.vstack([normal, unknown]), hours, latest, _TRAINED_DAYS_AHEAD
        )
        usable = ~np.isnan(changes)
        return cls(intercept, normal_weights, _robust_ridge(terms[usable], changes[usable]))

    def predict(self, days: Array, inputs: Array) -> Array:
        """The whole days that follow `days`, as far as `inputs` reaches beyond them."""
        normal = (inputs @ self.normal_weights + self.intercept).reshape(-1, days.shape[1])
        departure = filled(days - normal[: len(days)])
        hours, latest = _clock_hours(inputs).reshape(normal.shape), np.array([len(days) - 1])
        (terms,) = _correction_terms(departure, normal, hours, latest, len(normal) - len(days))
        return np.asarray(normal[len(days) :] + departure[-1] + terms @ self.correction_weights)


def filled(days: Array) -> Array:
    """Each gap filled from the same time on the latest earlier day, or with zero if there is none."""
    rows = np.maximum.accumulate(np.where(np.isnan(days), 0, np.arange(len(days))[:, None]))
    return np.nan_to_num(np.take_along_axis(days, rows, axis=0))


def _clock_hours(inputs: Array) -> Array:
    """The hour on the site's clock of each row of `regressors`, whose first columns mark it."""
    return np.asarray(inputs[:, :24].argmax(axis=1), dtype=float)


def _correction_terms(
    departure: Array, normal: Array, clock: Array, latest: Indices, days_ahead: int
) -> Array:
    """The terms of the correction after each of the `latest` days, by that day, day ahead, hour and term."""
    per_day = departure.shape[1]
    ahead = latest[:, None] + np.arange(1, days_ahead + 1)
    lead = np.minimum(np.arange(days_ahead * per_day), _TRAINED_DAYS_AHEAD * per_day - 1)
    quickly, slowly = (np.exp(-lead * 24 / per_day / hours).reshape(-1, per_day) for hours in _FADING_HOURS)

    def last(values: Array, count: int) -> Array:
        """The mean of the `count` days up to each latest one, or of as many as there are."""
        sums = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
        first = np.maximum(latest + 1 - count, 0)
        return np.asarray((sums[latest + 1] - sums[first]) / (latest + 1 - first)[:, None])[:, None]

    def level_and_shape(values: Array) -> tuple[Array, Array]:
        level = values.mean(axis=1, keepdims=True)
        return level, values - level

    level, shape = level_and_shape(departure)
    level_today, shape_today, shape_of_week = last(level, 1), last(shape, 1), last(shape, 7)
    usual_shape = last(shape, RECENT_DAYS)
    towards_week = [last(level, 7) - level_today, shape_of_week - shape_today]
    terms = [
        *towards_week,
        *(term * slowly for term in towards_week),
        last(level, 2) - level_today,
        last(level, RECENT_DAYS) - level_today,
        usual_shape - shape_today,
    ]
    # The same weekday of the last weeks.
    earlier = ahead[..., None] - 7 * (
        (np.arange(days_ahead) // 7)[:, None] + np.arange(1, RECENT_DAYS // 7 + 1)
    )
    on_weekday = departure[np.maximum(earlier, 0)] - last(level, RECENT_DAYS)[:, None] - usual_shape[:, None]
    terms.append((on_weekday * (earlier >= 0)[..., None]).mean(axis=2))
    # What was unusual about the latest hours, which fades.
    for hours in _LATEST_HOURS:
        count = max(round(hours * per_day / 24), 1)
        unusual = (shape_today - shape_of_week)[..., -count:].mean(axis=-1, keepdims=True)
        terms += [unusual, unusual * quickly, unusual * slowly]
    # The normal's own changes, so that the correction can trust it less where it has been wrong.
    # They are taken at the same time on the clock, lest a clock change count as one and be partly undone.
    moved_hours = np.nan_to_num((clock[ahead] - clock[latest, None] + 12) % 24 - 12)
    moved = np.where(np.abs(moved_hours) == 1, moved_hours * per_day / 24, 0).astype(int)
    same_time = (np.arange(per_day) + moved) % per_day
    level, shape = level_and_shape(normal[: len(departure)])
    terms += [
        normal[ahead] - normal[latest[:, None, None], same_time],
        last(level, 7) - last(level, 1),
        last(shape, 7) - last(shape, 1),
    ]
    return np.stack(np.broadcast_arrays(*terms), axis=-1)


def _ridge(inputs: Array, targets: Array, penalty: float) -> Array:
    return np.asarray(
        np.linalg.solve(inputs.T @ inputs + penalty * np.eye(inputs.shape[1]), inputs.T @ targets)
    )


def _robust_ridge(inputs: Array, targets: Array) -> Array:
    """A ridge regression, repeated with Huber's weights so that a meter's faults count for little."""
    if not targets.any():
        return np.zeros(inputs.shape[1])
    penalty = _CORRECTION_RIDGE * float(np.mean(targets**2))
    errors = np.abs(targets - inputs @ _ridge(inputs, targets, penalty))
    typical = max(float(np.median(errors)), 1e-3 * float(errors.mean()))
    roots = np.sqrt(typical / np.maximum(errors, typical))
    return _ridge(inputs * roots[:, None], targets * roots, penalty)
