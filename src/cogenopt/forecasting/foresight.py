"""What was known when a plan was made. All that a backtest hides from its plans is hidden here.

Each series declares when it becomes known (see `Known`), and is hidden by that declaration alone.
"""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import TypeAlias

import numpy as np

from cogenopt.forecasting.metering import steps_metered_by_name
from cogenopt.model.series import Array, Declaration, Indices, Known, map_declared
from cogenopt.model.site import Site

Forecaster: TypeAlias = Callable[[int, int], Mapping[str, Array]]
"""Given a plan's first step in the backtest and its number of steps, forecasts some series, by name."""

_DAY = np.timedelta64(1, "D")


def forecast_series(site: Site) -> dict[str, Array]:
    """The series that a forecast has to supply, by their column in a forecast file."""
    return {each.name: values for each, values in _declared_series(site) if each.known is Known.MEASURED}


def with_series(site: Site, series: Mapping[str, Array]) -> Site:
    """The site with other `forecast_series`."""
    return map_declared(
        site, lambda each, values: series[each.name] if each.known is Known.MEASURED else values
    )


def fixed_forecasts(series: Mapping[str, Array]) -> Forecaster:
    """The forecaster that gives every plan its part of the same series, which span the backtest."""
    return lambda first, steps: {name: values[first : first + steps] for name, values in series.items()}


def _declared_series(site: Site) -> list[tuple[Declaration, Array]]:
    """Every series of the site, in an order that is the same for each of its windows."""
    found = []

    def noted(declaration: Declaration, values: Array) -> Array:
        found.append((declaration, values))
        return values

    map_declared(site, noted)
    return found


class Foresight:
    """Replaces, in a stretch of a site's history, every value that was not known when it began.

    `history` starts `lead_steps` before the backtest. An unknown value that `forecaster` does not supply
    is taken from the same time on the latest day on which it is known.
    """

    def __init__(self, history: Site, lead_steps: int, forecaster: Forecaster, published: dt.time) -> None:
        self.lead_steps, self.forecaster = lead_steps, forecaster
        self.actual = [pair for pair in _declared_series(history) if pair[0].known is not Known.ALWAYS]
        # The repeated autumn hour would make the clock run backwards, which a search cannot take.
        clock = np.maximum.accumulate(history.timeline.starts.tz_localize(None).to_numpy())
        days = clock.astype("datetime64[D]")
        tomorrow_known = clock - days >= np.timedelta64(published.hour * 60 + published.minute, "m")
        by_kind = {
            Known.MEASURED: np.arange(days.size),
            Known.DAILY: np.searchsorted(days, days, side="right"),
            Known.DAY_AHEAD: np.searchsorted(days, days + _DAY * tomorrow_known, side="right"),
        }
        metered = steps_metered_by_name(history)
        self.first_unknown = {
            each: metered.get(each.name, by_kind[each.known]).clip(min=1) for each, _ in self.actual
        }
        """For a plan made at each step. With no past at all, the first value counts as measured."""
        self.day_before = np.maximum(np.searchsorted(clock, clock - _DAY, side="right") - 1, 0)

    def as_seen(self, real: Site, first: int) -> Site:
        """`real`, which starts at the backtest's step `first`, as seen when that step begins."""
        now, steps = first + self.lead_steps, real.timeline.steps
        latest = cache(lambda known_steps: self._latest(now, steps, known_steps))
        forecasts, history = self.forecaster(first, steps), iter(self.actual)

        def hidden(declaration: Declaration, values: Array) -> Array:
            if declaration.known is Known.ALWAYS:
                return values
            same, actual = next(history)
            if same != declaration:
                raise ValueError(f"the history has {same.name} where the site has {declaration.name}")
            if declaration.name in forecasts:
                return forecasts[declaration.name]
            return actual[latest(self.first_unknown[declaration][now])]

        return map_declared(replace(real, day_ahead=None), hidden)

    def _latest(self, now: int, steps: int, known_steps: int) -> Indices:
        """For each step from `now`: itself if known, or else the latest known one at its time of day."""
        source = np.arange(now, now + steps)
        while (unknown := source >= known_steps).any():
            source[unknown] = self.day_before[source[unknown]]
        return source
