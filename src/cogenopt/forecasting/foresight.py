"""What was known when a plan was made. All that a backtest hides from its plans is hidden here."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cogenopt.model.assets import Asset, Chp, HeatPump, Source
from cogenopt.model.carrier import Network
from cogenopt.model.series import Array, Indices
from cogenopt.model.site import Site

_DAY = np.timedelta64(1, "D")


def forecast_series(site: Site) -> dict[str, Array]:
    """The series that a forecast has to supply, by their column in a forecast file."""
    return {
        **{f"{network.carrier}_demand_kw": network.demand_kw for network in site.networks},
        **{source.column("available_kw"): source.available_kw for source in site.all(Source)},
        **{pump.column("cop"): pump.cop for pump in site.all(HeatPump)},
    }


def with_series(site: Site, series: Mapping[str, Array]) -> Site:
    """The site with other `forecast_series`."""

    def changed(asset: Asset) -> Asset:
        if isinstance(asset, Source):
            return replace(asset, available_kw=series[asset.column("available_kw")])
        return replace(asset, cop=series[asset.column("cop")]) if isinstance(asset, HeatPump) else asset

    return replace(
        site,
        electricity=replace(site.electricity, demand_kw=series["electricity_demand_kw"]),
        heat=replace(site.heat, demand_kw=series["heat_demand_kw"]),
        assets=tuple(map(changed, site.assets)),
    )


class Foresight:
    """Replaces, in a stretch of a site's history, every value that was not known when it began.

    `history` starts `lead_steps` before the backtest, and `forecasts` holds some of the `forecast_series`
    over the backtest. Any other unknown value is taken from the same time on the latest day it is known.
    """

    def __init__(
        self, history: Site, lead_steps: int, forecasts: Mapping[str, Array], published: dt.time
    ) -> None:
        self.history, self.lead_steps, self.forecasts = history, lead_steps, forecasts
        self.actual = forecast_series(history)
        # The repeated autumn hour would make the clock run backwards, which a search cannot take.
        clock = np.maximum.accumulate(history.timeline.starts.tz_localize(None).to_numpy())
        days = clock.astype("datetime64[D]")
        tomorrow_known = clock - days >= np.timedelta64(published.hour * 60 + published.minute, "m")
        # For a plan made at each step: the first step of tomorrow, and the first with an unpublished price.
        self.today_ends = np.searchsorted(days, days, side="right")
        self.published_ends = np.searchsorted(days, days + _DAY * tomorrow_known, side="right")
        self.day_before = np.maximum(np.searchsorted(clock, clock - _DAY, side="right") - 1, 0)

    def as_seen(self, real: Site, first: int) -> Site:
        """`real`, which starts at the backtest's step `first`, as seen when that step begins."""
        history, now, steps = self.history, first + self.lead_steps, real.timeline.steps
        measured = self._latest(now, steps, max(now, 1))
        today = self._latest(now, steps, int(self.today_ends[now]))
        published = self._latest(now, steps, int(self.published_ends[now]))

        def of_today(values: Array | None) -> Array | None:
            return None if values is None else values[today]

        def priced(part: Network, whole: Network, prices: Indices) -> Network:
            return replace(
                part,
                buy_per_kwh=whole.buy_per_kwh[prices],
                sell_per_kwh=whole.sell_per_kwh[prices],
                co2_kg_per_kwh=of_today(whole.co2_kg_per_kwh),
            )

        def paid(part: Asset, whole: Asset) -> Asset:
            # Whether a bonus is suspended follows from a day-ahead price.
            if isinstance(part, Chp) and isinstance(whole, Chp) and part.bonus and whole.bonus:
                return replace(part, bonus=replace(part.bonus, payable=whole.bonus.payable[published]))
            return part

        gas = history.gas
        seen = replace(
            real,
            electricity=priced(real.electricity, history.electricity, published),
            heat=priced(real.heat, history.heat, today),
            gas=replace(
                gas, price_per_kwh=gas.price_per_kwh[today], co2_kg_per_kwh=of_today(gas.co2_kg_per_kwh)
            ),
            co2_price_per_kg=of_today(history.co2_price_per_kg),
            assets=tuple(map(paid, real.assets, history.assets)),
            day_ahead=None,
        )
        persisted = {name: values[measured] for name, values in self.actual.items()}
        given = {name: values[first : first + steps] for name, values in self.forecasts.items()}
        return with_series(seen, persisted | given)

    def _latest(self, now: int, steps: int, known_steps: int) -> Indices:
        """For each step from `now`: itself if known, or else the latest known one at its time of day."""
        source = np.arange(now, now + steps)
        while (unknown := source >= known_steps).any():
            source[unknown] = self.day_before[source[unknown]]
        return source
