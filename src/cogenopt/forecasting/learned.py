"""The learner in a backtest: each plan gets forecasts from the data before it, and from no others."""

from __future__ import annotations

import datetime as dt

import numpy as np

from cogenopt.forecasting.calendars import Calendar
from cogenopt.forecasting.foresight import forecast_series
from cogenopt.forecasting.learner import Learner
from cogenopt.forecasting.metering import steps_metered_by_name
from cogenopt.forecasting.outlook import Knowledge, Outlook, prices_published_until
from cogenopt.forecasting.roles import role_of
from cogenopt.inputs.public_holidays import Holidays
from cogenopt.inputs.sitefile.site_source import SiteSource
from cogenopt.model.notes import Note
from cogenopt.model.series import Array
from cogenopt.model.site import Site


class LearnedForecasts:
    """A `Forecaster` of demand, weather and unpublished electricity prices for a backtest of `site`.

    It also learns from up to a year of the site's data before the backtest.
    """

    def __init__(self, site: Site, published: dt.time) -> None:
        self.timeline, self.published = site.timeline, published
        power = site.electricity
        self.prices = {
            "electricity_buy_per_kwh": power.buy_per_kwh,
            "electricity_sell_per_kwh": power.sell_per_kwh,
        }
        actual = forecast_series(site) | self.prices
        in_files: dict[str, Array] = {}
        self.steps_metered = steps_metered_by_name(site)
        if isinstance(site.origin, SiteSource):
            outlook = Outlook(site.origin, site.timeline, Knowledge(until={}))
            self.lead_steps, calendar, temperature_c = (
                outlook.lead_steps,
                outlook.calendar,
                outlook.temperature_c,
            )
            by_name = {role_of(key)[1]: series for key, series in outlook.series.items()}
            # With their gaps, since a fill may draw on later data.
            in_files = {name: outlook.known_values(by_name[name]) for name in actual if name in by_name}
        else:
            self.lead_steps, calendar, temperature_c = 0, Calendar.of(site.timeline, Holidays()), None
        unknown = np.full(self.lead_steps, np.nan)
        self.histories = {
            name: np.concatenate([unknown, values]) for name, values in actual.items()
        } | in_files
        self.learners = {
            name: Learner(calendar, is_amount=False)
            if name in self.prices
            else Learner(calendar, temperature_c)
            for name in actual
        }

    def __call__(self, first: int, steps: int) -> dict[str, Array]:
        timeline, forecasts = self.timeline, {}
        until = prices_published_until(timeline.at(first), self.published)
        published_steps = min(-((timeline.at(first) - until) // timeline.step), steps)
        for name, history in self.histories.items():
            known = self.prices[name][first : first + published_steps] if name in self.prices else np.empty(0)
            past = np.concatenate([history[: self.lead_steps + first], known])
            if name in self.steps_metered:
                past[max(self.lead_steps + self.steps_metered[name][first], 0) :] = np.nan
            if known.size == steps:
                forecasts[name] = known
            elif not np.isnan(past).all():
                forecasts[name] = np.concatenate(
                    [known, self.learners[name].predict(past, steps - known.size)]
                )
        return forecasts

    def notes(self) -> list[Note]:
        if not any(learner.uses_temperature(self.histories[name]) for name, learner in self.learners.items()):
            return []
        text = "The true temperature stood in for its forecast, so a real plant would do somewhat worse."
        return [Note("info", text)]
